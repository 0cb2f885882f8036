"""Jobs, as the API sees them. Every method blocks, and is safe to call from any thread.

jobs = Jobs(settings)
jobs.migrate()
jobs.start()
with jobs.begin() as submission:
    submission.add("z", "scores.csv", stream)
    job = jobs.submit(submission, Options(), name="pilot")
jobs.stop()
"""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from bisbm_engine import InputError, InputFile, Options
from worker.core.errors import (
    IdempotencyKeyReusedError,
    JobFinishedError,
    JobNotFoundError,
    QueueFullError,
    ResultNotReadyError,
    StorageUnavailableError,
)
from worker.files import inputs_key, open_file_store, result_key
from worker.files.submission import Submission
from worker.queue.broker import Broker
from worker.queue.dispatcher import Dispatcher
from worker.record.database import Database
from worker.record.job import DEFAULT_OWNER, Job, JobPage, JobStatus
from worker.record.store import JobStore
from worker.settings import Settings
from worker.upkeep.liveness import count_live_workers
from worker.upkeep.statistics import Statistics, gather_statistics
from worker.upkeep.sweeper import Sweeper
from worker.upkeep.webhooks import WebhookSender, check_webhook_url

logger = logging.getLogger(__name__)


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

    def migrate(self) -> None:
        """Create the tables, or bring them up to date."""
        self._database.migrate()

    def start(self) -> None:
        """Start the background work: dispatching jobs, sweeping files, and sending webhooks."""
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
        """Whether each part that a job needs answers: database, broker, files and workers."""
        try:
            live_workers = count_live_workers(self._database)
        except Exception:
            live_workers = None
        return {
            "database": live_workers is not None,
            "broker": _passes(self._broker.check),
            "files": _passes(self._files.check),
            "workers": bool(live_workers),
        }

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
    ) -> Job:
        """Queue a job, durably. The same idempotency key and request give the earlier job."""
        options.check_applicable(kind := submission.inputs().kind)
        if name and re.search(r"[\x00\ud800-\udfff]", name):
            raise InputError("invalid_name", "The job's name holds a NUL or broken Unicode.")
        if webhook_url is not None:
            check_webhook_url(webhook_url, self._settings)
        given = options.model_dump(mode="json", exclude_unset=True)
        digest = None if idempotency_key is None else submission.digest([given, name, webhook_url])
        job = self._store.with_idempotency_key(idempotency_key, owner)
        if job is None:
            self.check_room(owner)
            # Files first: a crash in between leaves files for the sweeper, never a job without.
            self._store.note_loose_files(submission.job_id)
            self._files.put(inputs_key(submission.job_id), submission.folder)
            job = self._store.add(
                submission.job_id,
                owner=owner,
                name=name,
                kind=kind,
                given_options=given,
                input_names=submission.names,
                idempotency_key=idempotency_key,
                request_digest=digest,
                webhook_url=webhook_url,
                parent_ids=submission.parent_ids,
            )
            if job.id == submission.job_id:
                logger.info("The job was queued", extra={"job_id": job.id})
            else:  # A twin of this request got there first.
                self._remove_files(submission.job_id)
        if job.request_digest != digest:
            raise IdempotencyKeyReusedError
        # For its position. The job is stored, and its caller must hear so whatever comes of this.
        with suppress(StorageUnavailableError, JobNotFoundError):
            job = replace(job, queue_position=self._store.get(job.id, owner).queue_position)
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
        self._store.delete(job_id, owner)
        logger.info("The job was deleted", extra={"job_id": job_id})
        self._remove_files(job_id)

    def result_folder(self, job: Job) -> Path:
        """A local folder for `Result.open`. Its contents never change."""
        if job.status != "succeeded":
            advice = {
                "failed": "Its error says why.",
                "canceled": "Submit it again.",
            }.get(job.status, "Wait for it to succeed: ?wait=30 on the job holds until it ends.")
            raise ResultNotReadyError(f"The job has no result: it is {job.status}. {advice}")
        return self._files.fetch(result_key(job.id, job.attempt))

    def input_files(self, job: Job) -> dict[str, InputFile]:
        """By role, for reading only."""
        folder = self._files.fetch(inputs_key(job.id))
        return {role: InputFile(folder / role, name) for role, name in job.input_names.items()}

    def copy_inputs(self, parent: Job, submission: Submission) -> None:
        """A rerun has files of its own, so that it outlives its parent."""
        try:
            for role, file in self.input_files(parent).items():
                submission.share(role, file)
        except (FileNotFoundError, StorageUnavailableError):
            self.get(parent.id, owner=parent.owner)  # A 404 if it was deleted just now.
            raise
        submission.parent_ids.append(parent.id)

    def _remove_files(self, job_id: str) -> None:
        with suppress(StorageUnavailableError):  # Then the sweeper will.
            self._files.remove(job_id)


def _passes(check: Callable[[], None]) -> bool:
    try:
        check()
    except Exception as error:  # Each driver has errors of its own, and all mean "not ready".
        logger.warning("Not ready: %s", error)
        return False
    return True
