"""Which of this process's background loops have stopped getting anywhere."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Watch:
    """A loop is stalled, be it dead, hung or always failing, until it next advances."""

    def __init__(self, name: str, seconds: float) -> None:
        self.name = name
        self._seconds = seconds
        self.advance()

    def advance(self, *_: object) -> None:
        self._deadline = time.monotonic() + self._seconds

    @property
    def is_stalled(self) -> bool:
        return time.monotonic() > self._deadline

    def begin(self) -> None:
        self.advance()
        _WATCHED.add(self)

    def end(self) -> None:
        _WATCHED.discard(self)

    @contextmanager
    def on_this_thread(self) -> Iterator[None]:
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)


_WATCHED: set[Watch] = set()
_CURRENT: ContextVar[Watch] = ContextVar("watch")
_NOBODY = Watch("nobody", 0)


@contextmanager
def watched(name: str, seconds: float) -> Iterator[None]:
    """For a loop that is no `Periodic`. Within it, `current_watch()` must keep advancing."""
    watch = Watch(name, seconds)
    watch.begin()
    try:
        with watch.on_this_thread():
            yield
    finally:
        watch.end()


def current_watch() -> Watch:
    """That of the loop which runs on this thread, for long work to advance as it goes."""
    return _CURRENT.get(_NOBODY)


def check_loops() -> None:
    if stalled := sorted({watch.name for watch in _WATCHED.copy() if watch.is_stalled}):
        raise TimeoutError(
            f"These loops have got nowhere for BISBM_STALL_SECONDS: {', '.join(stalled)}. Mend "
            "what they logged or, if they logged nothing, restart this process."
        )
