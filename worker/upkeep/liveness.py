"""Which workers are alive: each keeps a row that expires unless it is renewed."""

import socket
from contextlib import closing, suppress
from uuid import uuid4

import sqlalchemy as sa

from worker.core.errors import StorageUnavailableError
from worker.core.periodic import Periodic
from worker.record.database import Database
from worker.record.tables import workers
from worker.settings import Settings


class Heartbeat:
    """A worker that is killed still counts as alive for up to `lease_seconds`."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self._seconds = settings.lease_seconds
        self._id = uuid4().hex
        self._periodic = Periodic("heartbeat", self._beat, self._seconds / 4)

    def start(self) -> None:
        with suppress(StorageUnavailableError):  # At once, so that a ready worker is seen to be.
            self._beat()
        self._periodic.start()

    def stop(self) -> None:
        self._periodic.stop()
        with suppress(StorageUnavailableError), self._database.transaction() as connection:
            connection.execute(workers.delete().where(workers.c.id == self._id))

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
