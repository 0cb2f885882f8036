"""The two helpers that read results. The API's own process maps none.

So no query can take more than their ceiling, and a file that shrinks under its map kills only one
of them. Each may take half of their memory. Work that needs more is done `alone`, with all of it.
"""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, nullcontext
from pathlib import Path
from typing import Any, TypeVar

from service.http.helper import Helper, OverCeilingError
from service.http.problems import RequestError

Made = TypeVar("Made")

# How long a query waits behind slow work, before it asks whether the other helper is free.
_PATIENCE_SECONDS = 1


class Readers:
    def __init__(self, querying: Helper, drawing: Helper, scratch: Path) -> None:
        self.querying, self.drawing = querying, drawing
        self._turns = {querying: asyncio.Lock(), drawing: asyncio.Lock()}
        self._scratch = scratch
        self.large_exports: set[object] = set()
        """Those under way that needed both shares. Meanwhile all of their helper's work has both,
        or each call that passed one share would make them begin again."""

    async def call(
        self, helper: Helper, folder: Path, function: Callable[..., Made], *arguments: Any
    ) -> Made:
        """`function(scratch, *arguments)`, for work that either helper could do."""
        if not self._needs_both(helper):
            try:
                async with self._turn(helper) as free:
                    self._stop_swollen(free)
                    return await free.call(folder, function, self._scratch, *arguments)
            except OverCeilingError as error:
                if not error.is_memory:
                    raise
        return await self.call_in(helper, folder, function, *arguments, alone=True)

    async def call_in(
        self,
        helper: Helper,
        folder: Path | None,
        function: Callable[..., Made],
        *arguments: Any,
        alone: bool = False,
    ) -> Made:
        alone = alone or self._needs_both(helper)
        async with AsyncExitStack() as stack:
            for own in self._turns if alone else [helper]:
                await stack.enter_async_context(self._turns[own])
                if own is not helper:
                    own.stop()
            self._stop_swollen(helper)
            with helper.doubled() if alone else nullcontext():
                return await helper.call(folder, function, self._scratch, *arguments)

    def _needs_both(self, helper: Helper) -> bool:
        return helper.is_swollen or (helper is self.querying and bool(self.large_exports))

    def _stop_swollen(self, working: Helper) -> None:
        """What the other has kept from working alone is now this one's share again."""
        for other, turn in self._turns.items():
            if other is not working and other.is_swollen and not turn.locked():
                other.stop()

    @asynccontextmanager
    async def _turn(self, helper: Helper) -> AsyncIterator[Helper]:
        """A download gets one piece for each query in its helper, so queries then avoid that."""
        other = self.drawing if helper is self.querying else None
        if other and helper.holds:
            helper, other = other, helper
        waiting = asyncio.ensure_future(self._turns[helper].acquire())
        try:
            while not (await asyncio.wait([waiting], timeout=_PATIENCE_SECONDS))[0]:
                if other and not self._turns[other].locked():
                    break
            else:
                yield helper
                return
        finally:
            if not waiting.cancel():
                self._turns[helper].release()
        async with self._turns[other]:
            yield other


def too_large(error: OverCeilingError, *, to_draw: bool = False) -> RequestError:
    if to_draw:
        detail = f"Drawing this takes more than {error}. Ask the operator to raise that."
        return RequestError("too_large_to_draw", 422, detail)
    detail = (
        f"Answering this takes more than {error}. Lower alpha or ask for less at a time, or ask "
        "the operator to raise that."
    )
    return RequestError("too_large_to_answer", 422, detail)
