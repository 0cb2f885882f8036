"""Nameless files for what is too long to hold in memory."""

import errno
import io
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from tempfile import TemporaryFile
from threading import Lock
from typing import IO, Any
from weakref import WeakSet, finalize

import numpy as np
from numpy.typing import DTypeLike

from bisbm_engine.core.arrays import Reals
from bisbm_engine.core.mapped import releasable

_HELD_BYTES = 4 << 20
_MOST_BYTES = 4 << 30
_PIECE_BYTES = 1 << 18
# Jobs and their database need the disk more.
_LEFT_FREE_BYTES = 256 << 20

_FOLDER: ContextVar[Path | None] = ContextVar("scratch", default=None)
_ON_DISK: "WeakSet[Spool]" = WeakSet()
_COUNTING = Lock()


@contextmanager
def scratch_in(folder: Path) -> Iterator[None]:
    """Without this, a `Spool` stays in memory."""
    token = _FOLDER.set(folder)
    try:
        yield
    finally:
        _FOLDER.reset(token)


def has_scratch() -> bool:
    return _FOLDER.get() is not None


def has_room(n_bytes: int) -> bool:
    folder = _FOLDER.get()
    return bool(folder and shutil.disk_usage(folder).free > n_bytes + _LEFT_FREE_BYTES)


def bytes_on_disk() -> int:
    """Of all this process's spools."""
    with _COUNTING:
        return sum(spool.size for spool in _ON_DISK)


class Spool:
    """Bytes that are written once and then read. Past `held_bytes` they move to a file."""

    def __init__(self, held_bytes: int | None = None) -> None:
        self.size = 0
        self._held_bytes = _HELD_BYTES if held_bytes is None else held_bytes
        self._file: IO[bytes] = io.BytesIO()

    def write(self, data: Any) -> None:
        n_bytes = memoryview(data).nbytes
        if self.size + n_bytes > self._held_bytes and has_scratch():
            self._make_room(n_bytes)
        self._file.write(data)
        self._file.flush()
        self.size += n_bytes

    def pieces(self) -> Iterator[bytes]:
        """Any number of readers may take them at once."""
        for start in range(0, self.size, _PIECE_BYTES):
            if isinstance(self._file, io.BytesIO):
                yield bytes(self._file.getbuffer()[start : start + _PIECE_BYTES])
            else:
                yield os.pread(self._file.fileno(), _PIECE_BYTES, start)

    def whole(self) -> bytes:
        return b"".join(self.pieces())

    def array(self, kind: DTypeLike) -> Reals:
        if isinstance(self._file, io.BytesIO):
            return np.frombuffer(self._file.getbuffer(), kind).copy()
        mapped = np.memmap(self._file, kind, "r")
        vars(mapped)["spool"] = self  # It counts for as long as the array lasts.
        return releasable(mapped)

    def _make_room(self, n_bytes: int) -> None:
        if not has_room(n_bytes):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        if bytes_on_disk() + n_bytes > _MOST_BYTES:
            raise MemoryError("The scratch files are at their limit.")
        if isinstance(held := self._file, io.BytesIO):
            self._file = TemporaryFile(dir=_FOLDER.get())  # noqa: SIM115
            finalize(self, self._file.close)
            self._file.write(held.getbuffer())
            with _COUNTING:
                _ON_DISK.add(self)


def joined(pieces: Iterable[Reals], kind: DTypeLike) -> Reals:
    """As `np.concatenate`, but a long one is mapped from the scratch folder, if there is one."""
    spool = Spool()
    for piece in pieces:
        spool.write(np.ascontiguousarray(piece, kind).data)
    return spool.array(kind)
