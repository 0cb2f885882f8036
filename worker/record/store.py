"""The record of jobs. Every change of state is one conditional UPDATE, so races have one winner."""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from bisbm_engine import Progress
from worker.core.errors import InvalidPageTokenError, JobNotFoundError, StorageUnavailableError
from worker.core.problems import Problem, problem
from worker.record import queue_order
from worker.record.database import Database, insert_into
from worker.record.job import ACTIVE_STATUSES, Found, Job, JobKind, JobPage, JobStatus
from worker.record.tables import jobs, loose_files
from worker.settings import Settings

logger = logging.getLogger(__name__)

Condition = sa.ColumnElement[bool]

# In place of an attempt's number.
ALL_FILES = 0

_BATCH = 500
# Built once, since status is asked for far more often than anything else.
_ONE_JOB = sa.select(jobs, queue_order.POSITION).where(
    jobs.c.id == sa.bindparam("id"), jobs.c.owner == sa.bindparam("owner")
)
_WITH_POSITIONS = sa.select(jobs, queue_order.QUEUE_ORDER.c.queue_position).outerjoin_from(
    jobs, queue_order.QUEUE_ORDER, queue_order.QUEUE_ORDER.c.id == jobs.c.id
)


class JobStore:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self._rows = database.run
        self._now = database.now
        # A lease ends in two steps; `recover_expired` says why.
        self._half_lease_ends = self._now + settings.lease_seconds / 2
        self._new_lease: dict[str, Any] = {"due_at": self._half_lease_ends, "is_overdue": False}
        self._settings = settings

    # For a job's owner.

    def add(
        self,
        job_id: str,
        *,
        owner: str,
        name: str | None,
        kind: JobKind,
        given_options: dict[str, Any],
        input_names: dict[str, str],
        input_checksums: dict[str, str] | None = None,
        idempotency_key: str | None = None,
        request_digest: str | None = None,
        webhook_url: str | None = None,
        parent_ids: Sequence[str] = (),
        estimated_cpu_seconds: float | None = None,
    ) -> Job:
        """The new job or, if its owner has used this idempotency key, the job that has it.

        `note_loose_files` comes first, before the inputs are stored.
        """
        insert = jobs.insert().values(
            id=job_id,
            owner=owner,
            name=name,
            kind=kind,
            given_options=given_options,
            input_names=input_names,
            input_checksums=input_checksums,
            parent_ids=list(parent_ids),
            estimated_cpu_seconds=estimated_cpu_seconds,
            attempt=0,
            requeues=0,
            created_at=datetime.now(UTC),
            idempotency_key=idempotency_key,
            request_digest=request_digest,
            webhook_url=webhook_url,
            webhook_status="pending" if webhook_url else None,
            webhook_due_at=0 if webhook_url else None,
            **_QUEUED,
        )
        try:
            with self._database.transaction() as connection:
                unswept = _loose(job_id, ALL_FILES) & ~loose_files.c.is_taken
                if not connection.execute(loose_files.delete().where(unswept)).rowcount:
                    raise StorageUnavailableError("Storing the inputs took too long. Try again.")
                return job_of(connection.execute(insert.returning(jobs)).mappings().one())
        except sa.exc.IntegrityError:
            if earlier := self.with_idempotency_key(idempotency_key, owner):
                return earlier
            raise

    def with_idempotency_key(self, key: str | None, owner: str) -> Job | None:
        if key is None:
            return None
        rows = self._rows(jobs.select().where(jobs.c.owner == owner, jobs.c.idempotency_key == key))
        return job_of(rows[0]) if rows else None

    def count_queued(self, owner: str) -> int:
        count = sa.select(sa.func.count().label("n"))
        return int(
            self._rows(count.where(jobs.c.owner == owner, jobs.c.status == "queued"))[0]["n"]
        )

    def get(self, job_id: str, owner: str) -> Job:
        if rows := self._rows(_ONE_JOB, id=_checked(job_id), owner=owner):
            return job_of(rows[0])
        raise JobNotFoundError

    def page(self, owner: str, status: JobStatus | None, size: int, token: str | None) -> JobPage:
        query = _WITH_POSITIONS.where(jobs.c.owner == owner).order_by(jobs.c.number.desc())
        if status:
            query = query.where(jobs.c.status == status)
        if token:
            if not re.fullmatch("j[0-9a-f]{1,15}", token):
                raise InvalidPageTokenError
            query = query.where(jobs.c.number < int(token[1:], 16))
        rows = self._rows(query.limit(size + 1))
        next_token = f"j{rows[size - 1]['number']:x}" if len(rows) > size else None
        return JobPage([job_of(row) for row in rows[:size]], next_token)

    def cancel(self, job_id: str, owner: str) -> None:
        self._update(
            _owned(job_id, owner) & jobs.c.status.in_(ACTIVE_STATUSES), **_ended("canceled")
        )

    def delete(self, job_id: str, owner: str, *, notes_files: bool = True) -> None:
        """If the sweeper is not told of the job's files, no table has to grow."""
        if not self._delete(_owned(job_id, owner), notes_files):
            raise JobNotFoundError

    # For a worker. A `claim` is the job as claimed: its attempt number fences every write.

    def claim_next(self) -> Job | None:
        """Take the job whose turn it is. None if no job is waiting."""
        take = jobs.update().where(jobs.c.number == queue_order.next_in_queue(self._now))
        take = take.values(
            status="running",
            attempt=jobs.c.attempt + 1,
            started_at=datetime.now(UTC),
            **self._new_lease,
        )
        with self._database.transaction() as connection:
            if row := connection.execute(take.returning(jobs)).mappings().first():
                queue_order.note_served(connection, row["owner"])
        return job_of(row) if row else None

    def holds(self, claim: Job) -> bool:
        return bool(self._rows(sa.select(jobs.c.id).where(_held(claim))))

    def find(self, job_id: str) -> Job | None:
        rows = self._rows(jobs.select().where(jobs.c.id == job_id))
        return job_of(rows[0]) if rows else None

    def renew(self, claim: Job, progress: Progress | None) -> bool:
        return bool(self._update(_held(claim), progress=_json(progress), **self._new_lease))

    def succeed(self, claim: Job, progress: Progress | None, found: Found | None = None) -> bool:
        """Whether this attempt's result is the job's. Safe to repeat after a lost reply."""
        told = vars(found) if found else {}
        if self._update(_held(claim), progress=_json(progress), **told, **_ended("succeeded")):
            return True
        return bool(self._rows(sa.select(jobs.c.id).where(_held(claim, "succeeded"))))

    def fail(self, claim: Job, error: Problem) -> None:
        self._update(_held(claim), error=error, **_ended("failed"))

    def hand_back(self, claim: Job) -> None:
        """Queue the job again, through no fault of its own."""
        self._update(_held(claim), **_QUEUED)

    def lose(self, claim: Job, error: Problem, pause_seconds: float = 0) -> None:
        """Queue the job again, or fail it with `error` if it has been lost too often."""
        self._requeue_or_fail(_held(claim), error, pause_seconds)

    # For the dispatcher.

    def recover_expired(self) -> None:
        """Mark a silent job as overdue, and queue it again if it is silent for as long once more.

        While the database is away nobody can mark, so a worker has time to renew when it is back.
        """
        silent = (jobs.c.status == "running") & (jobs.c.due_at < self._now)
        # Look first: on SQLite even an UPDATE that changes nothing takes the write lock.
        if not (rows := self._rows(sa.select(jobs.c.id, jobs.c.is_overdue).where(silent))):
            return
        for row in rows:
            if row["is_overdue"]:
                logger.warning("The job's lease has run out", extra={"job_id": row["id"]})
        detail = (
            "Every worker that took this job stopped answering. Its machine may have run out "
            "of memory: see the workers' logs, and submit the job again."
        )
        self._requeue_or_fail(silent & jobs.c.is_overdue, problem("worker_lost", 500, detail))
        self._update(silent & ~jobs.c.is_overdue, is_overdue=True, due_at=self._half_lease_ends)

    def count_due(self) -> int:
        """The queued jobs that a worker could claim now."""
        due = (jobs.c.status == "queued") & (jobs.c.due_at <= self._now)
        return int(self._rows(sa.select(sa.func.count().label("n")).where(due))[0]["n"])

    # For the sweeper.

    def fill_reserve(self) -> None:
        with suppress(StorageUnavailableError):
            # A read opens SQLite's log, which must get its room before the reserve does.
            self._rows(sa.select(jobs.c.id).limit(1))
            self._database.reserve.fill()

    def note_loose_files(self, job_id: str, attempt: int = ALL_FILES) -> None:
        """Call before storing files, so that they are found if their writer dies."""
        due_at = self._now + self._settings.sweep_grace_seconds
        with self._database.transaction() as connection:
            _note_loose(connection, job_id, attempt, due_at)

    def take_loose_files(self) -> list[tuple[str, int]]:
        """Job ids and attempts that are due. They are due again later, unless forgotten."""
        key = (loose_files.c.job_id, loose_files.c.attempt)
        due = loose_files.c.due_at <= self._now
        batch = sa.tuple_(*key).in_(sa.select(*key).where(due).limit(_BATCH))
        again_at = self._now + self._settings.sweep_grace_seconds
        take = loose_files.update().where(due, batch).values(due_at=again_at, is_taken=True)
        if not self._rows(sa.select(*key).where(due).limit(1)):
            return []
        rows = self._database.making_room(lambda: self._rows(take.returning(*key)))
        return [(row["job_id"], row["attempt"]) for row in rows]

    def forget_loose_files(self, job_id: str, attempt: int) -> None:
        with self._database.transaction() as connection:
            connection.execute(loose_files.delete().where(_loose(job_id, attempt)))

    def expire(self, ended_before: datetime) -> list[str]:
        """Delete some of the jobs that ended before then and have no webhook left to send."""
        old = (jobs.c.finished_at < ended_before) & jobs.c.webhook_due_at.is_(None)
        rows = self._rows(sa.select(jobs.c.id).where(old).limit(_BATCH))
        return self._delete(jobs.c.id.in_([row["id"] for row in rows])) if rows else []

    def _delete(self, condition: Condition, notes_files: bool = True) -> list[str]:
        def delete() -> list[str]:
            with self._database.transaction() as connection:
                ids = list(connection.scalars(jobs.delete().where(condition).returning(jobs.c.id)))
                for job_id in ids if notes_files else ():
                    _note_loose(connection, job_id, ALL_FILES, due_at=0)
            return ids

        return self._database.making_room(delete)

    def _requeue_or_fail(self, lost: Condition, error: Problem, pause_seconds: float = 0) -> None:
        may_retry = jobs.c.requeues < self._settings.max_requeues
        self._update(lost & ~may_retry, error=error, **_ended("failed"))
        queued = _QUEUED | ({"due_at": self._now + pause_seconds} if pause_seconds else {})
        self._update(lost & may_retry, requeues=jobs.c.requeues + 1, **queued)

    def _update(self, condition: Condition, **values: Any) -> Job | None:
        rows = self._rows(jobs.update().where(condition).values(values).returning(jobs))
        return job_of(rows[0]) if rows else None


