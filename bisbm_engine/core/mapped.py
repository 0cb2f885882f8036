"""Arrays that lie in files, so that many of them need not be in memory together."""

import mmap
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from bisbm_engine.core.arrays import Reals


def spilled(pieces: Iterable[Reals], shape: tuple[int, ...], folder: Path | None) -> Reals:
    """Consecutive pieces of an array, in a nameless file that lasts as long as the array does."""
    with TemporaryFile(dir=folder) as file:
        for piece in pieces:
            file.write(np.ascontiguousarray(piece, np.float32).data)
        file.flush()
        if not file.tell():
            return np.zeros(shape, np.float32)
        return np.asarray(np.memmap(file, np.float32, "r", shape=shape))


def release(*arrays: Reals | None) -> None:
    """Gives back the memory of what was read from mapped arrays. They can still be read."""
    for array in arrays:
        owner: object = array
        while isinstance(owner, np.ndarray) and not owner.flags.writeable:
            owner = owner.base
        if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
            owner.madvise(mmap.MADV_DONTNEED)
