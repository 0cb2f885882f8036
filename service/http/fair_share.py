"""Sharing out work that is done while a caller waits. A request that waits holds no thread."""

import asyncio
from collections.abc import AsyncIterator, Awaitable
from contextlib import AsyncExitStack, asynccontextmanager
from typing import TypeVar
from weakref import WeakValueDictionary

import anyio
from fastapi import Request
from starlette.requests import ClientDisconnect

Answer = TypeVar("Answer")


class FairShareLimiter:
    """Up to `total` at once. Only `each` of one key queue for those, so keys alternate."""

    def __init__(self, each: int = 1, total: int = 1) -> None:
        self._awaited: list[asyncio.Semaphore] = []
        self._each = each
        self._all = asyncio.Semaphore(total)
        self._own: WeakValueDictionary[str, asyncio.Semaphore] = WeakValueDictionary()

    @asynccontextmanager
    async def of(self, key: str) -> AsyncIterator[None]:
        async with AsyncExitStack() as held:
            for turns in (self._own.setdefault(key, asyncio.Semaphore(self._each)), self._all):
                self._awaited.append(turns)
                try:
                    await held.enter_async_context(turns)
                finally:
                    self._awaited.remove(turns)
            yield

    def is_wanted(self, key: str) -> bool:
        """Whether a request waits that a turn of this key would let in."""
        return self._all in self._awaited or self._own.get(key) in self._awaited


async def while_connected(request: Request, work: Awaitable[Answer]) -> Answer:
    """Cancel the work if the caller goes. The request's body must have been read."""

    async def watch() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        scope.cancel()

    with anyio.CancelScope() as scope:
        watching = asyncio.ensure_future(watch())
        try:
            return await work
        finally:
            watching.cancel()
    raise ClientDisconnect
