"""Threads. Work is split the same way whatever their number, so results do not depend on it."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from bisbm_engine.core.memory import reusing_memory

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_PAIRS_PER_SLICE = 1 << 17


class Threads:
    """Maps a function over items in order, with few of them under way at once."""

    def __init__(self, executor: ThreadPoolExecutor | None = None, count: int = 1) -> None:
        self._executor = executor
        self._window = 4 * count

    def map(self, function: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """`function` must not itself map over these threads."""
        if self._executor is None:
            yield from map(function, items)
            return
        pending: deque[Future[Outcome]] = deque()
        for item in items:
            pending.append(self._executor.submit(function, item))
            if len(pending) >= self._window:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def begin(self, task: Callable[[], Outcome]) -> Callable[[], Outcome]:
        """Start a task beside the caller's own work. What is returned waits for its outcome."""
        return self._executor.submit(task).result if self._executor else task

    def beside(self, task: Callable[[], Outcome]) -> Callable[[], Outcome]:
        """`begin`, for a task that only hands work to these threads, and so must not take one."""
        if self._executor is None:
            return task
        own = ThreadPoolExecutor(1, thread_name_prefix="bisbm")
        outcome = own.submit(task)
        own.shutdown(wait=False)
        return outcome.result

    def together(self, *tasks: Callable[[], Any]) -> list[Any]:
        """Run unlike tasks side by side."""
        return list(self.map(lambda task: task(), tasks))


ONE_THREAD = Threads()


@contextmanager
def open_threads(count: int | None) -> Iterator[Threads]:
    """`count` threads, by default one per usable core, with BLAS held to one thread each."""
    count = count or _usable_cores()
    with _blas().limit(limits=1), reusing_memory():
        if count == 1:
            yield ONE_THREAD
            return
        executor = ThreadPoolExecutor(count, thread_name_prefix="bisbm")
        try:
            yield Threads(executor, count)
        finally:
            executor.shutdown(cancel_futures=True)


def row_slices(
    shape: tuple[int, ...], pairs: int = _PAIRS_PER_SLICE, fewest: int = 1
) -> list[slice]:
    """Slices of rows small enough for their temporary arrays to stay in the CPU's cache."""
    step = max(fewest, pairs // shape[1])
    return [slice(start, start + step) for start in range(0, shape[0], step)]


def random_stream(seed: int, purpose: str, *position: int) -> np.random.Generator:
    """Random numbers that depend on what they are for, and not on which thread asks first."""
    return np.random.default_rng([seed, *purpose.encode(), *position])


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
