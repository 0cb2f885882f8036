"""What becomes of freed memory: reused while a job runs, or given back to the system."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

_LIBRARY = ctypes.CDLL(None)
_IS_GLIBC = hasattr(_LIBRARY, "malloc_trim")
# glibc's numbers for two settings of `mallopt`, and the most to which it raises them by itself.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_USUAL_TRIM_BYTES, _MMAP_BYTES = 64 << 20, 32 << 20
_KEPT_BYTES = 256 << 20


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Fetching the same pages from the system again can be a tenth of a job.

    The former settings cannot be read, so it leaves those that a large freed array would lead to.
    """
    if not _IS_GLIBC or _is_tuned_by_the_user():
        yield
        return
    _LIBRARY.mallopt(_MMAP_THRESHOLD, _MMAP_BYTES)
    _LIBRARY.mallopt(_TRIM_THRESHOLD, _KEPT_BYTES)
    try:
        yield
    finally:
        _LIBRARY.mallopt(_TRIM_THRESHOLD, _USUAL_TRIM_BYTES)


def give_back() -> None:
    """Allocators would keep it for the next large request."""
    pa.default_memory_pool().release_unused()
    if _IS_GLIBC:
        _LIBRARY.malloc_trim(0)


def _is_tuned_by_the_user() -> bool:
    is_named = "MALLOC_MMAP_THRESHOLD_" in os.environ or "MALLOC_TRIM_THRESHOLD_" in os.environ
    return is_named or "glibc.malloc" in os.environ.get("GLIBC_TUNABLES", "")
