"""Jobs, as the API sees them. Every method blocks, and is safe to call from any thread.

jobs = Jobs(settings)
jobs.migrate()
jobs.start()
with jobs.begin() as submission:
    submission.add("z", "scores.csv", stream)
    job = jobs.submit(submission, Options(), name="pilot")
jobs.stop()
"""

import hashlib
import json
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from uuid import uuid4

from bisbm_engine import BisbmError, InputError, InputFile, Options
from bisbm_engine.core.combine_options import CombineOptions
from bisbm_engine.core.reading_plan import InputRecord
from worker.core.errors import (
    FilesMissingError,
    FilesUnreadableError,
    IdempotencyKeyReusedError,
    InputDamagedError,
    JobFinishedError,
    JobNotFoundError,
    QueueFullError,
    ResultNotReadyError,
    StorageUnavailableError,
    explained,
)
from worker.core.watch import check_loops
from worker.files import inputs_key, open_file_store, result_key
from worker.files.checksums import Checksums, fetch_inputs, put_inputs
from worker.files.cohorts import LocalCohort, StoredCohort, keep_cohorts, kept_cohorts
from worker.files.interface import NOT_THERE
from worker.files.results import fetch_result
from worker.files.submission import Submission, inherited_plans
from worker.queue.broker import Broker
from worker.queue.dispatcher import Dispatcher
from worker.record.database import Database
from worker.record.job import DEFAULT_OWNER, Job, JobPage, JobStatus
from worker.record.store import JobStore
from worker.settings import Settings
from worker.upkeep.deletion import Deleter
from worker.upkeep.liveness import count_live_workers
from worker.upkeep.readiness import Check
from worker.upkeep.statistics import Statistics, gather_statistics
from worker.upkeep.sweeper import Sweeper
from worker.upkeep.webhooks import WebhookSender, check_webhook_url

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Combination:
    """A request to combine jobs. Its parents are the cohorts, or in a rerun the earlier job."""

    parent_ids: Sequence[str]
    options: CombineOptions
    name: str | None = None
    webhook_url: str | None = None

    @property
    def given_options(self) -> dict[str, Any]:
        return self.options.model_dump(mode="json", exclude_unset=True)

    def digest(self) -> str:
        """Results never change, so their jobs' ids stand for them."""
        details = [self.parent_ids, self.given_options, self.name, self.webhook_url]
        return hashlib.sha256(json.dumps(details, sort_keys=True).encode()).hexdigest()


