"""A worker: Celery wakes the supervisor, until SIGTERM or Ctrl-C."""

import os
import socket
import time
import warnings
from contextlib import ExitStack
from typing import Any

from celery import bootsteps, signals
from celery.exceptions import SecurityWarning
from celery.worker.consumer import Consumer

from worker.core.watch import current_watch, watched
from worker.files import open_file_store
from worker.queue.broker import WAKE_TASK, Broker, create_celery
from worker.queue.dispatcher import Dispatcher
from worker.record.database import Database
from worker.record.store import JobStore
from worker.run.supervisor import Supervisor
from worker.settings import Settings
from worker.upkeep.liveness import Heartbeat
from worker.upkeep.sweeper import Sweeper

_RECONNECT_SECONDS = 1


def run_worker(settings: Settings) -> int:
    """Run on the main thread until told to stop, and return the exit code."""
    with ExitStack() as stack:
        database = Database(settings)
        stack.callback(database.close)
        database.migrate()
        store = JobStore(database, settings)

        files = open_file_store(settings)

        supervisor = Supervisor(store, files, settings)
        stack.callback(supervisor.close)

        # With a dispatcher here too, jobs are recovered while no API is running.
        dispatcher = Dispatcher(store, Broker(settings), settings)
        dispatcher.start()
        stack.callback(dispatcher.stop)

        sweeper = Sweeper(store, files, settings)
        sweeper.start()
        stack.callback(sweeper.stop)

        heartbeat = Heartbeat(database, settings, supervisor.can_work)
        stack.callback(heartbeat.stop)

        return _consume(settings, supervisor, heartbeat)


class _Tick(bootsteps.StartStopStep):  # type: ignore[misc]
    """Wakes Celery's event loop, which otherwise takes seconds to see that a thread is free."""

    def register_with_event_loop(self, worker: Any, hub: Any) -> None:
        hub.call_repeatedly(0.03, current_watch().advance)


class _Consumer(Consumer):  # type: ignore[misc]
    """Connects again after any error. Celery's own exits at one that it does not expect."""

    def start(self) -> None:
        self.channel_errors += (Exception,)
        super().start()

    def on_connection_error_after_connected(self, exc: Exception) -> None:
        super().on_connection_error_after_connected(exc)
        time.sleep(_RECONNECT_SECONDS)  # A replica takes a connection at once, and fails it again.


def _consume(settings: Settings, supervisor: Supervisor, heartbeat: Heartbeat) -> int:
    def wake(*_: object) -> None:  # A message of 0.1.0 holds a job's id.
        supervisor.work()

    app = create_celery(settings)
    app.set_default()
    app.task(name=WAKE_TASK, shared=False)(wake)
    app.steps["worker"].add(_Tick)
    signals.setup_logging.connect(lambda **_: None, weak=False)  # Keeps Celery's hands off it.
    signals.worker_ready.connect(lambda **_: heartbeat.start(), weak=False)
    signals.worker_shutting_down.connect(lambda **_: supervisor.stop(), weak=False)
    # Its advice for root is to pass an option that `bisbm` does not have.
    warnings.filterwarnings("ignore", category=SecurityWarning)

    worker = app.Worker(
        hostname=f"bisbm-{os.getpid()}@{socket.gethostname()}",
        consumer_cls=_Consumer,
        pool_cls="threads",
        concurrency=settings.concurrency,
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    with watched("consumer", settings.stall_seconds):
        worker.start()
    return int(worker.exitcode or 0)
