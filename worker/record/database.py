"""Connections to SQLite or PostgreSQL, and the few ways in which the two differ."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from math import ceil
from pathlib import Path
from typing import Literal, TypeVar

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from worker.core.disk import is_full
from worker.core.errors import DatabaseFullError, DatabaseUnavailableError, SetupError
from worker.record.reserve import Reserve
from worker.record.tables import metadata
from worker.settings import Settings

logger = logging.getLogger(__name__)

T = TypeVar("T")

# The first with RETURNING and DROP COLUMN.
_OLDEST_SQLITE = 3, 35
_SQLITE_BUSY_SECONDS = 10
_STARTUP_RETRY_SECONDS = 0.5
_MIGRATION_LOCK_KEY = int.from_bytes(b"bisbm")
# Alembic keeps the running migration in module globals.
_ALEMBIC_LOCK = threading.Lock()
# PostgreSQL's SQLSTATEs.
_DISK_FULL, _NOT_PERMITTED = "53100", "42501"
_MAY_NUMBER_JOBS = sa.text(
    "SELECT has_sequence_privilege(pg_get_serial_sequence('jobs', 'number'), 'USAGE, UPDATE')"
)


class Database:
    def __init__(self, settings: Settings, *, patient: bool = False) -> None:
        self._settings = settings
        self.engine = _engine(settings, patient)
        self.reserve = Reserve(settings.data_dir)
        self._is_sqlite = self.engine.dialect.name == "sqlite"
        # Where a server keeps its files is not known.
        self.folder = Path(self.engine.url.database or "").parent if self._is_sqlite else None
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
        with _reaching_database(self.folder), self._transactions.begin() as connection:
            if self._idle_limit:
                connection.exec_driver_sql(self._idle_limit)
            yield connection

    def run(self, statement: sa.Executable, **parameters: object) -> list[sa.RowMapping]:
        """One statement, which needs no round trips to begin and end a transaction."""
        with _reaching_database(self.folder), self.engine.begin() as connection:
            result = connection.execute(statement, parameters)
            return list(result.mappings()) if result.returns_rows else []

    def making_room(self, write: Callable[[], T]) -> T:
        """For a write without which a full disk cannot be emptied."""
        try:
            return write()
        except DatabaseFullError:
            self.reserve.release()
            return write()

    def check(self) -> None:
        """Raise unless every table can be read and written. No row is touched."""
        with self.transaction() as connection:
            for table in metadata.sorted_tables:
                key, none = next(iter(table.primary_key)), sa.false()
                connection.execute(
                    table.insert().from_select(table.c.keys(), table.select().where(none))
                )
                connection.execute(table.update().where(none).values({key: key}))
                connection.execute(table.delete().where(none))
            if not self._is_sqlite and not connection.scalar(_MAY_NUMBER_JOBS):
                raise SetupError("The database's role needs USAGE on the sequence jobs_number_seq.")

    def migrate(self) -> None:
        """Bring the tables up to date. Processes that do so at once take turns."""
        if not self._is_sqlite:
            self._wait_for_server()
        with closing(Database(self._settings, patient=True)) as database:
            try:
                self.making_room(database._upgrade)
            except DatabaseUnavailableError as error:
                if _code_of(error.__cause__) != _NOT_PERMITTED:
                    raise
                raise SetupError(
                    "The role in BISBM_DATABASE_URL may not create or upgrade bisbm's tables. It "
                    "needs CREATE on their schema (GRANT CREATE ON SCHEMA public TO the role), and "
                    "must own any that exist. Or start bisbm once as a role that does."
                ) from error.__cause__

    def _wait_for_server(self) -> None:
        seconds = self._settings.startup_wait_seconds
        deadline, is_first = time.monotonic() + seconds, True
        while True:
            try:
                with self.transaction():
                    return
            except DatabaseUnavailableError as error:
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
def _reaching_database(folder: Path | None) -> Iterator[None]:
    try:
        yield
    except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
        code = _code_of(error)
        # With a quota, or no room for the log's index, SQLite only says that a write failed.
        is_short_of_room = code.startswith("SQLITE_IOERR") and folder and is_full(folder)
        if code in (_DISK_FULL, "SQLITE_FULL") or is_short_of_room:
            raise DatabaseFullError from error
        # Only these are the statement's own fault. Any other, such as "read-only", may pass.
        is_ours = isinstance(
            error, sa.exc.IntegrityError | sa.exc.DataError | sa.exc.ProgrammingError
        )
        if is_ours and code != _NOT_PERMITTED:
            raise
        raise DatabaseUnavailableError(
            "The database of jobs cannot be used just now. Try again shortly."
        ) from error


def _code_of(error: BaseException | None) -> str:
    cause = getattr(error, "orig", None)
    return getattr(cause, "sqlstate", None) or getattr(cause, "sqlite_errorname", "")


def _engine(settings: Settings, patient: bool) -> sa.Engine:
    seconds = _SQLITE_BUSY_SECONDS if patient else settings.database_timeout_seconds
    if settings.database_url is None:
        return sqlite_engine(settings.data_dir / "jobs.sqlite", seconds, synchronous="FULL")
    if settings.database_url.startswith("sqlite"):
        path = Path(sa.make_url(settings.database_url).database or "")
        return sqlite_engine(path, seconds, synchronous="FULL")
    from worker.record.postgres import (
        postgres_engine,  # Slow to import, and SQLite does without it.
    )

    return postgres_engine(settings.database_url, settings, patient=patient)


def sqlite_engine(
    path: Path,
    busy_seconds: float = _SQLITE_BUSY_SECONDS,
    *,
    synchronous: Literal["FULL", "NORMAL"],
) -> sa.Engine:
    """SQLite with a write-ahead log, so that readers never wait for a writer."""
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise SetupError(
            f"This Python has SQLite {sqlite3.sqlite_version}, and bisbm needs "
            f"{'.'.join(map(str, _OLDEST_SQLITE))} or later. Use a newer Python, such as "
            "conda-forge's, or set BISBM_DATABASE_URL and BISBM_BROKER_URL to PostgreSQL and Redis."
        )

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
