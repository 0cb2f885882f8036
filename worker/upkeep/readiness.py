"""Running the checks on which a process's readiness rests."""

import logging
import threading
import time
from collections.abc import Callable

from worker.core.errors import explained

logger = logging.getLogger(__name__)

_RECHECK_SECONDS = 2


class Check:
    """Passes unless `probe` raises. However often it is asked, it logs a run of failures once."""

    def __init__(self, name: str, probe: Callable[[], object]) -> None:
        self.name = name
        self._probe = probe
        self._failure: str | None = None

    def passes(self) -> bool:
        try:
            self._probe()
        except Exception as error:  # Each driver has errors of its own, and all mean "not ready".
            if str(error) != self._failure:
                logger.warning("Not ready (%s): %s", self.name, explained(error))
            self._failure = str(error)
            return False
        if self._failure is not None:
            logger.info("Ready again (%s)", self.name)
        self._failure = None
        return True


class KeptCheck:
    """Probes seldom while all is well, since S3 charges for each request, and often otherwise."""

    def __init__(self, name: str, probe: Callable[[], object], seconds: float) -> None:
        self._check = Check(name, probe)
        self._seconds = seconds
        self._lock = threading.Lock()
        self._passes, self._due_at = False, 0.0

    def passes(self, *, afresh: bool = False) -> bool:
        with self._lock:
            if afresh or time.monotonic() >= self._due_at:
                self._passes = self._check.passes()
                pause = self._seconds if self._passes else min(self._seconds, _RECHECK_SECONDS)
                self._due_at = time.monotonic() + pause
            return self._passes
