"""A result's folder from the file store, or an error that says what it has lost."""

from pathlib import Path

from bisbm_engine.storage.damage import DamagedResultError
from worker.core.errors import FilesMissingError
from worker.files.interface import FileStore


def fetch_result(files: FileStore, key: str) -> Path:
    try:
        return files.fetch(key)
    except FilesMissingError as error:
        if not error.is_damage:
            raise
        raise DamagedResultError(
            f"The stored result is damaged: jobs/{key}/{error.name or ''} is missing. Run the "
            "analysis again, or have the service's operator restore that from a backup."
        ) from error
