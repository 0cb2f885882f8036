"""What is known about a job."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from bisbm_engine import Options, Progress
from bisbm_engine.core.combine_options import CombineOptions
from bisbm_engine.core.inputs import InputKind
from worker.core.problems import Problem

JobKind = Literal[InputKind, "combined"]
JobStatus = Literal["queued", "running", "succeeded", "failed", "canceled"]
WebhookStatus = Literal["pending", "delivered", "abandoned"]
ACTIVE_STATUSES: tuple[JobStatus, ...] = ("queued", "running")

# The owner of every job where callers are not told apart.
DEFAULT_OWNER = "local"


@dataclass(frozen=True)
class Found:
    """What a list of jobs says of a result, over all its relations."""

    n_discoveries: int
    rate_may_not_hold: bool


@dataclass(frozen=True)
class Job:
    id: str
    owner: str
    name: str | None
    kind: JobKind
    status: JobStatus
    # Only what the caller set: whether an option was set decides whether it may apply.
    given_options: dict[str, Any]
    # From each input's role (z, microbes, cohort.1 and so on) to its owner's name for it.
    input_names: dict[str, str]
    input_checksums: dict[str, str] | None
    # How many times a worker has claimed the job. Only the latest claim may write to it.
    attempt: int
    progress: Progress | None
    error: Problem | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    request_digest: str | None
    webhook_url: str | None
    webhook_status: WebhookStatus | None
    parent_ids: list[str]
    n_discoveries: int | None
    rate_may_not_hold: bool | None
    estimated_cpu_seconds: float | None
    # From 1, for a queued job that its owner has asked about.
    queue_position: int | None = None

    @property
    def options(self) -> Options | CombineOptions:
        model = CombineOptions if self.kind == "combined" else Options
        return model.model_validate(self.given_options)

    @property
    def expected_inputs(self) -> dict[str, str | None]:
        """Each file among its stored inputs, with its checksum if that was recorded."""
        roles = () if self.kind == "combined" else self.input_names
        return {**dict.fromkeys(roles), **(self.input_checksums or {})}

    @property
    def is_finished(self) -> bool:
        return self.status not in ACTIVE_STATUSES


@dataclass(frozen=True)
class JobPage:
    items: list[Job]
    next_page_token: str | None