class Jobs:
    """Another owner's job is treated as one that does not exist."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._database = Database(settings)
        self._store = JobStore(self._database, settings)
        self._files = open_file_store(settings)
        self._broker = Broker(settings)
        self._dispatcher = Dispatcher(self._store, self._broker, settings)
        self._sweeper = Sweeper(self._store, self._files, settings)
        self._webhooks = WebhookSender(self._database, settings)
        self._deleter = Deleter(self._database, self._store, self._files)
        self._checks = (
            Check("database", self._database.check),
            Check("broker", self._broker.check),
            Check("files", self._files.check),
            Check("loops", check_loops),
        )

    def migrate(self) -> None:
        """Create the tables, or bring them up to date."""
        self._database.migrate()

    def start(self) -> None:
        """Start the background work: dispatching jobs, sweeping files, and sending webhooks."""
        self._store.fill_reserve()
        self._dispatcher.start()
        self._sweeper.start()
        self._webhooks.start()

    def stop(self) -> None:
        """Stop the dispatcher and close every connection."""
        self._dispatcher.stop()
        self._sweeper.stop()
        self._webhooks.stop()
        self._broker.close()
        self._database.close()

    def readiness(self) -> dict[str, bool]:
        """Whether each part that a job needs works: database, broker, files, loops and workers."""
        found = {check.name: check.passes() for check in self._checks} | {"workers": False}
        if found["database"]:  # Or this would wait for it a second time.
            with suppress(StorageUnavailableError):
                found["workers"] = count_live_workers(self._database) > 0
        return found

    def statistics(self) -> Statistics:
        """Counts over every owner's jobs. StorageUnavailableError if the database is away."""
        return gather_statistics(self._database)

    @contextmanager
    def begin(self) -> Iterator[Submission]:
        """A place to gather a job's inputs. Unless it is submitted, it leaves nothing behind."""
        with self._files.staging() as folder:
            yield Submission(folder)

    def submit(
        self,
        submission: Submission,
        options: Options,
        *,
        name: str | None = None,
        owner: str = DEFAULT_OWNER,
        idempotency_key: str | None = None,
        webhook_url: str | None = None,
        estimated_cpu_seconds: float | None = None,
    ) -> Job:
        """Queue a job, durably. The same idempotency key and request give the earlier job."""
        options.check_applicable(kind := submission.inputs().kind)
        given = options.model_dump(mode="json", exclude_unset=True)
        digest = None if idempotency_key is None else submission.digest([given, name, webhook_url])
        return self._queue(
            submission.job_id,
            lambda: put_inputs(self._files, submission.job_id, submission.folder),
            owner=owner,
            name=name,
            kind=kind,
            given_options=given,
            input_names=submission.names,
            idempotency_key=idempotency_key,
            request_digest=digest,
            webhook_url=webhook_url,
            parent_ids=submission.parent_ids,
            estimated_cpu_seconds=estimated_cpu_seconds,
        )

    def combine(
        self,
        asked: Combination,
        cohorts: Sequence[StoredCohort],
        *,
        owner: str = DEFAULT_OWNER,
        idempotency_key: str | None = None,
        estimated_cpu_seconds: float | None = None,
    ) -> Job:
        """`submit`, for cohorts from `as_cohort` or, in a rerun, from `cohorts_of`."""
        job_id = uuid4().hex

        def copy_cohorts() -> Checksums:
            try:
                return keep_cohorts(self._files, job_id, cohorts)
            finally:
                # A job's row goes before its files do, so a parent that is still there was whole.
                self.check_exist(asked.parent_ids, owner)

        return self._queue(
            job_id,
            copy_cohorts,
            owner=owner,
            name=asked.name,
            kind="combined",
            given_options=asked.given_options,
            input_names={f"cohort.{n}": cohort.name for n, cohort in enumerate(cohorts, 1)},
            idempotency_key=idempotency_key,
            request_digest=None if idempotency_key is None else asked.digest(),
            webhook_url=asked.webhook_url,
            parent_ids=asked.parent_ids,
            estimated_cpu_seconds=estimated_cpu_seconds,
        )

    def _queue(
        self,
        job_id: str,
        store_inputs: Callable[[], Checksums],
        *,
        owner: str,
        name: str | None,
        idempotency_key: str | None,
        request_digest: str | None,
        webhook_url: str | None,
        **details: Any,
    ) -> Job:
        if name and re.search(r"[\x00\ud800-\udfff]", name):
            raise InputError("invalid_name", "The job's name holds a NUL or broken Unicode.")
        if webhook_url is not None:
            check_webhook_url(webhook_url, self._settings)
        if earlier := self.repeated(owner, idempotency_key, request_digest):
            return earlier
        self.check_room(owner)
        # Files first: a crash in between leaves files for the sweeper, never a job without.
        self._store.note_loose_files(job_id)
        try:
            checksums = store_inputs()
        except JobNotFoundError:
            self._deleter.remove_files(job_id)
            raise
        job = self._store.add(
            job_id,
            owner=owner,
            name=name,
            idempotency_key=idempotency_key,
            request_digest=request_digest,
            webhook_url=webhook_url,
            input_checksums=checksums,
            **details,
        )
        if job.id == job_id:
            logger.info("The job was queued", extra={"job_id": job.id})
        else:  # A twin of this request got there first.
            self._deleter.remove_files(job_id)
        return self._accepted(job, request_digest)

    def repeated(self, owner: str, idempotency_key: str | None, digest: str | None) -> Job | None:
        """The job that this very request has already made, if there is one."""
        job = self._store.with_idempotency_key(idempotency_key, owner)
        return job and self._accepted(job, digest)

    def _accepted(self, job: Job, digest: str | None) -> Job:
        if job.request_digest != digest:
            raise IdempotencyKeyReusedError
        # For its position. The job is stored, and its caller must hear so whatever comes of this.
        with suppress(StorageUnavailableError, JobNotFoundError):
            job = replace(job, queue_position=self._store.get(job.id, job.owner).queue_position)
        self._dispatcher.wake()
        return job

    def check_room(self, owner: str, idempotency_key: str | None = None) -> None:
        """Refuse a new job past the limit. Requests that arrive together may all pass."""
        limit = self._settings.max_queued_jobs
        is_full = self._store.count_queued(owner) >= limit
        if is_full and not self._store.with_idempotency_key(idempotency_key, owner):
            raise QueueFullError(
                f"You have {limit:,} jobs waiting, which is the limit. Wait for some to start, or "
                "cancel some."
            )

    def get(self, job_id: str, *, owner: str = DEFAULT_OWNER) -> Job:
        """Cheap enough to poll every few hundredths of a second."""
        return self._store.get(job_id, owner)

    def list(
        self,
        *,
        status: JobStatus | None = None,
        page_size: int = 50,
        page_token: str | None = None,
        owner: str = DEFAULT_OWNER,
    ) -> JobPage:
        """Jobs, newest first."""
        return self._store.page(owner, status, page_size, page_token)

    def cancel(self, job_id: str, *, owner: str = DEFAULT_OWNER) -> Job:
        """Stop a job. Canceling twice is harmless; JobFinishedError if it ended otherwise."""
        self._store.cancel(job_id, owner)
        job = self._store.get(job_id, owner)
        if job.status != "canceled":
            raise JobFinishedError(
                f"The job has already {job.status}, so there is nothing to cancel. "
                "Delete it to remove it."
            )
        logger.info("The job was canceled", extra={"job_id": job.id})
        return job

    def delete(self, job_id: str, *, owner: str = DEFAULT_OWNER) -> None:
        """Remove a job and its files, stopping it if it runs."""
        self._deleter.delete(job_id, owner)

    def check_exist(self, job_ids: Sequence[str], owner: str) -> None:
        for job_id in job_ids:
            self._store.get(job_id, owner)

    def check_succeeded(self, job: Job) -> None:
        if job.status != "succeeded":
            advice = {
                "failed": "Its error says why.",
                "canceled": "Submit it again.",
            }.get(job.status, "Wait for it to succeed: ?wait=30 on the job holds until it ends.")
            raise ResultNotReadyError(f"The job has no result: it is {job.status}. {advice}")

    def result_folder(self, job: Job) -> Path:
        """A local folder for `Result.open`. Its contents never change."""
        self.check_succeeded(job)
        return fetch_result(self._files, result_key(job.id, job.attempt))

    def forget_result(self, job: Job) -> bool:
        """Drop any cached copy, which may be all that is damaged. Whether there is another."""
        return self._files.forget(result_key(job.id, job.attempt))

    def input_files(self, job: Job) -> dict[str, InputFile]:
        """By role, for reading only. They are there, but only `checked_inputs` vouches for them."""
        files = _by_role(job, self._files.fetch(inputs_key(job.id)))
        if missing := [role for role, file in files.items() if not file.path.exists()]:
            raise FilesMissingError(missing[0])
        return files

    def checked_inputs(self, job: Job) -> tuple[dict[str, InputFile], dict[str, InputRecord]]:
        """Its files as they were sent, and how it (until it succeeds, its parent) read them."""
        if job.kind == "combined":
            raise InputError(
                "no_inputs",
                "A combination is made from other jobs' results, and has no tables to read. Its "
                "/result describes the cohorts, and /matching shows how features were matched.",
            )
        records = self._input_records(job)
        folder = self._checked_inputs(job, records)
        return _by_role(job, folder), records or inherited_plans(folder)

    def copy_inputs(self, parent: Job, submission: Submission) -> None:
        """A rerun has files and plans of its own, so that it outlives its parent."""
        files, records = self.checked_inputs(parent)
        for role, file in files.items():
            submission.share(role, file)
        if parent.status == "succeeded":
            submission.read_by(records)
        submission.parent_ids.append(parent.id)

    def _input_records(self, job: Job) -> dict[str, InputRecord]:
        from bisbm_engine.storage.folder import input_records  # It is slow to load.

        if job.status != "succeeded":
            return {}
        try:
            return input_records(self.result_folder(job))
        except (FilesMissingError, *NOT_THERE) as error:
            reason = explained(error)
        except StorageUnavailableError:
            raise
        except OSError as error:
            cause = error.__cause__ if isinstance(error.__cause__, OSError) else error
            raise FilesUnreadableError(cause) from error
        except (BisbmError, ValueError, LookupError, TypeError) as error:
            reason = explained(error)
        # A rerun is the cure for a result that is damaged or too new, so it must not need that.
        logger.warning("Its plans are lost: %s", reason, extra={"job_id": job.id})
        return {}

    def _checked_inputs(self, job: Job, records: dict[str, InputRecord]) -> Path:
        # A job from before 0.3.0 has its checksums only in its result's provenance.
        expected = {
            name: checksum or (records[name].sha256 if name in records else None)
            for name, checksum in job.expected_inputs.items()
        }
        try:
            return fetch_inputs(self._files, job.id, expected)
        except FilesMissingError as error:
            fault = "is missing, unless this API has the wrong data folder or bucket"
            raise InputDamagedError(inputs_key(job.id), None, fault) from error

    def as_cohort(self, job: Job, *, with_inputs: bool = False) -> StoredCohort:
        """`with_inputs` is for a result that was saved without its samples."""
        self.check_succeeded(job)
        keys = result_key(job.id, job.attempt), inputs_key(job.id)
        names = job.input_names if with_inputs else {}
        return StoredCohort(job.name or job.id, job.id, *keys, names)

    def cohorts_of(self, combination: Job) -> Sequence[StoredCohort]:
        return kept_cohorts(self._checked_inputs(combination, {}))

    def fetch_cohorts(self, cohorts: Sequence[StoredCohort]) -> Sequence[LocalCohort]:
        return [cohort.fetch(self._files) for cohort in cohorts]

    def forget_cohorts(self, cohorts: Sequence[StoredCohort]) -> bool:
        """As `forget_result`."""
        return sum(self._files.forget(cohort.result_key) for cohort in cohorts) > 0


def _by_role(job: Job, folder: Path) -> dict[str, InputFile]:
    return {role: InputFile(folder / role, name) for role, name in job.input_names.items()}
