"""Connections to SQLite or PostgreSQL, and the few ways in which the two differ."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from math import ceil
from pathlib import Path
from typing import Literal

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from worker.core.errors import StorageUnavailableError
from worker.settings import Settings

logger = logging.getLogger(__name__)

_SQLITE_BUSY_SECONDS = 10
_STARTUP_RETRY_SECONDS = 0.5
_MIGRATION_LOCK_KEY = int.from_bytes(b"bisbm")
# Alembic keeps the running migration in module globals.
_ALEMBIC_LOCK = threading.Lock()


class Database:
    def __init__(self, settings: Settings, *, patient: bool = False) -> None:
        self._settings = settings
        self.engine = _engine(settings, patient)
        self._is_sqlite = self.engine.dialect.name == "sqlite"
        self._transactions, self._idle_limit = self.engine, ""
        if not self._is_sqlite:
            self._transactions = self.engine.execution_options(isolation_level="READ COMMITTED")
        if not self._is_sqlite and not patient:
            # A process that freezes within a transaction must not keep a job's row locked. It is
            # set for the transaction, since a pooler gives the next one another session.
            milliseconds = ceil(settings.database_timeout_seconds * 1000)
            self._idle_limit = f"SET LOCAL idle_in_transaction_session_timeout = {milliseconds}"
        # Leases are timed by one clock, so machines whose clocks differ still agree on them.
        self.now = sa.literal_column(
            "((julianday('now') - 2440587.5) * 86400.0)"
            if self._is_sqlite
            else "CAST(EXTRACT(EPOCH FROM clock_timestamp()) AS DOUBLE PRECISION)",
            sa.Double[float](),
        )

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        with _reaching_database(), self._transactions.begin() as connection:
            if self._idle_limit:
                connection.exec_driver_sql(self._idle_limit)
            yield connection

    def run(self, statement: sa.Executable, **parameters: object) -> list[sa.RowMapping]:
        """One statement, which needs no round trips to begin and end a transaction."""
        with _reaching_database(), self.engine.begin() as connection:
            result = connection.execute(statement, parameters)
            return list(result.mappings()) if result.returns_rows else []

    def migrate(self) -> None:
        """Bring the tables up to date. Processes that do so at once take turns."""
        if not self._is_sqlite:
            self._wait_for_server()
        with closing(Database(self._settings, patient=True)) as database:
            database._upgrade()

    def _wait_for_server(self) -> None:
        seconds = self._settings.startup_wait_seconds
        deadline, is_first = time.monotonic() + seconds, True
        while True:
            try:
                with self.transaction():
                    return
            except StorageUnavailableError as error:
                if time.monotonic() >= deadline:
                    raise
                if is_first:
                    cause = getattr(error.__cause__, "orig", error)
                    logger.warning("Waiting up to %g s for the database: %s", seconds, cause)
                is_first = False
                time.sleep(_STARTUP_RETRY_SECONDS)

    def _upgrade(self) -> None:
        from alembic import command
        from alembic.config import Config

        with _ALEMBIC_LOCK, self.transaction() as connection:
            if self._is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK_KEY)))
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", "worker.record:migrations")
            command.upgrade(config, "head")

    def close(self) -> None:
        self.engine.dispose()


def insert_into(table: sa.Table, connection: sa.Connection) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that can say what to do on a conflict."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


@contextmanager
def _reaching_database() -> Iterator[None]:
    try:
        yield
    except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
        is_passing = isinstance(error, sa.exc.OperationalError | sa.exc.TimeoutError)
        if not is_passing and not getattr(error, "connection_invalidated", False):
            raise
        raise StorageUnavailableError(
            "The database of jobs cannot be used just now. Try again shortly."
        ) from error


def _engine(settings: Settings, patient: bool) -> sa.Engine:
    seconds = _SQLITE_BUSY_SECONDS if patient else settings.database_timeout_seconds
    if settings.database_url is None:
        return sqlite_engine(settings.data_dir / "jobs.sqlite", seconds, synchronous="FULL")
    url = sa.make_url(settings.database_url)
    if url.drivername == "sqlite" and url.database:
        return sqlite_engine(Path(url.database), seconds, synchronous="FULL")
    from worker.record.postgres import (
        postgres_engine,  # Slow to import, and SQLite does without it.
    )

    return postgres_engine(url, settings, patient=patient)


def sqlite_engine(
    path: Path,
    busy_seconds: float = _SQLITE_BUSY_SECONDS,
    *,
    synchronous: Literal["FULL", "NORMAL"],
) -> sa.Engine:
    """SQLite with a write-ahead log, so that readers never wait for a writer."""

    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(path, timeout=busy_seconds, check_same_thread=False)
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
