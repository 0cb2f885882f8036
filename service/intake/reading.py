"""Reading tables while a caller waits, without holding up other callers.

Parsers hold the GIL for seconds on a large file, so all but small text is read in another process.
"""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, TypeVarTuple

from anyio import BrokenWorkerProcess, CapacityLimiter, to_process, to_thread
from anyio.lowlevel import RunVar

from bisbm_engine import Inputs, LimitError, Options
from bisbm_engine.core.notes import Notebook
from bisbm_engine.prepare import prepare
from bisbm_engine.read import ReadLimits

Answer = TypeVar("Answer")
Arguments = TypeVarTuple("Arguments")

MAX_THREAD_BYTES = 300_000
# These two have limiters of their own, so a burst of reads cannot starve other requests.
_THREADS, _PROCESSES = 2, 2
_limiters = RunVar[tuple[CapacityLimiter, CapacityLimiter]]("read_limiters")


async def read_aside(
    folder: Path, read: Callable[[*Arguments], Answer], *arguments: *Arguments
) -> Answer:
    """Call `read`, which reads the files in `folder`."""
    if _limiters.get(None) is None:
        _limiters.set((CapacityLimiter(_THREADS), CapacityLimiter(_PROCESSES)))
    threads, processes = _limiters.get()
    if await to_thread.run_sync(_is_small_text, folder):
        return await to_thread.run_sync(read, *arguments, limiter=threads)
    try:
        return await to_process.run_sync(read, *arguments, cancellable=True, limiter=processes)
    except (BrokenWorkerProcess, MemoryError) as error:
        message = "Reading stopped, most likely for lack of memory. Send a smaller table."
        raise LimitError("too_large_to_read", message) from error


def check_inputs(inputs: Inputs, options: Options, limits: ReadLimits) -> None:
    """`prepare`, with no tables to send back from another process."""
    prepare(inputs, options, Notebook(), limits)


def size_of(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.iterdir())


def _is_small_text(folder: Path) -> bool:
    """A packed file can be small and yet hold a huge table. Every packed format has NULs."""
    return size_of(folder) <= MAX_THREAD_BYTES and not any(
        b"\0" in file.read_bytes() for file in folder.iterdir()
    )