_QUEUED = {"status": "queued", "due_at": 0, "progress": None, "started_at": None}


def _ended(status: JobStatus) -> dict[str, Any]:
    return {"status": status, "finished_at": datetime.now(UTC)}


def _checked(job_id: str) -> str:
    # An id comes from a URL, and PostgreSQL raises on some text, such as a NUL.
    if not re.fullmatch("[0-9a-f]{32}", job_id):
        raise JobNotFoundError
    return job_id


def _owned(job_id: str, owner: str) -> Condition:
    return (jobs.c.id == _checked(job_id)) & (jobs.c.owner == owner)


def _held(job: Job, status: JobStatus = "running") -> Condition:
    return (jobs.c.id == job.id) & (jobs.c.attempt == job.attempt) & (jobs.c.status == status)


def _loose(job_id: str, attempt: int) -> Condition:
    return (loose_files.c.job_id == job_id) & (loose_files.c.attempt == attempt)


def _note_loose(connection: sa.Connection, job_id: str, attempt: int, due_at: object) -> None:
    row = {"job_id": job_id, "attempt": attempt, "due_at": due_at, "is_taken": False}
    connection.execute(insert_into(loose_files, connection).values(row).on_conflict_do_nothing())


def _json(progress: Progress | None) -> dict[str, Any] | None:
    return progress.model_dump(mode="json") if progress else None


def in_utc(stored: datetime) -> datetime:
    # SQLite drops the time zone; PostgreSQL uses its own.
    return stored.astimezone(UTC) if stored.tzinfo else stored.replace(tzinfo=UTC)


def job_of(row: sa.RowMapping) -> Job:
    values = {field.name: row[field.name] for field in fields(Job) if field.name in row}
    for name, value in values.items():
        if isinstance(value, datetime):
            values[name] = in_utc(value)
    if values["progress"]:
        values["progress"] = Progress(**values["progress"])
    return Job(**values)
