"""A store that answers, but does not permit all that the service needs."""

import os
import subprocess
from contextlib import contextmanager
from uuid import uuid4

import httpx
import psycopg
import pytest
from redis import Redis

from tests.faults.rig import assert_unavailable, read_only, small_disk
from tests.service.steps import Z, submit
from tests.support.deployments import BISBM, Bisbm, environment
from tests.support.processes import free_port, wait_for
from tests.support.servers import find_program
from worker.core.errors import StorageUnavailableError
from worker.jobs import Jobs
from worker.settings import Settings


@contextmanager
def opened(folder, **settings):
    jobs = Jobs(Settings(data_dir=folder, **settings))
    try:
        yield jobs
    finally:
        jobs.stop()


@pytest.fixture
def role(postgres):
    """A connection as the owner of a new database, its URL, and a mere user's name and URL."""
    url, name = postgres.create_database(), f"user_{uuid4().hex}"
    with psycopg.connect(url, autocommit=True) as owner:
        owner.execute(f"CREATE ROLE {name} LOGIN")
        owner.execute("REVOKE CREATE ON SCHEMA public FROM PUBLIC")
        yield owner, url, name, url.replace("bisbm@", f"{name}@")


@pytest.mark.release
def test_a_role_without_create_is_told_in_a_line(role, tmp_path):
    env = environment(data_dir=tmp_path, database_url=role[-1], port=0)
    run = subprocess.run([BISBM, "api"], env=env, capture_output=True, text=True, timeout=120)
    assert run.returncode == 1
    assert "Traceback" not in run.stderr
    assert "GRANT CREATE" in run.stderr


def test_a_role_needs_only_to_use_the_tables_and_is_not_ready_if_it_cannot(role, tmp_path, caplog):
    owner, owners_url, name, url = role
    with opened(tmp_path, database_url=owners_url) as jobs:
        jobs.migrate()
    owner.execute(f"GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO {name}")
    owner.execute(f"GRANT USAGE ON ALL SEQUENCES IN SCHEMA public TO {name}")
    with opened(tmp_path, database_url=url) as jobs:
        jobs.migrate()
        for right in ("DELETE ON jobs", "INSERT ON turns", "USAGE ON jobs_number_seq"):
            assert jobs.readiness()["database"]
            owner.execute(f"REVOKE {right} FROM {name}")
            assert not jobs.readiness()["database"]
            assert right.split()[-1] in caplog.messages[-1]
            owner.execute(f"GRANT {right} TO {name}")


def test_a_read_only_database_is_read_and_is_written_again_afterwards(postgres, tmp_path):
    url = postgres.create_database()
    with opened(tmp_path, database_url=url) as jobs:
        jobs.migrate()
    with opened(tmp_path, database_url=url) as jobs:
        with read_only(url):
            jobs.migrate()
            assert not jobs.readiness()["database"]
            with pytest.raises(StorageUnavailableError):
                jobs.delete("0" * 32)
            assert jobs.list().items == []
        wait_for(lambda: jobs.readiness()["database"], 10)


def test_a_replica_of_redis_is_not_ready(redis, tmp_path):
    with opened(tmp_path, broker_url=redis.url) as jobs, Redis.from_url(redis.url) as client:
        jobs.migrate()
        assert jobs.readiness()["broker"]
        client.replicaof("127.0.0.1", free_port())
        assert not jobs.readiness()["broker"]


def bound_by_modes(process):
    """Root would write whatever a folder's mode says."""
    if os.geteuid() == 0:
        without = "-dac_override,-dac_read_search"
        limits = [f"--bounding-set={without}", f"--inh-caps={without}"]
        process.command[:0] = [find_program("setpriv"), *limits]
    return process


def test_the_api_is_not_ready_while_it_cannot_write_to_jobs_or_to_most_jobs_there(tmp_path):
    def can_store():
        return "files" not in client.get("/readyz").json()["detail"]

    with (
        bound_by_modes(Bisbm("api", tmp_path)) as api,
        httpx.Client(base_url=api.url, timeout=60, trust_env=False) as client,
    ):
        kept = tmp_path / "data" / "jobs"
        (kept / ".snapshot").mkdir(0o555)
        first = kept / submit(client)["id"]
        first.chmod(0o555)
        assert can_store()
        second = kept / submit(client)["id"]
        assert can_store()
        assert api.log().count(f"cannot write to {first}. Give it the folder: chown") == 1
        assert ".snapshot" not in api.log()
        submit(client)
        for folder in (second, kept):
            folder.chmod(0o555)
            assert not can_store()
            if folder == kept:
                assert f"cannot write to {kept}. Give it the folder: chown" in api.log()
                assert_unavailable(refusal := client.post("/v1/jobs", json={"z": Z}))
                assert "can write to BISBM_DATA_DIR" in refusal.json()["detail"]
            folder.chmod(0o755)
            assert can_store()

        (second / "inputs" / "z").chmod(0)
        assert_unavailable(refusal := client.post(f"/v1/jobs/{second.name}/rerun"))
        assert "account owns BISBM_DATA_DIR" in refusal.json()["detail"]


@pytest.mark.release
def test_a_workers_check_fails_while_it_cannot_write_to_jobs(tmp_path):
    def check():
        env = environment(data_dir=tmp_path / "data")
        return subprocess.run([BISBM, "worker", "--check"], env=env, check=False).returncode

    with bound_by_modes(Bisbm("worker", tmp_path, sweep_interval_seconds=0.2)) as worker:
        assert check() == 0
        (tmp_path / "data" / "jobs").chmod(0o555)
        wait_for(lambda: check() == 1, 30)
        assert "chown" in worker.log()
        (tmp_path / "data" / "jobs").chmod(0o755)
        wait_for(lambda: check() == 0, 30)


def test_jobs_mounted_apart_from_the_data_folder_is_not_ready(tmp_path, caplog):
    with small_disk(tmp_path / "jobs"), opened(tmp_path) as jobs:
        if not (tmp_path / "jobs").is_mount():
            pytest.skip("a tmpfs cannot be mounted here")
        jobs.migrate()
        assert not jobs.readiness()["files"]
        assert f"Mount {tmp_path} as a whole" in caplog.text
