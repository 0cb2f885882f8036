"""What a helper runs to read a result. It imports no part of the web framework.

A `Stored` among a function's arguments is opened, and the function is given the `Result`.
"""

import errno
import gc
import math
import pickle
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from bisbm_engine import BisbmError
from bisbm_engine.core.mapped import release_all
from bisbm_engine.core.memory import give_back
from bisbm_engine.core.scratch import scratch_in
from bisbm_engine.present.exports.tables import Lines
from service.http.open_results import OpenResults
from service.http.stored import FilesChangedError, Stored
from worker.core.errors import StorageUnavailableError

_PIECE_BYTES = 1 << 18
_LONG_SECONDS = 0.25
_TIDY_SECONDS = 1

_RESULTS = OpenResults()
_EXPORTS: dict[int, tuple[Iterator[bytes], Sequence[object]]] = {}
_last_used_at = 0.0


class ExportLostError(BisbmError):
    """The helper that began it has been stopped since."""


class Piece(NamedTuple):
    content: bytes
    is_last: bool
    column_types: str | None


def answer(scratch: Path, function: Callable[..., Any], *arguments: object) -> bytes:
    """A document as JSON, a text as UTF-8, and anything else but bytes as a pickle."""
    with _reading(scratch, arguments):
        made = function(*map(_opened, arguments))
        if isinstance(made, BaseModel):
            return made.__pydantic_serializer__.to_json(made, by_alias=True)
        if isinstance(made, str):
            return made.encode()
        return made if isinstance(made, bytes) else pickle.dumps(made)


def begin_export(
    scratch: Path, number: int, function: Callable[..., Iterator[bytes]], *arguments: object
) -> Piece:
    with _reading(scratch, arguments):
        pieces = function(*map(_opened, arguments))
        _EXPORTS[number] = pieces, [own for own in arguments if isinstance(own, Stored)]
    return next_piece(scratch, number)


def next_piece(scratch: Path, number: int) -> Piece:
    if number not in _EXPORTS:
        raise ExportLostError
    (pieces, sources), made, size = _EXPORTS.pop(number), [], 0
    with _reading(scratch, sources):
        while size < _PIECE_BYTES and (piece := next(pieces, None)) is not None:
            made.append(piece)
            size += len(piece)
    if not (is_last := size < _PIECE_BYTES):
        _EXPORTS[number] = pieces, sources
    return Piece(
        b"".join(made), is_last, pieces.column_types if isinstance(pieces, Lines) else None
    )


def end_export(_: Path, number: int) -> None:
    _EXPORTS.pop(number, None)
    give_back()  # Arrow frees only what the calling thread had taken.
    _note_use(time.monotonic())


def _opened(argument: object) -> object:
    return _RESULTS.get(argument) if isinstance(argument, Stored) else argument


@contextmanager
def _reading(scratch: Path, arguments: Sequence[object]) -> Iterator[None]:
    """Nothing comes of files that changed meanwhile, be it an answer or an error."""

    def check() -> None:
        if not all(own.is_current for own in arguments if isinstance(own, Stored)):
            raise FilesChangedError

    check()
    _start_tidying()
    _note_use(math.inf)
    started = time.monotonic()
    try:
        with scratch_in(scratch):
            yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EROFS):
            raise
        raise StorageUnavailableError(
            "So long a list needs room on the service's disk, and there is none. Lower alpha or "
            "add a filter, or delete old jobs."
        ) from error
    finally:
        _note_use(time.monotonic())
        if time.monotonic() - started > _LONG_SECONDS:
            give_back()
        check()


def _note_use(moment: float) -> None:
    global _last_used_at
    _last_used_at = moment


@cache
def _start_tidying() -> None:
    """Memory goes back once the helper is idle. Sooner, each page would have to be mapped anew."""

    def tidy() -> None:
        tidied_at = 0.0
        while True:
            time.sleep(_TIDY_SECONDS)
            if _RESULTS.close_stale():
                gc.collect()  # A job's relations refer to each other.
            if tidied_at < (used_at := _last_used_at) < time.monotonic() - _TIDY_SECONDS:
                tidied_at = used_at
                release_all()
                give_back()

    threading.Thread(target=tidy, daemon=True).start()
