"""Keeps the broker in step with the database. Any number of dispatchers may run at once."""

import logging
import threading

from worker.broker import Broker
from worker.settings import Settings
from worker.store import JobStore

logger = logging.getLogger(__name__)


class Dispatcher:
    """All publishing is done on this thread, so a frozen broker never holds up a request."""

    def __init__(self, store: JobStore, broker: Broker, settings: Settings) -> None:
        self._store = store
        self._broker = broker
        self._settings = settings
        self._woken = threading.Event()
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        self._stopping.clear()
        self._thread = threading.Thread(target=self._run, name="dispatcher", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self._stopping.set()
        self.wake()
        if self._thread:
            self._thread.join(2 * self._settings.connect_timeout_seconds)

    def dispatch(self) -> None:
        """Queue again the jobs whose lease has ended, and publish those that are due."""
        self._store.recover_expired()
        for job, publishes in self._store.due_for_publishing():
            if self._stopping.is_set():
                return
            self._broker.publish(job.id)
            backoff = self._settings.republish_seconds * 2 ** min(publishes, 30)
            self._store.mark_published(job, min(backoff, self._settings.max_republish_seconds))

    def _run(self) -> None:
        failing = False
        while not self._stopping.is_set():
            self._woken.clear()
            try:
                self.dispatch()
            except Exception as error:  # Whatever is down, the rows are still there next time.
                if not failing:
                    logger.warning("Cannot dispatch jobs, and will keep trying: %r", error)
                failing = True
            else:
                if failing:
                    logger.info("Dispatching jobs again")
                failing = False
            self._woken.wait(self._settings.dispatch_interval_seconds)
