"""A file that a helper makes a piece at a time.

The helper may be stopped at any moment, for another request's sake. The file is then begun again,
and what was already sent is made again, checked against what was sent, and skipped.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from itertools import count
from typing import Any, NamedTuple

import anyio
from isal.isal_zlib import crc32

from bisbm_engine.storage.damage import damaged
from service.http import reads
from service.http.finished import FILE_FAULTS, Finished
from service.http.helper import OverCeilingError
from service.http.kept import Answer
from service.http.readers import too_large
from service.http.reads import ExportLostError, Piece
from worker.core.errors import StorageUnavailableError

_LONGEST_REST_SECONDS = 0.1
# In a row. Each costs all that was sent before it, once more.
_MOST_LOSSES = 12
_NUMBERS = count()
_ENDING: set[asyncio.Task[None]] = set()


class _Place(NamedTuple):
    n_bytes: int = 0
    checksum: int = 0

    def after(self, content: bytes) -> "_Place":
        return _Place(self.n_bytes + len(content), crc32(content, self.checksum))


class Export:
    """Of `function(result, *arguments)`. An `Answer` among those is given as its bytes."""

    def __init__(
        self, done: Finished, function: Callable[..., Iterator[bytes]], arguments: Sequence[Any]
    ) -> None:
        self._done, self._function, self._arguments = done, function, arguments
        self._readers, self._helper = done.pool.readers, done.pool.readers.querying
        self._number: int | None = None
        self._made = self._sent = _Place()
        self.is_made = False

    async def next_piece(self) -> Piece:
        n_losses = 0
        for n_retries in count():
            try:
                return await self._unsent()
            except OverCeilingError as error:
                if self in self._readers.large_exports or not error.is_memory:
                    raise too_large(error) from error
                self._readers.large_exports.add(self)
            except FILE_FAULTS as error:
                await self._done.recover(error, self._arguments, n_retries - n_losses)
            except ExportLostError as error:
                if (n_losses := n_losses + 1) > _MOST_LOSSES:
                    detail = "The service is too busy to make this file. Try again shortly."
                    raise StorageUnavailableError(detail) from error
            self.rewind()
        raise AssertionError

    async def pieces(self, first: Piece, key: Hashable) -> AsyncIterator[bytes]:
        """A file that was sent to its end is kept, if there is room for it."""
        kept, piece = self._done.pool.results, first
        spool, has_room = kept.begin(), True
        del first
        while True:
            has_room = has_room and await anyio.to_thread.run_sync(
                kept.extend, spool, piece.content
            )
            spool = spool if has_room else kept.begin()
            if has_room and piece.is_last:
                kept.put(key, Answer(spool, piece.column_types))
            yield piece.content
            if piece.is_last:
                return
            piece = await self.next_piece()

    def close(self) -> None:
        self._readers.large_exports.discard(self)
        self._done.pool.tidy_soon()
        self.rewind()

    def rewind(self) -> None:
        """The helper drops it at its next free moment, and a further piece begins it again."""

        async def end(number: int) -> None:
            with suppress(OverCeilingError):
                if self._helper.is_running:
                    await self._readers.call_in(self._helper, None, reads.end_export, number)

        number, self._number, self._made = self._number, None, _Place()
        self._helper.holds.discard(number)
        if number is not None:
            _ENDING.add(task := asyncio.create_task(end(number)))
            task.add_done_callback(_ENDING.discard)

    async def _unsent(self) -> Piece:
        while True:
            piece = await self._in_turn()
            n_old = self._sent.n_bytes - self._made.n_bytes
            self._made, new = self._made.after(piece.content[:n_old]), piece.content[n_old:]
            if not new and not piece.is_last:
                continue
            if self._made != self._sent:
                raise damaged("it changed while this file was being sent")
            self._made = self._sent = self._sent.after(new)
            self.is_made = piece.is_last
            return piece._replace(content=new)

    async def _in_turn(self) -> Piece:
        done, metrics = self._done, self._done.request.app.state.metrics
        async with done.pool.exporting.of(done.job.owner):
            n_begun, started = metrics.n_begun, anyio.current_time()
            call: tuple[Any, ...] = reads.next_piece, self._number
            if self._number is None:
                self._number = next(_NUMBERS)
                self._helper.holds.add(self._number)
                given = await anyio.to_thread.run_sync(self._given)
                call = reads.begin_export, self._number, self._function, *given
            piece: Piece = await self._readers.call_in(self._helper, done.stored.folder, *call)
            # While other requests arrive, exports leave them half of the time.
            if metrics.n_begun > n_begun and not piece.is_last:
                await anyio.sleep(min(anyio.current_time() - started, _LONGEST_REST_SECONDS))
        return piece

    def _given(self) -> list[object]:
        given = self._done.sendable(self._arguments)
        return [own.content.whole() if isinstance(own, Answer) else own for own in given]
