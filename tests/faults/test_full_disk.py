"""A disk that is full to its last byte can be read, and emptied through the API."""

import os
import shutil
import sqlite3
import tempfile
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path

import httpx
import numpy as np
import psycopg
import pytest
import sqlalchemy as sa

from tests.faults.rig import assert_unavailable, filled, small_disk
from tests.service.steps import Z, submit
from tests.support.deployments import QUICK_OPTIONS, Bisbm, deploy, planted_scores
from tests.support.processes import wait_for
from tests.support.servers import Postgres
from worker.core.errors import DatabaseFullError, StorageUnavailableError
from worker.files import cannot_store, open_file_store
from worker.jobs import Jobs
from worker.settings import Settings
from worker.upkeep.sweeper import Sweeper

RELEASE = Path(__file__).parents[1] / "releases" / "0.2.0" / "data"


@pytest.fixture
def disk():
    # Not in pytest's folders, which PostgreSQL's account cannot enter.
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        with small_disk(Path(name, "disk"), 128 * 2**20):
            yield Path(name, "disk")


@contextmanager
def api(folder, **settings):
    with (
        Bisbm("api", folder, **settings) as server,
        httpx.Client(base_url=server.url, timeout=60, trust_env=False) as client,
    ):
        yield client


def assert_can_be_emptied(client, data_dir, meanwhile=lambda: None):
    for job in client.get("/v1/jobs").raise_for_status().json()["items"]:
        meanwhile()
        answer = client.delete(job["links"]["self"])
        assert answer.status_code == 204, answer.text
    assert client.get("/v1/jobs").json()["items"] == []
    assert list((data_dir / "jobs").iterdir()) == []


def test_with_sqlite_it_is_read_and_emptied_though_something_keeps_filling_it(disk, tmp_path):
    shutil.copytree(RELEASE, disk / "data")
    with api(tmp_path, data_dir=disk / "data") as client, filled(disk) as fill:
        refusal = client.post("/v1/jobs", json={"z": Z})
        assert_unavailable(refusal)
        assert "Delete old jobs" in refusal.json()["detail"]
        links = client.get("/v1/jobs?status=succeeded").json()["items"][0]["links"]
        for path in (links["result"], links["edges_csv"], f"{links['self']}/inputs", "/metrics"):
            client.get(path).raise_for_status()
        assert_can_be_emptied(client, disk / "data", meanwhile=fill)


def test_the_reserve_does_not_wait_for_a_sweep(tmp_path, monkeypatch):
    monkeypatch.setattr(Sweeper, "sweep", lambda _: None)
    with ExitStack() as stack:
        jobs = Jobs(Settings(data_dir=tmp_path))
        stack.callback(jobs.stop)
        jobs.migrate()
        jobs.start()
        assert (tmp_path / "reserve").stat().st_size == 8 * 2**20


@pytest.mark.release
def test_a_service_that_filled_it_with_jobs_works_again_once_they_are_deleted(tmp_path):
    with (
        small_disk(tmp_path / "data", 16 * 2**20),
        deploy(tmp_path, sweep_interval_seconds=1, republish_seconds=0.5) as service,
    ):
        if not service.data_dir.is_mount():
            pytest.skip("a tmpfs cannot be mounted here")
        body = {"z": planted_scores(150, 150).tolist(), "options": QUICK_OPTIONS}
        while (answer := service.client.post("/v1/jobs", json=body)).is_success:
            pass
        assert_unavailable(answer)
        for job in service.client.get("/v1/jobs?page_size=500").json()["items"]:
            service.client.delete(job["links"]["self"]).raise_for_status()
        job = service.finished(service.submit(planted_scores(), QUICK_OPTIONS))
        assert job["status"] == "succeeded"
        wait_for(lambda: service.client.get("/readyz").is_success, 30)


@pytest.mark.release
def test_the_api_starts_on_it(disk, tmp_path):
    with api(tmp_path, data_dir=disk / "data") as client:
        submit(client)
    with filled(disk), api(tmp_path, data_dir=disk / "data") as client:
        assert_can_be_emptied(client, disk / "data")


