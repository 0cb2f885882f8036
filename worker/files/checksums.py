"""Whether a job's stored inputs are still what was sent."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

from worker.core.errors import FilesMissingError, FilesUnreadableError, InputDamagedError
from worker.files.interface import NOT_THERE, FileStore, inputs_key

Checksums = dict[str, str]
"""From a file's name to its SHA-256."""


def checksum_of(file: Path) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def put_inputs(files: FileStore, job_id: str, folder: Path) -> Checksums:
    checksums = {file.name: checksum_of(file) for file in folder.iterdir()}
    files.put(inputs_key(job_id), folder)
    return checksums


def fetch_inputs(files: FileStore, job_id: str, expected: Mapping[str, str | None]) -> Path:
    """Their folder, or InputDamagedError. A file with no known checksum need only be there.

    FilesMissingError if the job has no files, which may be this machine's fault and not the job's.
    """
    key = inputs_key(job_id)
    try:
        return _checked(files, key, expected)
    except (InputDamagedError, FilesUnreadableError):
        if not files.forget(key):
            raise
    return _checked(files, key, expected)  # Perhaps only the cached copy was damaged.


def _checked(files: FileStore, key: str, expected: Mapping[str, str | None]) -> Path:
    try:
        folder = files.fetch(key)
    except FilesMissingError as error:
        if not error.is_damage:
            raise
        raise InputDamagedError(key, error.name, "is missing") from error
    for name, checksum in expected.items():
        try:
            found = checksum_of(folder / name)
        except NOT_THERE:
            raise InputDamagedError(key, name, "is missing") from None
        except OSError as error:
            raise FilesUnreadableError(error) from error
        if checksum not in (None, found):
            raise InputDamagedError(key, name, "has been cut short or changed since it was sent")
    return folder
