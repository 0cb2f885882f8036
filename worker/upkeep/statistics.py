"""The state of the whole service, across owners, for metrics."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import get_args

import sqlalchemy as sa

from worker.record.database import Database
from worker.record.job import JobStatus
from worker.record.store import in_utc
from worker.record.tables import jobs
from worker.upkeep.liveness import count_live_workers


@dataclass(frozen=True)
class Statistics:
    # Every status is present, if only with 0.
    jobs_by_status: dict[JobStatus, int]
    # Since it was submitted; 0 when none is queued.
    oldest_queued_seconds: float
    live_workers: int
    # Of jobs that have ended.
    pending_webhooks: int


def gather_statistics(database: Database) -> Statistics:
    by_status = sa.select(jobs.c.status, sa.func.count()).group_by(jobs.c.status)
    first_queued = sa.select(sa.func.min(jobs.c.created_at)).where(jobs.c.status == "queued")
    unsent = sa.select(sa.func.count()).where(
        jobs.c.webhook_due_at.is_not(None), jobs.c.finished_at.is_not(None)
    )
    with database.transaction() as connection:
        counts = {row[0]: row[1] for row in connection.execute(by_status)}
        oldest = connection.scalar(first_queued)
        pending_webhooks = connection.execute(unsent).scalar_one()
    waited = (datetime.now(UTC) - in_utc(oldest)).total_seconds() if oldest else 0.0
    return Statistics(
        jobs_by_status={status: counts.get(status, 0) for status in get_args(JobStatus)},
        oldest_queued_seconds=max(waited, 0.0),
        live_workers=count_live_workers(database),
        pending_webhooks=pending_webhooks,
    )
