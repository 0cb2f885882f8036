"""Native decoders, each run in a short-lived process with a ceiling on memory and time.

On damaged bytes HDF5 can loop for ever and Arrow can abort, as calamine does when a sheet's corners
are far apart. None of that can be caught in the process where it happens. The scripts beside this
file import nothing of the engine, so they start in a fraction of a second.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Literal

from bisbm_engine.core.errors import LimitError
from bisbm_engine.read.context import Reading
from bisbm_engine.read.damage import damaged

BASE_MEMORY_BYTES = 384 * 2**20
BASE_SECONDS = 5
# The ceiling is on processor time, which a busy machine does not use up. The clock is a backstop.
CLOCK_ALLOWANCE = 20
_FOLDER = Path(__file__).parent
_ENVIRONMENT = {
    "ARROW_DEFAULT_MEMORY_POOL": "system",
    "OPENBLAS_NUM_THREADS": "1",
    "HDF5_PLUGIN_PRELOAD": "::",
    "RUST_BACKTRACE": "0",
}
_OUT_OF_MEMORY = (b"MemoryError", b"memory allocation of", b"capacity overflow", b"bad_alloc")


@contextmanager
def decoded(
    script: Literal["hdf5", "parquet", "r_data", "workbook"],
    file: BinaryIO,
    request: dict[str, Any],
    reading: Reading,
    *,
    kind: str,
    memory_bytes: int,
    seconds: int,
) -> Iterator[tuple[dict[str, Any], BinaryIO]]:
    """What the script's `decode` returns and what it writes. `file` must be a real file."""
    memory_bytes += BASE_MEMORY_BYTES
    seconds += BASE_SECONDS
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as task:
        task.write(json.dumps(request).encode())
        task.seek(0)
        descriptors = [file.fileno(), output.fileno()]
        arguments = [_FOLDER / f"{script}.py", memory_bytes, seconds, *descriptors]
        try:
            child = subprocess.run(
                [sys.executable, "-P", str(_FOLDER / "child.py"), *map(str, arguments)],
                stdin=task,
                capture_output=True,
                pass_fds=descriptors,
                env=os.environ | _ENVIRONMENT,
                timeout=seconds * CLOCK_ALLOWANCE,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise damaged(reading, kind, "decoding it does not end") from None
        if child.returncode != 0:
            raise _failure(child, kind, memory_bytes, reading)
        answer = json.loads(child.stdout)
        if "too_large" in answer:
            reading.check_size(*answer["too_large"])
        if "damaged" in answer:
            raise damaged(reading, kind, answer["damaged"])
        output.seek(0)
        yield answer, output


def _failure(
    child: subprocess.CompletedProcess[bytes], kind: str, memory_bytes: int, reading: Reading
) -> Exception:
    if any(sign in child.stderr for sign in _OUT_OF_MEMORY):
        error = reading.error(
            "input_too_large",
            f"the {kind} file declares more than fits in the {memory_bytes // 2**20:,} MiB allowed "
            "for a file of its size. Send the table alone, as CSV."
            + " First delete any stray cells far from it."
            * kind.startswith(("xls", "ods")),
        )
        return LimitError(error.code, error.message, error.input)
    if child.returncode < 0:
        return damaged(reading, kind, "decoding it crashes or does not end")
    # Not the file's fault: a library is missing, say.
    return RuntimeError(f"The {kind} decoder failed: {child.stderr.decode(errors='replace')}")
