"""PostgreSQL connections that give up on a server that has stopped answering."""

import re
import time
from math import ceil
from typing import Any

import psycopg
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql.psycopg import PGDialect_psycopg

from worker.core.errors import SetupError
from worker.settings import Settings

_TRUSTED_SECONDS = 1


class _Connection(psycopg.Connection[Any]):
    """libpq has no read timeout, and a frozen server still answers TCP's own probes."""

    answer_seconds: float | None = None

    def wait(self, gen: Any, interval: float = 0.1, timeout: float | None = None) -> Any:
        try:
            return super().wait(gen, interval, self.answer_seconds if timeout is None else timeout)
        except psycopg.OperationalError:
            # With its statement unanswered, the connection is of no more use.
            if self.info.transaction_status == psycopg.pq.TransactionStatus.ACTIVE:
                self.close()
            raise


def postgres_engine(url: str, settings: Settings, *, patient: bool = False) -> sa.Engine:
    """A `patient` engine waits for any answer, as a migration must."""
    seconds = settings.database_timeout_seconds
    engine = sa.create_engine(
        _parsed(url).set(drivername="postgresql+psycopg"),
        isolation_level="AUTOCOMMIT",
        skip_autocommit_rollback=True,
        pool_timeout=seconds,
        connect_args={
            "connect_timeout": ceil(settings.connect_timeout_seconds),
            # A prepared statement lives in a session, and a pooler such as PgBouncer swaps those.
            "prepare_threshold": None,
        },
    )

    @sa.event.listens_for(engine, "do_connect")
    def connect(_dialect: Any, _record: Any, arguments: Any, options: Any) -> _Connection:
        connection = _Connection.connect(*arguments, **options)
        connection.answer_seconds = None if patient else seconds
        return connection

    @sa.event.listens_for(engine, "checkout")
    def ping_if_idle(connection: _Connection, record: Any, _proxy: Any) -> None:
        """SQLAlchemy's own ping, at every use, would double the round trips of a busy API."""
        now = time.monotonic()
        used_at, record.info["used_at"] = record.info.get("used_at", now), now
        if now - used_at > _TRUSTED_SECONDS:
            try:
                connection.execute(";")
            except psycopg.OperationalError as error:
                raise sa.exc.InvalidatePoolError from error

    @sa.event.listens_for(engine, "handle_error")
    def leave_a_standby(context: sa.engine.ExceptionContext) -> None:
        """After a failover, only a new connection reaches the server that takes writes."""
        if isinstance(context.original_exception, psycopg.errors.ReadOnlySqlTransaction):
            context.is_disconnect = True

    return engine


def _parsed(url: str) -> sa.URL:
    """SQLAlchemy takes several hosts only in the query, and not as libpq's URLs list them."""
    query = {}
    if several := re.fullmatch(r"([^/]+//(?:[^@]*@)?)([^/?@]*,[^/?@]*)([/?][^@]*)?", url):
        url = several[1] + (several[3] or "")
        places = [re.split(r":(?=[^:\]]*$)", place) for place in several[2].split(",")]
        query = {
            "host": ",".join(place[0].strip("[]") for place in places),
            "port": ",".join(place[1] if place[1:] else "5432" for place in places),
            "target_session_attrs": "read-write",
        }
    try:
        parsed = sa.make_url(url)
        parsed = parsed.set(query=query | dict(parsed.query))
        PGDialect_psycopg().create_connect_args(parsed)  # type: ignore[no-untyped-call]
    except (ValueError, sa.exc.ArgumentError):  # Their text may hold the password.
        raise SetupError(
            "BISBM_DATABASE_URL cannot be read. Write it as postgresql://user:password@host:5432/"
            "name, with commas between several hosts, and with %40 for an @ in the password."
        ) from None
    return parsed
