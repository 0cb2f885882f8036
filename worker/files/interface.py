"""What every file store does, and the keys that a job's files have."""

import errno
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol

from worker.core.errors import StorageUnavailableError

NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG
# Any other OSError says nothing of the file itself.
NOT_THERE = FileNotFoundError, IsADirectoryError, NotADirectoryError


def inputs_key(job_id: str) -> str:
    return f"{job_id}/inputs"


def result_key(job_id: str, attempt: int) -> str:
    """Each attempt has its own, so one that has lost its lease cannot touch another's files."""
    return f"{job_id}/attempt-{attempt}"


def cohort_keys(job_id: str, number: int) -> tuple[str, str]:
    """Of a combination's copies of one cohort's result, and of that cohort's inputs."""
    return f"{job_id}/cohort-{number}", f"{job_id}/cohort-{number}-inputs"


class FileStore(Protocol):
    """What is under a key never changes once a job refers to it, so a remote store may cache it."""

    def staging(self) -> AbstractContextManager[Path]:
        """An empty local folder to fill and `put`. It is gone afterwards."""

    def put(self, key: str, folder: Path) -> None:
        """Keep a staging folder's files, durably. The folder must not be used again.

        They replace any that the key has: a backup's files can be ahead of its database.
        """

    def copy(self, key: str, new_key: str) -> None:
        """Keep a key's files under another too, durably, without moving them through this process.

        If the key is removed meanwhile, the copy may lack files.
        """

    def fetch(self, key: str) -> Path:
        """A local folder that holds the key's files, for reading only; or FilesMissingError."""

    def forget(self, key: str) -> bool:
        """Drop this machine's copy of a key, and say whether the store has another to fetch."""

    def remove(self, prefix: str) -> None:
        """Remove a key or, given a job's id, all of that job's keys. They need not exist.

        StorageUnavailableError if they may still be there, so that the sweeper tries again.
        """

    def would_make_room(self, job_id: str, beside: Path | None) -> bool:
        """Whether that folder's disk is full, and removing the job's files would free some of it.

        With no folder, as for a database server's disk, it is the store's own disk that counts.
        """

    def tidy(self, grace_seconds: float) -> None:
        """Remove staging folders, older than this, that a killed process left."""

    def check(self) -> None:
        """Raise unless files can be stored, read and removed."""


def cannot_store(error: OSError) -> StorageUnavailableError:
    # NumPy reports a short write with no number, and so with no `strerror`.
    reason = error.strerror or "the disk took only part of a file"
    cure = (
        "Delete old jobs or tell its operator, and try again."
        if error.errno in (None, *NO_ROOM)
        else "Its operator should check that the service's account can write to BISBM_DATA_DIR "
        "and all that is in it."
    )
    return StorageUnavailableError(f"The service cannot store files: {reason}. {cure}")
