"""Connections to SQLite or PostgreSQL, and the few ways in which the two differ."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from math import ceil
from pathlib import Path
from typing import Literal

import sqlalchemy as sa

from worker.errors import StorageUnavailableError
from worker.settings import Settings

_SQLITE_BUSY_SECONDS = 10
_MIGRATION_LOCK_KEY = int.from_bytes(b"bisbm")
# Alembic keeps the running migration in module globals.
_ALEMBIC_LOCK = threading.Lock()


class Database:
    def __init__(self, settings: Settings) -> None:
        self.engine = _engine(settings)
        self._is_sqlite = self.engine.dialect.name == "sqlite"
        # Leases are timed by one clock, so machines whose clocks differ still agree on them.
        self.now = sa.literal_column(
            "((julianday('now') - 2440587.5) * 86400.0)"
            if self._is_sqlite
            else "CAST(EXTRACT(EPOCH FROM clock_timestamp()) AS DOUBLE PRECISION)",
            sa.Double[float](),
        )

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        try:
            with self.engine.begin() as connection:
                yield connection
        except (sa.exc.OperationalError, sa.exc.TimeoutError) as error:
            raise StorageUnavailableError(
                "The database of jobs cannot be used just now. Try again shortly."
            ) from error

    def migrate(self) -> None:
        """Bring the tables up to date. Processes that do so at once take turns."""
        from alembic import command
        from alembic.config import Config

        with _ALEMBIC_LOCK, self.transaction() as connection:
            if self._is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK_KEY)))
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", "worker:migrations")
            command.upgrade(config, "head")

    def close(self) -> None:
        self.engine.dispose()


def _engine(settings: Settings) -> sa.Engine:
    if settings.database_url is None:
        return sqlite_engine(settings.data_dir / "jobs.sqlite", synchronous="FULL")
    url = sa.make_url(settings.database_url)
    if url.drivername == "sqlite" and url.database:
        return sqlite_engine(Path(url.database), synchronous="FULL")
    return sa.create_engine(
        url.set(drivername="postgresql+psycopg"),
        pool_pre_ping=True,
        connect_args={"connect_timeout": ceil(settings.connect_timeout_seconds)},
    )


def sqlite_engine(path: Path, *, synchronous: Literal["FULL", "NORMAL"]) -> sa.Engine:
    """SQLite with a write-ahead log, so that readers never wait for a writer."""

    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(path, timeout=_SQLITE_BUSY_SECONDS, check_same_thread=False)
        _use_write_ahead_log(connection)
        connection.execute(f"PRAGMA synchronous = {synchronous}")
        return connection

    path.parent.mkdir(parents=True, exist_ok=True)
    return sa.create_engine(sa.URL.create("sqlite", database=str(path)), creator=connect)


def _use_write_ahead_log(connection: sqlite3.Connection) -> None:
    # SQLite does not wait for its lock when two processes make this switch on a new file.
    deadline = time.monotonic() + _SQLITE_BUSY_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                connection.close()
                raise
            time.sleep(0.01)
