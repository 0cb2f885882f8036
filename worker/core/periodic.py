"""Work that a process repeats in the background for as long as it runs."""

import logging
import threading
from collections.abc import Callable

logger = logging.getLogger(__name__)

# Such work is safe to cut short, so one that is stuck on a server does not hold up a stop.
_STOP_SECONDS = 1


class Periodic:
    """Calls `work` at once and then at intervals. A run of failures is logged once."""

    def __init__(self, name: str, work: Callable[[], None], seconds: float) -> None:
        self._name = name
        self._work = work
        self._seconds = seconds
        self._woken = threading.Event()
        self._thread: threading.Thread | None = None
        self.is_stopping = False

    def start(self) -> None:
        self.is_stopping = False
        self._thread = threading.Thread(target=self._run, name=self._name, daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self.is_stopping = True
        self.wake()
        if self._thread:
            self._thread.join(_STOP_SECONDS)

    def _run(self) -> None:
        failing = False
        while not self.is_stopping:
            try:
                self._work()
            except Exception as error:  # Whatever is down, the work is still there next time.
                if not failing:
                    logger.warning("The %s failed, and will keep trying: %r", self._name, error)
                failing = True
            else:
                if failing:
                    logger.info("The %s works again", self._name)
                failing = False
            self._woken.wait(self._seconds)
            self._woken.clear()
