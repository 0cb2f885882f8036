"""A deployment to break, with a database that records every time a job is given an end."""

import resource
import signal
import sqlite3
import subprocess
from contextlib import ExitStack, closing, contextmanager, suppress

import httpx
import psutil
import psycopg
import pytest
import sqlalchemy as sa

from tests.support.deployments import QUICK_OPTIONS, deploy, planted_scores
from tests.support.processes import send_to_all, wait_for
from tests.support.servers import running_postgres
from worker.record.database import Database
from worker.settings import Settings

_WHEN = "AFTER UPDATE OF status ON jobs FOR EACH ROW WHEN (NEW.finished_at IS NOT NULL)"
_RECORD = "BEGIN INSERT INTO endings VALUES (NEW.id, NEW.status);"
_TRIGGER = {
    "sqlite": [f"CREATE TRIGGER ending {_WHEN} {_RECORD} END"],
    "postgresql": [
        f"CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS '{_RECORD} RETURN NULL; END'",
        f"CREATE TRIGGER ending {_WHEN} EXECUTE FUNCTION note()",
    ],
}


class Rig:
    def __init__(self, deployment, postgres):
        self.deployment = deployment
        self.postgres = postgres
        self.client = deployment.client
        self._database = Database(Settings(data_dir=deployment.data_dir, **deployment.settings))
        self._expected_endings = []
        self.sql("CREATE TABLE endings (id TEXT, status TEXT)")
        for statement in _TRIGGER[self._database.engine.dialect.name]:
            self.sql(statement)

    def close(self):
        self._database.close()

    def sql(self, statement, **values):
        with self._database.transaction() as connection:
            result = connection.execute(sa.text(statement), values)
            return [tuple(row) for row in result] if result.returns_rows else None

    def state(self, job_id):
        """Status and attempt, read from the database, since the API may be dead."""
        return self.sql("SELECT status, attempt FROM jobs WHERE id = :id", id=job_id)[0]

    def wait_for(self, condition):
        return wait_for(condition, explain=self.deployment.worker.log)

    def post(self):
        body = {"z": {"data": planted_scores().tolist()}, "options": QUICK_OPTIONS}
        return self.client.post("/v1/jobs", json=body)

    def submit(self):
        return self.deployment.submit(planted_scores(), QUICK_OPTIONS)

    def fit(self):
        [process] = self.wait_for(self.deployment.worker.fit_processes)
        return process

    def held_job(self):
        """A job that stays `running`, because its fit is stopped, and that fit's process."""
        fit = self.fit()
        fit.suspend()
        job_id = self.submit()
        self.wait_for(lambda: self.state(job_id)[0] == "running")
        return job_id, fit

    def restart(self, process):
        process.start()
        self.client.base_url = self.deployment.api.url

    def is_ready(self):
        with suppress(httpx.TransportError):
            return self.client.get("/readyz").is_success

    def ends(self, job_id, status):
        """The job ends so, and neither it nor any earlier one has been given a second end."""
        self.wait_for(lambda: self.state(job_id)[0] not in ("queued", "running"))
        job = self.deployment.job(job_id)
        assert job["status"] == status, job["error"]
        self._expected_endings.append((job_id, status))
        ids = {job_id for job_id, _ in self._expected_endings}
        endings = [row for row in self.sql("SELECT * FROM endings") if row[0] in ids]
        assert sorted(endings) == sorted(self._expected_endings)
        return job

    def succeeds(self, *job_ids):
        for job_id in job_ids:
            self.ends(job_id, "succeeded")
            assert self.client.get(f"/v1/jobs/{job_id}/edges").json()["total"] >= 300

    @contextmanager
    def write_lock(self):
        """On SQLite, nobody else can write meanwhile."""
        with closing(self._database.engine.connect()) as connection:
            if not self.postgres:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def frozen_worker(self):
        worker = self.fit().parent()
        family = [worker, *worker.children(recursive=True)]
        try:
            # One that froze holding a SQLite file's write lock would stop all others till it thaws.
            with self.write_lock(), _broker_lock(self.deployment.data_dir / "broker.sqlite"):
                send_to_all(family, signal.SIGSTOP)
                self.wait_for(lambda: worker.status() == psutil.STATUS_STOPPED)
            yield
        finally:
            send_to_all(family, signal.SIGCONT)

    def full_disk(self):
        return filled(self.deployment.data_dir)

    @contextmanager
    def no_file_may_grow(self):
        if not hasattr(resource, "prlimit"):
            pytest.skip("another process's limits cannot be set here")
        usual = resource.getrlimit(resource.RLIMIT_FSIZE)

        def limit(size):
            for process in {*self.deployment.api.family(), *self.deployment.worker.family()}:
                with suppress(ProcessLookupError):
                    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (size, usual[1]))

        limit(0)
        try:
            yield
        finally:
            limit(usual[0])


_DISK_BYTES = 64 * 2**20


@contextmanager
def small_disk(folder, n_bytes=_DISK_BYTES):
    """Mounts one there, if this account may."""
    folder.mkdir()
    with suppress(FileNotFoundError):
        mount = ["mount", "-t", "tmpfs", "-o", f"size={n_bytes}", "tmpfs", folder]
        subprocess.run(mount, capture_output=True, check=False)
    try:
        yield
    finally:
        if folder.is_mount():
            subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def filled(disk):
    """Yields what fills it again, to the last byte."""
    if not disk.is_mount():
        pytest.skip("a tmpfs cannot be mounted here")

    def fill():
        with (disk / "filler").open("ab", buffering=0) as filler, suppress(OSError):
            while filler.write(bytes(2**20)):
                pass

    try:
        fill()
        yield fill
    finally:
        (disk / "filler").unlink()


@contextmanager
def running_rig(folder, database, settings):
    with ExitStack() as stack:
        postgres = None if database == "sqlite" else stack.enter_context(running_postgres())
        stack.enter_context(small_disk(folder / "data"))
        deployment = stack.enter_context(deploy(folder, postgres, **settings))
        rig = stack.enter_context(closing(Rig(deployment, postgres)))
        rig.succeeds(rig.submit())
        yield rig


@contextmanager
def read_only(database_url):
    """As after a failover, a session that began meanwhile stays read-only for good."""
    server, _, name = database_url.rpartition("/")
    with psycopg.connect(f"{server}/postgres", autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
        sessions = "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s"
        admin.execute(sessions, [name])
        try:
            yield
        finally:
            admin.execute(f"ALTER DATABASE {name} RESET default_transaction_read_only")


def assert_unavailable(response):
    assert response.status_code == 503, response.text
    assert response.json()["type"] == "urn:bisbm:problem:storage_unavailable"


@contextmanager
def _broker_lock(path):
    with closing(sqlite3.connect(path if path.exists() else ":memory:", timeout=30)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        yield
