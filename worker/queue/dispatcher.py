"""Keeps the broker in step with the database. Any number of dispatchers may run at once."""

from worker.core.periodic import Periodic
from worker.queue.broker import Broker
from worker.record.store import JobStore
from worker.settings import Settings


class Dispatcher:
    """All publishing is done on this thread, so a frozen broker never holds up a request."""

    def __init__(self, store: JobStore, broker: Broker, settings: Settings) -> None:
        self._store = store
        self._broker = broker
        self._settings = settings
        self._periodic = Periodic("dispatcher", self.dispatch, settings.dispatch_interval_seconds)

    def start(self) -> None:
        self._periodic.start()

    def wake(self) -> None:
        self._periodic.wake()

    def stop(self) -> None:
        self._periodic.stop()

    def dispatch(self) -> None:
        """Queue again the jobs whose lease has ended, and publish those that are due."""
        self._store.recover_expired()
        for job, publishes in self._store.due_for_publishing():
            if self._periodic.is_stopping:
                return
            self._broker.publish(job.id)
            backoff = self._settings.republish_seconds * 2 ** min(publishes, 30)
            self._store.mark_published(job, min(backoff, self._settings.max_republish_seconds))
