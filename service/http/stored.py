"""Where a result lies, and the state that its files were found in."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from bisbm_engine import BisbmError
from bisbm_engine.core.inputs import InputFile

Stamp = tuple[tuple[str, int, int, int], ...]


class FilesChangedError(BisbmError):
    """What was read cannot be trusted until the result has been opened, and checked, again."""


@dataclass(frozen=True)
class Stored:
    """A result's folder and, if it was stored without its samples, each role's input."""

    folder: Path
    stamp: Stamp
    inputs: tuple[tuple[str, InputFile], ...] = ()
    relation: str | None = None
    time: str | None = None

    @property
    def whole(self) -> Self:
        return replace(self, relation=None, time=None)

    @property
    def is_current(self) -> bool:
        return stamp_of(self.folder) == self.stamp


def stamp_of(folder: Path) -> Stamp:
    """It changes whenever a file does, and costs no reading."""
    try:
        with os.scandir(folder) as entries:
            found = [(entry.name, entry.stat()) for entry in entries]
    except OSError:  # Opening the result then says what is wrong.
        return ()
    return tuple(sorted((name, s.st_ino, s.st_size, s.st_mtime_ns) for name, s in found))
