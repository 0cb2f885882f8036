"""The record of jobs. Every change of state is one conditional UPDATE, so races have one winner."""

import re
from dataclasses import fields
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from bisbm_engine import Progress
from worker.database import Database
from worker.errors import InvalidPageTokenError, JobNotFoundError
from worker.problems import Problem, problem
from worker.records import ACTIVE_STATUSES, Job, JobPage, JobStatus
from worker.settings import Settings
from worker.tables import jobs

Condition = sa.ColumnElement[bool]

_PUBLISH_BATCH = 500


class JobStore:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self._now = database.now
        self._settings = settings

    # For a job's owner.

    def add(
        self,
        job_id: str,
        *,
        owner: str,
        name: str | None,
        given_options: dict[str, Any],
        input_names: dict[str, str],
        idempotency_key: str | None = None,
        request_digest: str | None = None,
        webhook_url: str | None = None,
    ) -> Job:
        """The new job or, if its owner has used this idempotency key, the job that has it."""
        insert = jobs.insert().values(
            id=job_id,
            owner=owner,
            name=name,
            given_options=given_options,
            input_names=input_names,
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
            return job_of(self._rows(insert.returning(jobs))[0])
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
        if rows := self._rows(jobs.select().where(_owned(job_id, owner))):
            return job_of(rows[0])
        raise JobNotFoundError

    def page(self, owner: str, status: JobStatus | None, size: int, token: str | None) -> JobPage:
        query = jobs.select().where(jobs.c.owner == owner).order_by(jobs.c.number.desc())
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

    def delete(self, job_id: str, owner: str) -> None:
        if not self._rows(jobs.delete().where(_owned(job_id, owner)).returning(jobs.c.id)):
            raise JobNotFoundError

    # For a worker. A `claim` is the job as claimed: its attempt number fences every write.

    def claim(self, job_id: str) -> Job | None:
        """Take a queued job. None if the message was a double, or the job is gone."""
        return self._update(
            (jobs.c.id == job_id) & (jobs.c.status == "queued"),
            status="running",
            attempt=jobs.c.attempt + 1,
            due_at=self._now + self._settings.lease_seconds,
            started_at=datetime.now(UTC),
        )

    def holds(self, claim: Job) -> bool:
        return bool(self._rows(sa.select(jobs.c.id).where(_held(claim))))

    def exists(self, job_id: str) -> bool:
        return bool(self._rows(sa.select(jobs.c.id).where(jobs.c.id == job_id)))

    def renew(self, claim: Job, progress: Progress | None) -> bool:
        due_at = self._now + self._settings.lease_seconds
        return bool(self._update(_held(claim), due_at=due_at, progress=_json(progress)))

    def succeed(self, claim: Job, progress: Progress | None) -> bool:
        """Whether this attempt's result is the job's. Safe to repeat after a lost reply."""
        if self._update(_held(claim), progress=_json(progress), **_ended("succeeded")):
            return True
        return bool(self._rows(sa.select(jobs.c.id).where(_held(claim, "succeeded"))))

    def fail(self, claim: Job, error: Problem) -> None:
        self._update(_held(claim), error=error, **_ended("failed"))

    def hand_back(self, claim: Job) -> None:
        """Queue the job again, through no fault of its own."""
        self._update(_held(claim), **_QUEUED)

    def lose(self, claim: Job, error: Problem) -> None:
        """Queue the job again, or fail it with `error` if it has been lost too often."""
        self._requeue_or_fail(_held(claim), error)

    # For the dispatcher.

    def recover_expired(self) -> None:
        expired = (jobs.c.status == "running") & (jobs.c.due_at < self._now)
        # Look first: on SQLite even an UPDATE that changes nothing takes the write lock.
        if self._rows(sa.select(jobs.c.id).where(expired).limit(1)):
            detail = (
                "Every worker that took this job stopped answering. Its machine may have run out "
                "of memory: see the workers' logs, and submit the job again."
            )
            self._requeue_or_fail(expired, problem("worker_lost", 500, detail))

    def due_for_publishing(self) -> list[tuple[Job, int]]:
        """Queued jobs that need a message, oldest first, with how many each has had."""
        due = (jobs.c.status == "queued") & (jobs.c.due_at <= self._now)
        rows = self._rows(jobs.select().where(due).order_by(jobs.c.number).limit(_PUBLISH_BATCH))
        return [(job_of(row), row["publishes"]) for row in rows]

    def mark_published(self, job: Job, again_in_seconds: float) -> None:
        self._update(
            _held(job, "queued"),
            publishes=jobs.c.publishes + 1,
            due_at=self._now + again_in_seconds,
        )

    def _requeue_or_fail(self, lost: Condition, error: Problem) -> None:
        may_retry = jobs.c.requeues < self._settings.max_requeues
        self._update(lost & ~may_retry, error=error, **_ended("failed"))
        self._update(lost & may_retry, requeues=jobs.c.requeues + 1, **_QUEUED)

    def _update(self, condition: Condition, **values: Any) -> Job | None:
        rows = self._rows(jobs.update().where(condition).values(values).returning(jobs))
        return job_of(rows[0]) if rows else None

    def _rows(self, statement: sa.Executable) -> list[sa.RowMapping]:
        with self._database.transaction() as connection:
            return list(connection.execute(statement).mappings())


_QUEUED = {"status": "queued", "publishes": 0, "due_at": 0, "progress": None, "started_at": None}


def _ended(status: JobStatus) -> dict[str, Any]:
    return {"status": status, "finished_at": datetime.now(UTC)}


def _owned(job_id: str, owner: str) -> Condition:
    # An id comes from a URL, and PostgreSQL raises on some text, such as a NUL.
    if not re.fullmatch("[0-9a-f]{32}", job_id):
        raise JobNotFoundError
    return (jobs.c.id == job_id) & (jobs.c.owner == owner)


def _held(job: Job, status: JobStatus = "running") -> Condition:
    return (jobs.c.id == job.id) & (jobs.c.attempt == job.attempt) & (jobs.c.status == status)


def _json(progress: Progress | None) -> dict[str, Any] | None:
    return progress.model_dump(mode="json") if progress else None


def in_utc(stored: datetime) -> datetime:
    # SQLite drops the time zone; PostgreSQL uses its own.
    return stored.astimezone(UTC) if stored.tzinfo else stored.replace(tzinfo=UTC)


def job_of(row: sa.RowMapping) -> Job:
    values = {field.name: row[field.name] for field in fields(Job)}
    for name, value in values.items():
        if isinstance(value, datetime):
            values[name] = in_utc(value)
    if values["progress"]:
        values["progress"] = Progress(**values["progress"])
    return Job(**values)
