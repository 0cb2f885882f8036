"""Disk space that is held back, since even deleting a job needs some: the database logs it."""

import os
from contextlib import suppress
from pathlib import Path

# More than SQLite's log grows to before it is used again from its start.
_BYTES = 8 * 2**20


class Reserve:
    def __init__(self, folder: Path) -> None:
        self._file = folder / "reserve"

    def fill(self) -> None:
        """With as much as the disk has room for."""
        with suppress(OSError):
            self._file.touch()
            with self._file.open("r+b", buffering=0) as file:
                # Random, or a file system that compresses would hold nothing back.
                file.write(os.urandom(max(_BYTES - file.seek(0, os.SEEK_END), 0)))

    def release(self) -> None:
        with suppress(OSError):
            os.truncate(self._file, 0)
