from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from tests.support.processes import wait_for
from worker.core.problems import problem
from worker.record.database import Database
from worker.record.tables import metadata
from worker.settings import Settings


def expire(parts, job):
    wait_for(lambda: parts.store.recover_expired() or parts.jobs.get(job.id).status != "running")


def test_migrations_can_be_repeated_and_build_the_declared_tables(tmp_path, database_url):
    with closing(Database(Settings(data_dir=tmp_path, database_url=database_url))) as database:
        database.migrate()
        database.migrate()
        with database.transaction() as connection:
            assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_of_many_claims_at_once_one_wins(parts):
    job = parts.submit()
    with ThreadPoolExecutor(8) as pool:
        claims = list(pool.map(parts.store.claim, [job.id] * 8))
    assert [claim.attempt for claim in claims if claim] == [1]


def test_a_live_lease_is_left_alone(parts):
    claim = parts.store.claim(parts.submit().id)
    parts.store.recover_expired()
    assert parts.store.holds(claim)


def test_an_attempt_that_lost_its_lease_can_write_nothing(open_parts, database_url):
    parts = open_parts(database_url=database_url, lease_seconds=0.01)
    stale = parts.store.claim(parts.submit().id)
    expire(parts, stale)
    current = parts.store.claim(stale.id)

    assert not parts.store.renew(stale, None)
    assert not parts.store.succeed(stale, None)
    parts.store.fail(stale, problem("late", 500, "Too late."))
    parts.store.hand_back(stale)
    assert parts.jobs.get(stale.id) == current

    assert parts.store.succeed(current, None)
    assert parts.store.succeed(current, None), "a repeat after a lost reply must agree"
    assert not parts.store.succeed(stale, None)


def test_a_lost_job_is_queued_three_more_times_not_counting_hand_backs(open_parts, database_url):
    parts = open_parts(database_url=database_url, lease_seconds=0.01)
    job = parts.submit()
    parts.store.hand_back(parts.store.claim(job.id))
    statuses = []
    while claim := parts.store.claim(job.id):
        expire(parts, claim)
        statuses.append(parts.jobs.get(job.id).status)
    assert statuses == ["queued", "queued", "queued", "failed"]
    assert parts.jobs.get(job.id).error["type"] == "urn:bisbm:problem:worker_lost"
