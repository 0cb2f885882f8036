"""The order of the waiting jobs: owners take turns, and each owner's jobs keep their order."""

import sqlalchemy as sa

from worker.record.database import Database, insert_into
from worker.record.tables import jobs, turns

_IS_QUEUED = jobs.c.status == "queued"
_WITH_TURNS = jobs.outerjoin(turns, turns.c.owner == jobs.c.owner)
_LAST_TURN = sa.func.coalesce(turns.c.turn, 0)

_LINES = (
    sa.select(jobs.c.owner, sa.func.count().label("length"))
    .select_from(_WITH_TURNS)
    .where(_IS_QUEUED)
    .group_by(jobs.c.owner, turns.c.turn)
    .order_by(_LAST_TURN, sa.func.min(jobs.c.number))
)
_OWN_LINE = (
    sa.select(jobs.c.id, sa.func.row_number().over(order_by=jobs.c.number).label("rank"))
    .where(_IS_QUEUED, jobs.c.owner == sa.bindparam("owner"))
    .subquery()
)
_RANKS = sa.select(_OWN_LINE).where(_OWN_LINE.c.id.in_(sa.bindparam("ids", expanding=True)))


def next_in_line(now: sa.ColumnElement[float]) -> sa.ScalarSelect[int]:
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


def positions(database: Database, owner: str, job_ids: list[str]) -> dict[str, int]:
    """Of those that are queued, from 1, were no other job to come."""
    lengths = {row["owner"]: row["length"] for row in database.run(_LINES)}
    if owner not in lengths:
        return {}
    own_place = list(lengths).index(owner)

    def position(rank: int) -> int:
        # An owner whose turn comes later has had one round less.
        return sum(min(n, rank - (at > own_place)) for at, n in enumerate(lengths.values()))

    ranks = database.run(_RANKS, owner=owner, ids=job_ids)
    return {row["id"]: max(position(row["rank"]), row["rank"]) for row in ranks}
