"""The zip of a whole result. Each takes much memory to make, so they are made in turns."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable, Sequence
from contextlib import AsyncExitStack, closing

import anyio
from starlette.types import Message, Receive, Scope, Send

from service.http import answers
from service.http.exporting import Export
from service.http.fair_share import while_connected
from service.http.files import Download
from service.http.finished import Finished
from service.http.kept import Answer
from service.http.problems import RequestError

# Less than the minute that proxies and clients usually wait for an answer to begin.
_LONGEST_WAIT_SECONDS = 30
_STALLED_SECONDS = 10


class Bundle(Download):
    """Its pieces are those of `answers.bundle(result, *arguments, *await drawn())`."""

    def __init__(
        self, done: Finished, *arguments: Hashable, drawn: Callable[[], Awaitable[Sequence[Answer]]]
    ) -> None:
        super().__init__(done, "results.zip", answers.bundle, *arguments)
        self._drawn = drawn

    async def _make(self, scope: Scope, receive: Receive, send: Send) -> None:
        arguments = [*self._arguments, *await self._drawn()]
        async with AsyncExitStack() as turn:
            await while_connected(self._done.request, self._admitted(turn))
            if made_meanwhile := self._kept():
                await turn.aclose()
                await made_meanwhile(scope, receive, send)
                return
            with closing(Export(self._done, self._export, arguments)) as export:
                response = await self._streamed(export)
                await response(scope, receive, self._giving_way(send, export, turn))

    async def _admitted(self, turn: AsyncExitStack) -> None:
        """As one of the few zips that are made at once, until `turn` closes."""
        with anyio.move_on_after(_LONGEST_WAIT_SECONDS):
            await turn.enter_async_context(self._done.pool.bundling.of(self._done.job.owner))
            return
        detail = "Only a few zips are made at once. Ask again when those under way have ended."
        raise RequestError("too_many_downloads", 429, detail)

    def _giving_way(self, send: Send, export: Export, turn: AsyncExitStack) -> Send:
        """A caller that has stopped reading leaves its turn to those who wait for one."""
        limiter, owner, patience = self._done.pool.bundling, self._done.job.owner, _STALLED_SECONDS

        async def sending(message: Message) -> None:
            nonlocal patience
            if export.is_made:
                await turn.aclose()
                return await send(message)
            sent = asyncio.ensure_future(send(message))
            try:
                while not (await asyncio.wait([sent], timeout=patience))[0]:
                    if limiter.is_wanted(owner):
                        # A slow caller looks stalled too, and each return makes the zip anew.
                        patience *= 2
                        export.rewind()
                        await turn.aclose()
                        await sent
                        await turn.enter_async_context(limiter.of(owner))
                await sent
            finally:
                sent.cancel()

        return sending
