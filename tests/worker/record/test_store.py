from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import sqlalchemy as sa
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext

from tests.support.processes import wait_for
from worker.core.problems import problem
from worker.record.database import Database
from worker.record.store import JobStore
from worker.record.tables import jobs, metadata
from worker.settings import Settings


def expire(parts, job):
    wait_for(lambda: parts.store.recover_expired() or parts.jobs.get(job.id).status != "running")


def test_migrations_can_be_repeated_and_build_the_declared_tables(tmp_path, database_url):
    with closing(Database(Settings(data_dir=tmp_path, database_url=database_url))) as database:
        database.migrate()
        database.migrate()
        with database.transaction() as connection:
            assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_jobs_from_before_kinds_were_recorded_keep_their_kind_and_parent(tmp_path, database_url):
    insert = sa.text(
        "INSERT INTO jobs (id, owner, status, given_options, input_names, parent_id, attempt, "
        "requeues, due_at, created_at) "
        "VALUES (:id, 'ann', 'queued', '{}', :inputs, :parent, 0, 0, 0, '2026-01-01 00:00:00')"
    )
    settings, config = Settings(data_dir=tmp_path, database_url=database_url), Config()
    config.set_main_option("script_location", "worker.record:migrations")
    with closing(Database(settings)) as database:
        with database.transaction() as connection:
            config.attributes["connection"] = connection
            command.upgrade(config, "0003")
            for id, inputs, parent in (("a", '{"z": "m"}', None), ("b", '{"microbes": "z"}', "a")):
                connection.execute(insert, {"id": id, "inputs": inputs, "parent": parent})
        database.migrate()
        found = JobStore(database, settings).page("ann", None, 5, None).items
    assert [(job.kind, job.parent_ids) for job in found] == [("tables", ["a"]), ("scores", [])]


def test_of_many_claims_at_once_one_wins(parts):
    parts.submit()
    with ThreadPoolExecutor(8) as pool:
        claims = list(pool.map(lambda _: parts.store.claim_next(), range(8)))
    assert [claim.attempt for claim in claims if claim] == [1]


def test_a_live_lease_is_left_alone(parts):
    parts.submit()
    claim = parts.store.claim_next()
    parts.store.recover_expired()
    assert parts.store.holds(claim)


def test_an_attempt_that_lost_its_lease_can_write_nothing(open_parts, database_url):
    parts = open_parts(database_url=database_url, lease_seconds=0.01)
    parts.submit()
    stale = parts.store.claim_next()
    expire(parts, stale)
    current = parts.store.claim_next()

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
    parts.store.hand_back(parts.store.claim_next())
    statuses = []
    while claim := parts.store.claim_next():
        expire(parts, claim)
        statuses.append(parts.jobs.get(job.id).status)
    assert statuses == ["queued", "queued", "queued", "failed"]
    assert parts.jobs.get(job.id).error["type"] == "urn:bisbm:problem:worker_lost"


def test_a_lease_that_ran_out_while_nobody_could_write_can_still_be_renewed(parts):
    parts.submit()
    claim = parts.store.claim_next()
    for _ in range(2):
        parts.database.run(jobs.update().values(due_at=0))
        parts.store.recover_expired()
        parts.store.recover_expired()
        assert parts.store.renew(claim, None)
