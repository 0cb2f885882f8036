"""Answers that are files: their media types, their descriptions, and their pace."""

import re
from collections.abc import AsyncIterator, Iterator
from typing import Any

import anyio
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from bisbm_engine.present.exports import Delimited
from bisbm_engine.result.documents import Summary
from service.http.dependencies import Finished
from service.http.problems import RequestError

_LONGEST_REST_SECONDS = 0.1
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


def _time_in_a_name(summary: Summary) -> str:
    """A label is the user's text. If what is kept of it does not tell it apart, its place does."""
    if summary.time is None:
        return ""
    labels = [point.time for point in summary.time_points or ()]
    safe = [re.sub(r"(?:[^A-Za-z0-9.-]|\.(?![0-9]))+", "_", label)[:40] for label in labels]
    at = labels.index(summary.time)
    are_apart = len({own.lower() for own in safe}) == len(safe)
    return f"-time-{safe[at]}" if are_apart else f"-time-point-{at + 1}"


class Download(StreamingResponse):
    """Each piece is made in its owner's turn, once the caller has taken the last.

    So a slow caller holds up nobody, and one who goes is made nothing more.
    """

    def __init__(self, done: Finished, file_name: str, pieces: Iterator[bytes]) -> None:
        self._done = done
        # Named by the job's id: its name is the user's text, and stays out of headers.
        stem, extension = file_name.split(".")
        time = _time_in_a_name(done.result.summary)
        header = f'attachment; filename="{stem}{time}-{done.job.id}.{extension}"'
        headers = {"Content-Disposition": header}
        if isinstance(pieces, Delimited):
            headers[COLUMN_TYPES] = pieces.column_types
        super().__init__(self._paced(pieces), 200, headers, MEDIA_TYPES[extension])

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        under_way, owner = self._done.helper_pool.downloads, self._done.job.owner
        if under_way[owner] >= (limit := self._done.request.app.state.settings.max_downloads):
            detail = (
                f"You have {limit:,} downloads under way, which is the limit. Wait for some to "
                "end, or ask the operator to raise BISBM_MAX_DOWNLOADS."
            )
            raise RequestError("too_many_downloads", 429, detail)
        under_way[owner] += 1
        try:
            await super().__call__(scope, receive, send)
        finally:
            under_way[owner] -= 1

    async def _paced(self, pieces: Iterator[bytes]) -> AsyncIterator[bytes]:
        metrics = self._done.request.app.state.metrics
        while True:
            async with self._done.helper_pool.exporting.of(self._done.job.owner):
                n_begun, started = metrics.n_begun, anyio.current_time()
                piece = await anyio.to_thread.run_sync(next, pieces, None)
                # While other requests arrive, exports leave them half of the process's time.
                if metrics.n_begun > n_begun:
                    await anyio.sleep(min(anyio.current_time() - started, _LONGEST_REST_SECONDS))
            if piece is None:
                return
            yield piece
