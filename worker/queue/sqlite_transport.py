"""kombu's SQLAlchemy transport, made quick and kept small, for a broker with no server."""

# mypy: allow-untyped-calls

from contextlib import closing
from pathlib import Path
from queue import Empty
from typing import Any

import sqlalchemy as sa
from kombu.transport import sqlalchemy as kombu_sqlalchemy
from kombu.transport.sqlalchemy import models

from worker.core.watch import current_watch
from worker.record.database import sqlite_engine


class Channel(kombu_sqlalchemy.Channel):
    def _engine_from_config(self) -> sa.Engine:
        # No fsync for a message: one that is lost is published again.
        path = Path(self.connection.client.transport_options["path"])
        engine = sqlite_engine(path, synchronous="NORMAL")
        with engine.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")  # Another process may be starting too.
            models.metadata.create_all(connection)
        return engine

    def _get_or_create(self, queue: str) -> Any:
        try:
            return super()._get_or_create(queue)
        except sa.exc.IntegrityError:  # Another process has just made the queue.
            self.session.rollback()
            return super()._get_or_create(queue)

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        if not self._holds_any():
            raise Empty
        message = super()._get(queue)
        # kombu only hides a delivered message, and would keep it for ever.
        self.session.execute(sa.delete(self.message_cls).filter_by(visible=False))
        self.session.commit()
        return message

    def _holds_any(self) -> bool:
        # kombu takes the write lock to look, and its ORM costs an idle worker a tenth of a core.
        look = f"SELECT 1 FROM {self.message_tablename} WHERE visible LIMIT 1"
        with closing(self.session.bind.raw_connection()) as connection:
            return bool(connection.execute(look).fetchall())

    def close(self) -> None:
        super().close()
        if self._session is not None:
            self._session.close()
            self._session.bind.dispose()


class Transport(kombu_sqlalchemy.Transport):
    Channel = Channel
    # The default is a second, and as a transport option it would be passed on to SQLAlchemy.
    polling_interval = 0.03

    def drain_events(self, connection: Any, timeout: float | None = None, **_: Any) -> None:
        current_watch().advance()
        # Celery acknowledges messages, and notices a shutdown, only between these calls.
        super().drain_events(connection, timeout=min(timeout or 0.2, 0.2))
