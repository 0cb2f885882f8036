"""The queue's order: round robin among owners, and first in, first out for each owner's jobs."""

import sqlalchemy as sa

from worker.record.database import insert_into
from worker.record.tables import jobs, turns

_IS_QUEUED = jobs.c.status == "queued"
_WITH_TURNS = jobs.outerjoin(turns, turns.c.owner == jobs.c.owner)
_LAST_TURN = sa.func.coalesce(turns.c.turn, 0)

_BY_OWNER = (
    sa.select(
        jobs.c.id,
        _LAST_TURN.label("turn"),
        sa.func.row_number().over(partition_by=jobs.c.owner, order_by=jobs.c.number).label("round"),
        sa.func.min(jobs.c.number).over(partition_by=jobs.c.owner).label("first"),
    )
    .select_from(_WITH_TURNS)
    .where(_IS_QUEUED)
    .subquery()
)
_ORDER = [_BY_OWNER.c[name] for name in ("round", "turn", "first")]
# Each queued job's position from 1, were no other job to come.
QUEUE_ORDER = sa.select(
    _BY_OWNER.c.id, sa.func.row_number().over(order_by=_ORDER).label("queue_position")
).subquery()
# For one job. The order is worked out only if the job is queued.
POSITION = sa.case(
    (
        _IS_QUEUED,
        sa.select(QUEUE_ORDER.c.queue_position)
        .where(QUEUE_ORDER.c.id == jobs.c.id)
        .scalar_subquery(),
    )
).label("queue_position")


def next_in_queue(now: sa.ColumnElement[float]) -> sa.ScalarSelect[int]:
    """The number of the oldest job of the owner that was served least recently."""
    return (
        sa.select(jobs.c.number)
        .select_from(_WITH_TURNS)
        .where(_IS_QUEUED, jobs.c.due_at <= now)
        .order_by(_LAST_TURN, jobs.c.number)
        .limit(1)
        .with_for_update(of=jobs, skip_locked=True)
        .correlate(None)
        .scalar_subquery()
    )


def note_served(connection: sa.Connection, owner: str) -> None:
    turn = sa.select(sa.func.coalesce(sa.func.max(turns.c.turn), 0) + 1).scalar_subquery()
    insert = insert_into(turns, connection).values(owner=owner, turn=turn)
    update = {"turn": insert.excluded.turn}
    connection.execute(insert.on_conflict_do_update(index_elements=["owner"], set_=update))
