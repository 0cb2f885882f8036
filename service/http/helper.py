"""A process that reads or draws for the API, within a ceiling on memory and processor time.

Parsers and Matplotlib hold the GIL for seconds, and a small file can declare a huge table. In a
process of its own, such work can be measured and stopped, and no other request waits for it.
"""

import asyncio
import queue
import time
from collections.abc import Callable
from contextlib import suppress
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
# Work that nobody waits for any more may go on for about as long as a new process takes to start.
_GRACE_SECONDS = 1.5
_MOST_KEPT_BYTES = 200 * 2**20
_IDLE_SECONDS = 120


class OverCeilingError(Exception):
    """Its text names the ceiling, and the setting that raises it."""


class Helper:
    """It starts at its first call. Unless `stays`, it ends when idle, to give its memory back."""

    def __init__(self, memory_bytes: int, seconds: float, *, stays: bool = False) -> None:
        self.limiter = FairShareLimiter()
        self._memory_bytes, self._seconds, self._stays = memory_bytes, seconds, stays
        self._process: Subprocess | None = None
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._idle: asyncio.TimerHandle | None = None
        if stays:
            self._running()

    async def call(
        self, folder: Path, function: Callable[[*Arguments], Answer], *arguments: *Arguments
    ) -> Answer:
        """`function` reads the files in `folder`. The caller must hold a place in `limiter`."""
        if self._idle:
            self._idle.cancel()
        try:
            answer: Answer = await anyio.to_thread.run_sync(self._call, folder, function, arguments)
        finally:
            if not self._stays:
                self._idle = asyncio.get_running_loop().call_later(_IDLE_SECONDS, self.stop)
        return answer

    def stop(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()

    def _running(self) -> Subprocess:
        if self._process is None or self._process.exit_code is not None:
            self.stop()
            self._answers = queue.SimpleQueue()
            self._process = Subprocess("service.http.helper_process", self._answers.put)
        return self._process

    def _call(self, folder: Path, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        scale, process = max(1, size_of(folder) / USUAL_BYTES), self._running()
        try:
            process.send((function, arguments))
            answer, error = self._watch(process, self._memory_bytes * scale, self._seconds * scale)
        except BaseException:
            self.stop()
            raise
        if process.memory_bytes() > _MOST_KEPT_BYTES:
            self.stop()
        if error:
            raise error
        return answer

    def _watch(self, process: Subprocess, memory_bytes: float, seconds: float) -> tuple[Any, Any]:
        last_second, wanted_at = process.processor_seconds() + seconds, time.monotonic()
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
            if process.processor_seconds() > last_second:
                raise OverCeilingError(f"{seconds:,.3g} seconds (BISBM_HELPER_SECONDS)")
            try:
                anyio.from_thread.check_cancelled()
                wanted_at = time.monotonic()
            except asyncio.CancelledError:
                if time.monotonic() - wanted_at > _GRACE_SECONDS:
                    raise


def size_of(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.iterdir())
