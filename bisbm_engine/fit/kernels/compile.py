"""How kernels are compiled and cached."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_FINGERPRINT = hashlib.sha256(_SOURCES).hexdigest()[:12]


def kernel(function: Function) -> Function:
    # numba notices a change only in a kernel's own file, not in the files of those that it calls.
    # The cache is keyed by name, so the name carries a fingerprint of them all.
    function.__qualname__ += f"_{_FINGERPRINT}"
    compiler = partial(numba.njit, nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    for _ in range(2):
        with suppress(RuntimeError):  # numba has no folder that it can write to.
            return cast(Function, compiler(cache=True)(function))
        numba.config.CACHE_DIR = _spare_folder()  # type: ignore[attr-defined]
    return cast(Function, compiler()(function))


@cache
def _spare_folder() -> str:
    """For a read-only installation and home. It starts with the kernels that an image brought."""
    with suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"bisbm-kernels-{os.getuid()}")
        if not folder.exists():
            with tempfile.TemporaryDirectory() as scratch, suppress(OSError):
                filled = Path(scratch, "kernels")
                filled.mkdir(0o700)
                for source in Path(os.environ.get("NUMBA_CACHE_DIR") or filled).glob("*/*.nb?"):
                    (filled / source.parent.name).mkdir(exist_ok=True)
                    shutil.copyfile(source, filled / source.parent.name / source.name)
                filled.rename(folder)  # Whole, or not at all if another process was first.
        # A cached kernel is code, so it must be this account's and nobody else's to write.
        found = folder.lstat()
        if found.st_uid == os.getuid() and not found.st_mode & 0o022:
            return str(folder)
    return ""


def inlined(function: Function) -> Function:
    """For the body of a hot loop, which vectorises only if it holds no call."""
    compiler = numba.njit(forceinline=True, fastmath=_FAST_MATH, error_model="numpy")
    return cast(Function, compiler(function))
