"""Which workers are ready: each keeps a row that expires unless it is renewed."""

import logging
import socket
import time
from collections.abc import Callable
from contextlib import closing, suppress
from uuid import uuid4

import sqlalchemy as sa

from worker.core.errors import StorageUnavailableError
from worker.core.periodic import Periodic
from worker.core.watch import check_loops
from worker.record.database import Database
from worker.record.tables import workers
from worker.settings import Settings
from worker.upkeep.readiness import Check, KeptCheck

logger = logging.getLogger(__name__)

_LOOK_SECONDS = 0.1


class Heartbeat:
    """A worker counts while it can fit, its loops run, and its stores let it do its work.

    One that is killed, or whose heartbeat hangs, counts for up to `lease_seconds`.
    """

    def __init__(
        self, database: Database, settings: Settings, can_work: Callable[[], bool] = lambda: True
    ) -> None:
        self._database = database
        self._settings = settings
        self._seconds = settings.lease_seconds
        self._can_work = can_work
        self._loops = Check("loops", check_loops)
        self._record = KeptCheck("database", database.check, settings.sweep_interval_seconds)
        self._id = uuid4().hex
        self._beaten_at: float | None = None
        self._periodic = Periodic("heartbeat", self._keep_up, _LOOK_SECONDS, settings.stall_seconds)

    def start(self) -> None:
        self._periodic.start()

    def stop(self) -> None:
        self._periodic.stop()
        with suppress(StorageUnavailableError):
            self._withdraw()

    def _keep_up(self) -> None:
        is_ready = self._can_work() and self._loops.passes() and self._record.passes()
        last, now = self._beaten_at, time.monotonic()
        if not is_ready or self._periodic.is_stopping:
            if last is not None:
                self._withdraw()
        elif last is None or now - last > self._seconds / 4:
            self._beat()
            self._beaten_at = now
            if last is None:
                logger.info("The worker is ready")

    def _withdraw(self) -> None:
        self._database.run(workers.delete().where(workers.c.id == self._id))
        self._beaten_at = None

    def _beat(self) -> None:
        now = self._database.now
        until = now + self._seconds
        with self._database.transaction() as connection:
            renewal = workers.update().where(workers.c.id == self._id).values(expires_at=until)
            if not connection.execute(renewal).rowcount:
                connection.execute(workers.delete().where(workers.c.expires_at < now))
                connection.execute(
                    workers.insert().values(
                        id=self._id, host=socket.gethostname(), expires_at=until
                    )
                )


def count_live_workers(database: Database, host: str | None = None) -> int:
    count = sa.select(sa.func.count()).where(workers.c.expires_at > database.now)
    if host is not None:
        count = count.where(workers.c.host == host)
    with database.transaction() as connection:
        return connection.execute(count).scalar_one()


def has_live_worker_here(settings: Settings) -> bool:
    """For a container's health check, so it neither migrates nor waits for the database."""
    with closing(Database(settings)) as database:
        try:
            return count_live_workers(database, socket.gethostname()) > 0
        except (StorageUnavailableError, sa.exc.ProgrammingError):  # Or no tables yet.
            return False
