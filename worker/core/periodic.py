"""Work that a process repeats in the background, whatever goes wrong with it."""

import logging
import threading
from collections.abc import Callable

from worker.core.errors import JobError, explained
from worker.core.watch import Watch

logger = logging.getLogger(__name__)

# Such work is safe to cut short, so one that is stuck on a server does not hold up a stop.
_STOP_SECONDS = 1
# However rare the work, the end of an outage is noticed this soon.
_RETRY_SECONDS = 5


class Periodic:
    """Calls `work` at once and then at intervals. A run of like failures is logged once.

    The process is not ready while no call has succeeded for `stall_seconds` past the interval.
    """

    def __init__(
        self,
        name: str,
        work: Callable[[], None],
        seconds: float,
        stall_seconds: float,
        job_id: str | None = None,
    ) -> None:
        self._name = name
        self._work = work
        self._seconds = seconds
        self._tags = {"job_id": job_id}
        self._watch = Watch(name, seconds + stall_seconds)
        self._woken = threading.Event()
        self._thread: threading.Thread | None = None
        self._failure: type[BaseException] | None = None
        self.is_stopping = False

    def start(self) -> None:
        """Does nothing if it has started."""
        if self._thread is None:
            self._watch.begin()
            thread = threading.Thread(target=self._run, name=self._name, daemon=True)
            thread.start()
            self._thread = thread

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self.is_stopping = True
        self._watch.end()
        self.wake()
        if self._thread:
            self._thread.join(_STOP_SECONDS)

    def _run(self) -> None:
        with self._watch.on_this_thread():
            while not self.is_stopping:
                self._take_turn()
                self._woken.wait(
                    min(self._seconds, _RETRY_SECONDS) if self._failure else self._seconds
                )
                self._woken.clear()

    def _take_turn(self) -> None:
        try:
            self._work()
        except BaseException as error:  # Even a library's SystemExit would only end this thread.
            if type(error) is not self._failure:
                logger.warning(
                    "The %s failed, and will keep trying: %s",
                    self._name,
                    explained(error),
                    exc_info=not isinstance(error, JobError),
                    extra=self._tags,
                )
            self._failure = type(error)
        else:
            self._watch.advance()
            if self._failure:
                logger.info("The %s works again", self._name, extra=self._tags)
            self._failure = None
