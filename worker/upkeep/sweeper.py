"""Removes expired jobs, and files that no job needs. Any number of sweepers may run at once."""

import logging
from datetime import UTC, datetime, timedelta

from worker.core.errors import StorageUnavailableError
from worker.core.periodic import Periodic
from worker.core.watch import current_watch
from worker.files import FileStore, result_key
from worker.record.store import ALL_FILES, JobStore
from worker.settings import Settings

logger = logging.getLogger(__name__)


class Sweeper:
    """Never lists the store: it removes only what the database has noted as loose."""

    def __init__(self, store: JobStore, files: FileStore, settings: Settings) -> None:
        self._store = store
        self._files = files
        self._settings = settings
        self._periodic = Periodic(
            "sweeper", self.sweep, settings.sweep_interval_seconds, settings.stall_seconds
        )

    def start(self) -> None:
        self._periodic.start()

    def stop(self) -> None:
        self._periodic.stop()

    def sweep(self) -> None:
        try:
            # First, since it needs no database, which a full disk may have stopped.
            self._files.tidy(self._settings.sweep_grace_seconds)
        finally:  # Jobs expire even while the file store refuses.
            self._expire()
            self._remove_loose_files()
            self._store.fill_reserve()

    def _expire(self) -> None:
        if seconds := self._settings.retention_seconds:
            now = datetime.now(UTC)
            before = now - timedelta(seconds=min(seconds, now.timestamp()))
            while expired := self._store.expire(before):
                for job_id in expired:
                    logger.info("The job has expired", extra={"job_id": job_id})
                current_watch().advance()

    def _remove_loose_files(self) -> None:
        while not self._periodic.is_stopping and (loose := self._store.take_loose_files()):
            for job_id, attempt in loose:
                try:
                    self._settle(job_id, attempt)
                except StorageUnavailableError as error:
                    logger.warning("Files were not swept: %s", error, extra={"job_id": job_id})
                current_watch().advance()

    def _settle(self, job_id: str, attempt: int) -> None:
        job = self._store.find(job_id)
        if job is None:
            self._files.remove(job_id)
        elif attempt != ALL_FILES:
            status = job.status if job.attempt == attempt else None
            if status == "running":
                return  # It is looked at again later.
            if status != "succeeded":
                self._files.remove(result_key(job_id, attempt))
        self._store.forget_loose_files(job_id, attempt)
