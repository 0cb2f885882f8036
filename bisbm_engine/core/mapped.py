"""Arrays that lie in files, so that many of them need not be in memory together."""

import mmap
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryFile
from threading import Lock
from typing import Any
from weakref import WeakSet

import numpy as np

from bisbm_engine.core.arrays import Reals

_MAPS: WeakSet[mmap.mmap] = WeakSet()
_LISTING = Lock()


def spilled(pieces: Iterable[Reals], shape: tuple[int, ...], folder: Path | None) -> Reals:
    """Consecutive pieces of an array, in a nameless file that lasts as long as the array does."""
    with TemporaryFile(dir=folder) as file:
        for piece in pieces:
            file.write(np.ascontiguousarray(piece, np.float32).data)
        file.flush()
        if not file.tell():
            return np.zeros(shape, np.float32)
        return np.asarray(np.memmap(file, np.float32, "r", shape=shape))


def releasable(mapped: np.memmap[Any, Any]) -> Reals:
    """As a plain array, which `release_all` knows of. It must be mapped for reading only."""
    assert isinstance(mapped.base, mmap.mmap)
    with _LISTING:
        _MAPS.add(mapped.base)
    return np.asarray(mapped)


def release_all() -> None:
    with _LISTING:
        for own in _MAPS:
            _drop_pages(own)


def release(*arrays: Reals | None) -> None:
    """Gives back the memory of what was read from mapped arrays. They can still be read."""
    for array in arrays:
        owner: object = array
        while isinstance(owner, np.ndarray) and not owner.flags.writeable:
            owner = owner.base
        if isinstance(owner, mmap.mmap):
            _drop_pages(owner)


def _drop_pages(mapped: mmap.mmap) -> None:
    if hasattr(mmap, "MADV_DONTNEED"):
        mapped.madvise(mmap.MADV_DONTNEED)