@pytest.mark.release
@pytest.mark.parametrize("files", ["on the same disk", "elsewhere"])
def test_with_postgresql_on_it_it_is_emptied(disk, tmp_path, files):
    data_dir = (tmp_path if files == "elsewhere" else disk) / "data"
    (disk / "postgres").mkdir()
    if account := {"user": "postgres", "group": "postgres"} if os.geteuid() == 0 else {}:
        shutil.chown(disk / "postgres", **account)
    with ExitStack() as stack:
        url = stack.enter_context(Postgres(disk / "postgres", **account)).create_database()
        client = stack.enter_context(api(tmp_path, data_dir=data_dir, database_url=url))
        for _ in range(5):
            submit(client)
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute("VACUUM FULL")  # No table has a page to spare.
        with filled(disk) as fill:
            assert_unavailable(client.post("/v1/jobs", json={"z": Z}))
            assert_can_be_emptied(client, data_dir, meanwhile=fill)
        submit(client)


def test_an_array_that_is_written_in_part_is_explained(disk):
    """NumPy's error has no number, and so no `strerror`."""
    (disk / "spare").write_bytes(bytes(2**16))
    with filled(disk):
        (disk / "spare").unlink()
        with pytest.raises(OSError, match=r"written|No space") as caught:
            np.save(disk / "z.npy", np.zeros(2**20))
    assert "None" not in str(cannot_store(caught.value))
    assert "Delete old jobs" in str(cannot_store(caught.value))


def test_a_disk_with_room_for_a_byte_but_for_no_result_cannot_store(disk):
    files = open_file_store(Settings(data_dir=disk))
    (disk / "spare").write_bytes(bytes(2**16))
    with filled(disk):
        (disk / "spare").unlink()
        with pytest.raises(StorageUnavailableError, match="No space"):
            files.check()
    files.check()


@contextmanager
def failing_deletes(name):
    def fail(_connection, _cursor, statement, *_):
        if statement.startswith("DELETE FROM jobs"):
            error = sqlite3.OperationalError("disk I/O error")
            error.sqlite_errorname = name
            raise sa.exc.OperationalError(statement, None, error)

    sa.event.listen(sa.Engine, "before_cursor_execute", fail)
    try:
        yield
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", fail)


@pytest.mark.parametrize("code", ["SQLITE_IOERR_FSYNC", "SQLITE_FULL"])
@pytest.mark.parametrize("case", ["has room", "files are shared", "files are elsewhere", "helps"])
def test_a_delete_that_fails_takes_the_files_only_if_that_helps_and_says_so(
    disk, tmp_path, case, code
):
    data_dir = (tmp_path if case == "files are elsewhere" else disk) / "data"
    shutil.copytree(RELEASE, data_dir)
    shutil.move(data_dir / "jobs.sqlite", disk / "record")
    with ExitStack() as stack:
        jobs = Jobs(Settings(data_dir=data_dir, database_url=f"sqlite:///{disk}/record"))
        stack.callback(jobs.stop)
        jobs.migrate()
        job = jobs.list(status="succeeded").items[0]
        files = [path for path in (data_dir / "jobs" / job.id).rglob("*") if path.is_file()]
        for number, file in enumerate(files if case == "files are shared" else []):
            (disk / str(number)).hardlink_to(file)
        with failing_deletes(code), nullcontext() if case == "has room" else filled(disk):
            for _ in range(2):  # The route tries twice.
                with pytest.raises(StorageUnavailableError) as caught:
                    jobs.delete(job.id)
                assert {file.exists() for file in files} == {case != "helps"}
                assert ("repeat the DELETE" in str(caught.value)) == (case == "helps")
                is_full = case != "has room" or code == "SQLITE_FULL"
                assert isinstance(caught.value, DatabaseFullError) == is_full
        jobs.delete(job.id)
        assert not (data_dir / "jobs" / job.id).exists()
