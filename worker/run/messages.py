"""What a supervisor and its child say to each other."""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from bisbm_engine import Progress
from worker.core.problems import Problem
from worker.files.cohorts import LocalCohort
from worker.record.job import Found


class Assignment(BaseModel, frozen=True):
    job_id: str
    inputs_folder: Path
    input_names: dict[str, str]
    # Only a combination has any.
    cohorts: list[LocalCohort] = []
    given_options: dict[str, Any]
    output_folder: Path
    threads: int
    max_pairs: int
    max_estimated_cpu_seconds: float | None = None


class Report(BaseModel, frozen=True):
    # `unfit` says that warming up failed. `exited` stands for the end of the child's output.
    event: Literal["warm", "unfit", "progress", "succeeded", "failed", "exited"]
    progress: Progress | None = None
    error: Problem | None = None
    found: Found | None = None
