"""A process that reads or draws for the API, within a ceiling on memory and processor time.

Parsers and Matplotlib hold the GIL for seconds, and a small file can declare a huge table. In a
process of its own, such work can be measured and stopped, and no other request waits for it.
"""

import asyncio
import queue
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, TypeVar, TypeVarTuple

import anyio

from service.http.fair_share import FairShareLimiter
from worker.core.processes import EXITED, Subprocess

Answer = TypeVar("Answer")
Arguments = TypeVarTuple("Arguments")

# The ceilings are for this many bytes of files, and grow in proportion for more.
USUAL_BYTES = 20_000_000
_WATCH_SECONDS = 0.01
# Memory can run away in a moment, and time cannot.
_LOOKS_PER_TIMING = 20
# Work that nobody waits for any more may go on for about as long as a new process takes to start.
_GRACE_SECONDS = 1.5
_MOST_KEPT_BYTES = 200 * 2**20
_IDLE_SECONDS = 120
# A result of very many features is slow to open, and its next request is likely to come soon.
_LARGE_IDLE_SECONDS = 10


class OverCeilingError(Exception):
    """Its text names the ceiling, and the setting that raises it."""

    def __init__(self, ceiling: str, *, is_memory: bool = True) -> None:
        super().__init__(ceiling)
        self.is_memory = is_memory


class Helper:
    """It starts at its first call, and ends when idle, to give its memory back.

    With no `idle_seconds`, it starts at once and stays.
    """

    def __init__(
        self,
        memory_bytes: int,
        seconds: float,
        *,
        memory_grows: bool = True,
        idle_seconds: float | None = _IDLE_SECONDS,
    ) -> None:
        self.limiter = FairShareLimiter()
        self.holds: set[Hashable] = set()
        """Work that goes on over several calls. While there is any, it is never idle."""
        self._memory_bytes = self._own_bytes = memory_bytes
        self._seconds = seconds
        self._memory_grows, self._idle_seconds = memory_grows, idle_seconds
        self._process: Subprocess | None = None
        self._kept_bytes = 0
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._idle: asyncio.TimerHandle | None = None
        if idle_seconds is None:
            self._running()

    @property
    def is_running(self) -> bool:
        return self._process is not None

    @property
    def is_swollen(self) -> bool:
        """Whether it has kept more than its own ceiling, from a call that was `doubled`."""
        return self._kept_bytes > self._own_bytes

    async def call(
        self, folder: Path | None, function: Callable[[*Arguments], Answer], *arguments: *Arguments
    ) -> Answer:
        """`function` reads the files in `folder`. Callers must take turns, as by `limiter`."""
        if self._idle:
            self._idle.cancel()
        try:
            answer: Answer = await anyio.to_thread.run_sync(self._call, folder, function, arguments)
        finally:
            if self._idle_seconds and not self.holds:
                is_large = self._kept_bytes > _MOST_KEPT_BYTES
                seconds = _LARGE_IDLE_SECONDS if is_large else self._idle_seconds
                self._idle = asyncio.get_running_loop().call_later(seconds, self.stop)
        return answer

    @contextmanager
    def doubled(self) -> Iterator[None]:
        """With twice its memory, for a caller that has stopped another helper."""
        self._memory_bytes = 2 * self._own_bytes
        try:
            yield
        finally:
            self._memory_bytes = self._own_bytes

    def stop(self) -> None:
        process, self._process = self._process, None
        self._kept_bytes = 0
        if process:
            process.kill()

    def _running(self) -> Subprocess:
        if self._process is None or self._process.exit_code is not None:
            self.stop()
            self._answers = queue.SimpleQueue()
            self._process = Subprocess("service.http.helper_process", self._answers.put)
        return self._process

    def _call(
        self, folder: Path | None, function: Callable[..., Any], arguments: tuple[Any, ...]
    ) -> Any:
        scale = max(1, size_of(folder) / USUAL_BYTES) if folder else 1
        memory_bytes = self._memory_bytes * (scale if self._memory_grows else 1)
        process = self._running()
        try:
            process.send((function, arguments))
            answer, error = self._watch(process, memory_bytes, self._seconds * scale)
        except BaseException:
            self.stop()
            raise
        self._kept_bytes = process.memory_bytes()
        if self._kept_bytes > (_MOST_KEPT_BYTES if self._memory_grows else memory_bytes):
            self.stop()
        if error:
            raise error
        return answer

    def _watch(self, process: Subprocess, memory_bytes: float, seconds: float) -> tuple[Any, Any]:
        last_second, wanted_at = process.processor_seconds() + seconds, time.monotonic()
        n_looks = count(1)
        while True:
            message = None
            with suppress(queue.Empty):
                message = self._answers.get(timeout=_WATCH_SECONDS)
            has_died = message is EXITED or (message and isinstance(message[1], MemoryError))
            if message and not has_died:
                return message[0], message[1]
            if has_died or process.memory_bytes() > memory_bytes:
                raise OverCeilingError(
                    f"{memory_bytes / 2**20:,.0f} MiB of memory (BISBM_HELPER_MEMORY_BYTES)"
                )
            if next(n_looks) % _LOOKS_PER_TIMING == 0 and process.processor_seconds() > last_second:
                ceiling = f"{round(seconds, 1):,g} seconds (BISBM_HELPER_SECONDS)"
                raise OverCeilingError(ceiling, is_memory=False)
            try:
                anyio.from_thread.check_cancelled()
                wanted_at = time.monotonic()
            except asyncio.CancelledError:
                if time.monotonic() - wanted_at > _GRACE_SECONDS:
                    raise


def size_of(folder: Path) -> int:
    try:
        return sum(file.stat().st_size for file in folder.iterdir())
    except OSError:  # Reading them then says what is wrong.
        return 0
