"""Returning freed memory to the system. Allocators would keep it for the next large request."""

import ctypes

import pyarrow as pa

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None)  # Only glibc has it, or needs it.


def give_back() -> None:
    pa.default_memory_pool().release_unused()
    if _TRIM:
        _TRIM(0)
