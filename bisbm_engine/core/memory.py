"""Reusing freed memory. Fetching the same pages from the system again can be a tenth of a job."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager

# glibc's numbers for two settings of `mallopt`, and the most to which it raises them by itself.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_USUAL_TRIM_BYTES, _MMAP_BYTES = 64 << 20, 32 << 20
_KEPT_BYTES = 256 << 20


@contextmanager
def reusing_memory() -> Iterator[None]:
    """It does nothing where the C library is not glibc, or where the user has tuned that.

    The former settings cannot be read, so it leaves those that a large freed array would lead to.
    """
    library = ctypes.CDLL(None)
    if not hasattr(library, "malloc_trim") or _is_tuned():
        yield
        return
    library.mallopt(_MMAP_THRESHOLD, _MMAP_BYTES)
    library.mallopt(_TRIM_THRESHOLD, _KEPT_BYTES)
    try:
        yield
    finally:
        library.mallopt(_TRIM_THRESHOLD, _USUAL_TRIM_BYTES)


def _is_tuned() -> bool:
    is_named = "MALLOC_MMAP_THRESHOLD_" in os.environ or "MALLOC_TRIM_THRESHOLD_" in os.environ
    return is_named or "glibc.malloc" in os.environ.get("GLIBC_TUNABLES", "")
