"""Answers that are files: their media types, their descriptions, and their pace."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import AsyncExitStack, closing
from typing import Any

import anyio
from fastapi import Response
from fastapi.responses import StreamingResponse
from starlette.types import Message, Receive, Scope, Send

from service.http.answers import Outline
from service.http.exporting import Export
from service.http.fair_share import while_connected
from service.http.finished import Finished
from service.http.kept import Answer
from service.http.problems import RequestError

_SENT_WHOLE_BYTES = 1 << 18
# Less than the minute that proxies and clients usually wait for an answer to begin.
_LONGEST_WAIT_SECONDS = 30
_STALLED_SECONDS = 10
COLUMN_TYPES = "Column-Types"
_TYPES_HEADER = {
    "description": "A letter for each column: c for text, d for a number, i for a whole number, "
    "and l for true or false.",
    "schema": {"type": "string"},
}
MEDIA_TYPES = {
    "csv": "text/csv",
    "tsv": "text/tab-separated-values",
    "parquet": "application/vnd.apache.parquet",
    "graphml": "application/graphml+xml",
    "zip": "application/zip",
    "pdf": "application/pdf",
    "png": "image/png",
    "svg": "image/svg+xml",
}


def file_responses(extension: str) -> dict[int | str, dict[str, Any]]:
    media_type = MEDIA_TYPES[extension]
    content: dict[str, Any] = {media_type: {"schema": {"type": "string"}}}
    if not media_type.startswith("text/"):
        # Client generators return bytes only for the second type, which any file also is.
        binary = {"schema": {"type": "string", "format": "binary"}}
        content = {media_type: binary, "application/octet-stream": binary}
    headers = {"headers": {COLUMN_TYPES: _TYPES_HEADER}} if extension in ("csv", "tsv") else {}
    return {200: {"description": "The file.", "content": content, **headers}}


def _time_in_a_name(outline: Outline) -> str:
    """A label is the user's text. If what is kept of it does not tell it apart, its place does."""
    if outline.time is None:
        return ""
    labels = outline.times
    safe = [re.sub(r"(?:[^A-Za-z0-9.-]|\.(?![0-9]))+", "_", label)[:40] for label in labels]
    at = labels.index(outline.time)
    are_apart = len({own.lower() for own in safe}) == len(safe)
    return f"-time-{safe[at]}" if are_apart else f"-time-point-{at + 1}"


def sent(
    answer: Answer, media_type: str = "application/json", headers: Mapping[str, str] | None = None
) -> Response:
    content = answer.content
    if content.size <= _SENT_WHOLE_BYTES:
        return Response(content.whole(), 200, headers, media_type)
    headers = {**(headers or {}), "Content-Length": str(content.size)}
    return StreamingResponse(content.pieces(), 200, headers, media_type)


class Download(Response):
    """Each piece is made in its owner's turn, once the caller has taken the last.

    So a slow caller holds up nobody, and one who goes is made nothing more. The pieces are those of
    `export(result, *arguments, *await drawn())`.
    """

    def __init__(
        self,
        done: Finished,
        file_name: str,
        export: Callable[..., Iterator[bytes]],
        *arguments: Hashable,
        drawn: Callable[[], Awaitable[Sequence[Answer]]] | None = None,
    ) -> None:
        super().__init__()
        self._done, self._export, self._arguments, self._drawn = done, export, arguments, drawn
        self._stem, self._extension = file_name.split(".")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        under_way, owner = self._done.pool.downloads, self._done.job.owner
        if under_way[owner] >= (limit := self._done.request.app.state.settings.max_downloads):
            detail = (
                f"You have {limit:,} downloads under way, which is the limit. Wait for some to "
                "end, or ask the operator to raise BISBM_MAX_DOWNLOADS."
            )
            raise RequestError("too_many_downloads", 429, detail)
        under_way[owner] += 1
        try:
            await self._send(scope, receive, send)
        finally:
            under_way[owner] -= 1

    async def _send(self, scope: Scope, receive: Receive, send: Send) -> None:
        done, kept, media_type = self._done, self._done.pool.results, MEDIA_TYPES[self._extension]
        key, drawn = (self._export, *done.sendable(self._arguments)), list[Answer]()
        async with AsyncExitStack() as turn, AsyncExitStack() as stack:
            if not (known := kept.get(key)) and self._drawn:
                drawn += await self._drawn()
                await while_connected(done.request, self._admitted(turn))
            if known := known or kept.get(key):
                await turn.aclose()
                response = sent(known, media_type, self._headers_for(known.column_types))
            else:
                export = Export(done, self._export, [*self._arguments, *drawn])
                stack.enter_context(closing(export))
                # Before the headers, so that a query that cannot be met gets its error.
                first = await while_connected(done.request, export.next_piece())
                headers, pieces = self._headers_for(first.column_types), export.pieces(first, key)
                del first
                response = StreamingResponse(pieces, 200, headers, media_type)
                send = self._giving_way(send, export, turn) if self._drawn else send
            await response(scope, receive, send)

    async def _admitted(self, turn: AsyncExitStack) -> None:
        """As one of the few zips that are made at once, until `turn` closes."""
        with anyio.move_on_after(_LONGEST_WAIT_SECONDS):
            await turn.enter_async_context(self._done.pool.bundling.of(self._done.job.owner))
            return
        detail = "Only a few zips are made at once. Ask again when those under way have ended."
        raise RequestError("too_many_downloads", 429, detail)

    def _giving_way(self, send: Send, export: Export, turn: AsyncExitStack) -> Send:
        """A caller that has stopped reading leaves its turn to those who wait for one."""
        limiter = self._done.pool.bundling

        async def sending(message: Message) -> None:
            sent = asyncio.ensure_future(send(message))
            try:
                while not (await asyncio.wait([sent], timeout=_STALLED_SECONDS))[0]:
                    if limiter.n_waiting:
                        export.rewind()
                        await turn.aclose()
                        await sent
                        await turn.enter_async_context(limiter.of(self._done.job.owner))
                await sent
            finally:
                sent.cancel()

        return sending

    def _headers_for(self, column_types: str | None) -> dict[str, str]:
        # Named by the job's id: its name is the user's text, and stays out of headers.
        name = f"{self._stem}{_time_in_a_name(self._done.outline)}-{self._done.job.id}"
        headers = {"Content-Disposition": f'attachment; filename="{name}.{self._extension}"'}
        return headers if column_types is None else headers | {COLUMN_TYPES: column_types}
