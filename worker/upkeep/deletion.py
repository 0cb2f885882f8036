"""Deleting a job, which must work on a full disk too."""

import logging

from worker.core.errors import DatabaseFullError, JobHalfDeletedError, StorageUnavailableError
from worker.files import inputs_key, result_key
from worker.files.interface import FileStore
from worker.record.database import Database
from worker.record.job import Job
from worker.record.store import JobStore

logger = logging.getLogger(__name__)


class Deleter:
    def __init__(self, database: Database, store: JobStore, files: FileStore) -> None:
        self._database, self._store, self._files = database, store, files
        self._half_deleted: set[tuple[str, str]] = set()

    def delete(self, job_id: str, owner: str) -> None:
        try:
            self._delete(job_id, owner)
        except StorageUnavailableError as error:
            if (job_id, owner) in self._half_deleted:
                raise JobHalfDeletedError from error
            raise
        self._half_deleted.discard((job_id, owner))
        logger.info("The job was deleted", extra={"job_id": job_id})
        self._store.fill_reserve()

    def _delete(self, job_id: str, owner: str) -> None:
        try:
            self._store.delete(job_id, owner)
        except DatabaseFullError:  # Even with the reserve.
            self._delete_without_room(self._store.get(job_id, owner))
        else:
            self.remove_files(job_id)

    def _delete_without_room(self, job: Job) -> None:
        """The files go before the row only if that helps, since the row may yet have to stay."""
        if self._files.would_make_room(job.id, self._database.folder):
            self._half_deleted.add((job.id, job.owner))
            self._files.remove(job.id)
            self._store.delete(job.id, job.owner, notes_files=False)
            return
        for key in (inputs_key(job.id), result_key(job.id, job.attempt)):
            self._files.forget(key)  # Cached copies make room at no cost.
        self._store.delete(job.id, job.owner, notes_files=False)
        try:
            self._files.remove(job.id)
        except StorageUnavailableError:
            try:
                self._store.note_loose_files(job.id)
            except StorageUnavailableError:
                logger.error("Remove jobs/%s from the file store: no sweep will", job.id)

    def remove_files(self, job_id: str) -> None:
        try:
            self._files.remove(job_id)
        except StorageUnavailableError as error:
            logger.warning("Files are left for the sweeper: %s", error, extra={"job_id": job_id})
