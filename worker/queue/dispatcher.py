"""Keeps the broker in step with the database. Any number of dispatchers may run at once."""

from worker.core.periodic import Periodic
from worker.queue.broker import Broker
from worker.record.store import JobStore
from worker.settings import Settings

# A worker that is woken runs jobs until none is left, so a longer backlog would add nothing.
MOST_MESSAGES = 16


class Dispatcher:
    """All publishing is done on this thread, so a frozen broker never holds up a request."""

    def __init__(self, store: JobStore, broker: Broker, settings: Settings) -> None:
        self._store = store
        self._broker = broker
        self._has_reached_broker = False
        self._periodic = Periodic(
            "dispatcher", self.dispatch, settings.dispatch_interval_seconds, settings.stall_seconds
        )

    def start(self) -> None:
        self._periodic.start()

    def wake(self) -> None:
        self._periodic.wake()

    def stop(self) -> None:
        self._periodic.stop()

    def dispatch(self) -> None:
        """Queue again the jobs whose lease has ended, and wake workers for those that wait."""
        self._store.recover_expired()
        wanted = min(self._store.count_due(), MOST_MESSAGES)
        # Also at the start, so that a wrong URL or certificate is logged before a job meets it.
        if wanted or not self._has_reached_broker:
            self._broker.top_up(wanted)
            self._has_reached_broker = True
