"""Running the checks on which a process's readiness rests."""

import logging
from collections.abc import Callable

from worker.core.errors import explained

logger = logging.getLogger(__name__)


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
