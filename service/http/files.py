"""Answers that are files: their media types, their descriptions, and their pace."""

import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import closing
from typing import Any

from fastapi import Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from service.http.answers import Outline
from service.http.exporting import Export
from service.http.fair_share import while_connected
from service.http.finished import Finished
from service.http.kept import Answer
from service.http.problems import RequestError

_SENT_WHOLE_BYTES = 1 << 18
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
    `export(result, *arguments)`.
    """

    def __init__(
        self,
        done: Finished,
        file_name: str,
        export: Callable[..., Iterator[bytes]],
        *arguments: Hashable,
    ) -> None:
        super().__init__()
        self._done, self._export, self._arguments = done, export, arguments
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
            await (self._kept() or self._make)(scope, receive, send)
        finally:
            under_way[owner] -= 1

    async def _make(self, scope: Scope, receive: Receive, send: Send) -> None:
        with closing(Export(self._done, self._export, self._arguments)) as export:
            await (await self._streamed(export))(scope, receive, send)

    @property
    def _key(self) -> tuple[Hashable, ...]:
        return self._export, *self._done.sendable(self._arguments)

    def _kept(self) -> Response | None:
        if not (known := self._done.pool.results.get(self._key)):
            return None
        return sent(known, MEDIA_TYPES[self._extension], self._headers_for(known.column_types))

    async def _streamed(self, export: Export) -> Response:
        # Before the headers, so that a query that cannot be met gets its error.
        first = await while_connected(self._done.request, export.next_piece())
        headers, pieces = self._headers_for(first.column_types), export.pieces(first, self._key)
        return StreamingResponse(pieces, 200, headers, MEDIA_TYPES[self._extension])

    def _headers_for(self, column_types: str | None) -> dict[str, str]:
        # Named by the job's id: its name is the user's text, and stays out of headers.
        name = f"{self._stem}{_time_in_a_name(self._done.outline)}-{self._done.job.id}"
        headers = {"Content-Disposition": f'attachment; filename="{name}.{self._extension}"'}
        return headers if column_types is None else headers | {COLUMN_TYPES: column_types}
