"""An API and a worker that share no disk, with files in a local moto server."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import httpx
import pytest

from bisbm_engine import BisbmError, Options
from tests.service.steps import Z_CSV
from tests.support.deployments import QUICK_OPTIONS, Bisbm, Deployment, planted_scores
from tests.support.processes import wait_for
from worker.core.errors import StorageUnavailableError
from worker.files import open_file_store
from worker.jobs import Jobs
from worker.settings import Settings

URL = "s3://results/lab"


class Gateway(BaseHTTPRequestHandler):
    """Stands before moto, notes each request, and answers SlowDown while `refusals` lasts.

    It refuses the actions that are `denied`, as a policy would, with the status `refusal`. If it
    `ignores_versions`, it answers a request for them with an ordinary listing.
    """

    protocol_version = "HTTP/1.1"

    def action(self):
        query = parse_qs(urlsplit(self.path).query, keep_blank_values=True)
        if "prefix" in query:
            return "ListBucketVersions" if "versions" in query else "ListBucket"
        verb = {"PUT": "Put", "DELETE": "Delete"}.get(self.command, "Get")
        return f"{verb}Object{'Version' * ('versionId' in query)}"

    def relay(self):
        server, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        server.seen.append(f"{self.command} {self.path}")
        if self.action() in server.denied:
            code = HTTPStatus(server.refusal).phrase.replace("Forbidden", "AccessDenied")
            content = f"<Error><Code>{code.replace(' ', '')}</Code></Error>"
            answer = httpx.Response(server.refusal, content=content)
            if self.command == "HEAD":
                answer = httpx.Response(403, headers={"Content-Length": "0"})
        elif self.command == "PUT" and server.refusals.get(part := self.path.rpartition("/")[2]):
            server.refusals[part] -= 1
            answer = httpx.Response(503, content=b"<Error><Code>SlowDown</Code></Error>")
        else:
            url, headers = server.target + self.path, dict(self.headers)
            if server.ignores_versions:
                url = url.replace("?versions&", "?")
            answer = httpx.request(
                self.command, url, headers=headers, content=body, trust_env=False
            )
        self.send_response_only(answer.status_code)
        for header in answer.headers.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(answer.content)

    do_GET = do_PUT = do_HEAD = do_DELETE = relay


@pytest.fixture
def gateway(moto, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Gateway) as server:
        server.target, server.seen, server.refusals = os.environ["AWS_ENDPOINT_URL"], [], {}
        server.denied, server.refusal, server.ignores_versions = set(), 403, False
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_a_missing_bucket_is_named_in_the_log_and_not_to_the_caller(moto, tmp_path, caplog):
    files = open_file_store(Settings(file_store_url="s3://absent", data_dir=tmp_path))
    with pytest.raises(StorageUnavailableError) as caught:
        files.check()
    assert "NoSuchBucket" in caplog.text
    assert "NoSuchBucket" not in str(caught.value)


# Five refusals are more than boto3 is told to bear, and its waits between them are long.
@pytest.mark.parametrize("refusals", [1, pytest.param(5, marks=pytest.mark.release)])
def test_a_job_outlasts_slow_down_is_fetched_once_and_is_deleted(
    moto, gateway, postgres, redis, tmp_path, refusals
):
    shared = {
        "file_store_url": URL,
        "broker_url": redis.url,
        "database_url": postgres.create_database(),
    }
    with (
        Bisbm("worker", tmp_path, data_dir=tmp_path / "one", **shared) as worker,
        Bisbm("api", tmp_path, data_dir=tmp_path / "other", **shared) as api,
        httpx.Client(base_url=api.url, timeout=60, trust_env=False) as client,
    ):
        service = Deployment(client, tmp_path, api, worker, redis, shared)
        gateway.refusals |= {"z": 1, "manifest.json": refusals}
        job = service.finished(service.submit(planted_scores(), QUICK_OPTIONS))
        assert not any(gateway.refusals.values())
        with ThreadPoolExecutor(5) as pool:
            pages = list(pool.map(client.get, [job["links"]["edges"]] * 5))
        assert all(page.json()["total"] >= 300 for page in pages)
        assert sum(line.startswith("GET") and "manifest" in line for line in gateway.seen) == 1
        assert list(moto.bucket.objects.filter(Prefix=f"lab/jobs/{job['id']}/attempt-1/"))
        client.delete(job["links"]["self"]).raise_for_status()
        assert not list(moto.bucket.objects.filter(Prefix=f"lab/jobs/{job['id']}"))


def test_the_cache_forgets_what_is_deleted_or_surplus_and_an_outage_is_reported(moto, tmp_path):
    writer, reader = (
        open_file_store(Settings(file_store_url=URL, data_dir=tmp_path / name, file_cache_bytes=10))
        for name in ("one", "other")
    )
    cached = {}
    for job in ("deleted", "old", "new"):
        with writer.staging() as folder:
            (folder / "z").write_text("12345678")
            writer.put(f"{job}/inputs", folder)
        cached[job] = reader.fetch(f"{job}/inputs")
    writer.remove("deleted")
    os.utime(cached["old"], (0, 0))
    reader.tidy(3600)
    assert [job for job, folder in cached.items() if folder.exists()] == ["new"]
    assert (reader.fetch("old/inputs") / "z").read_text() == "12345678"
    moto.kill()
    with pytest.raises(StorageUnavailableError):
        reader.check()


@pytest.fixture
def open_jobs(gateway, tmp_path):
    def open_jobs(**settings):
        jobs = Jobs(Settings(file_store_url=URL, data_dir=tmp_path, **settings))
        stack.callback(jobs.stop)
        jobs.migrate()
        return jobs

    with ExitStack() as stack:
        yield open_jobs


def submit(jobs):
    with jobs.begin() as submission:
        submission.add("z", "z.csv", Z_CSV.encode())
        return jobs.submit(submission, Options())


def versions(moto, prefix=""):
    return list(moto.bucket.object_versions.filter(Prefix=f"lab/jobs/{prefix}"))


def test_readiness_needs_each_permission_and_a_deleted_job_leaves_no_version(
    moto, gateway, open_jobs
):
    jobs, on_versions = open_jobs(), {"ListBucketVersions", "DeleteObjectVersion"}

    def is_ready(*denied):
        gateway.denied = set(denied)
        try:
            return jobs.readiness()["files"]
        finally:
            gateway.denied = set()

    for action in ("PutObject", "GetObject", "DeleteObject", "ListBucket"):
        assert is_ready(*on_versions)
        assert not is_ready(action, *on_versions), action
        assert not is_ready(action), action
    assert is_ready("DeleteObjectVersion")
    before, kept = submit(jobs), submit(jobs)

    moto.bucket.put_object(Key="lab/jobs/.probe")
    moto.bucket.Versioning().enable()
    assert not any(is_ready("DeleteObjectVersion") for _ in range(3))
    assert len(versions(moto, ".probe")) == 2  # It, and one marker.
    for action in on_versions:
        assert is_ready()
        assert not any(is_ready(action) for _ in range(3))
        assert len(versions(moto, ".probe")) <= 2  # It does not grow with each probe.
    for _ in range(3):  # As earlier releases left them.
        moto.bucket.put_object(Key="lab/jobs/.probe")
    assert is_ready()
    for job in (before, submit(jobs)):
        jobs.delete(job.id)
    assert {version.key.split("/")[2] for version in versions(moto)} == {kept.id}


def visible(moto, prefix):
    return list(moto.bucket.objects.filter(Prefix=f"lab/jobs/{prefix}"))


def test_a_store_that_knows_no_versions_is_ready_and_loses_a_deleted_job(moto, gateway, open_jobs):
    jobs = open_jobs()
    for refusal in (None, 400, 405, 501):
        gateway.ignores_versions, gateway.refusal = refusal is None, refusal
        gateway.denied = {"ListBucketVersions"} if refusal else set()
        assert jobs.readiness()["files"], refusal
        jobs.delete(submit(jobs).id)
        assert not visible(moto, ""), refusal


@pytest.mark.parametrize(
    "denied", ["ListBucketVersions", pytest.param("DeleteObjectVersion", marks=pytest.mark.release)]
)
def test_versions_that_must_stay_are_hidden_and_a_setting_accepts_that(
    moto, gateway, open_jobs, tmp_path, caplog, denied
):
    moto.bucket.Versioning().enable()
    gateway.denied = {denied}
    jobs, setting = open_jobs(), "BISBM_FILE_STORE_KEEP_VERSIONS"
    assert not jobs.readiness()["files"]
    assert setting in caplog.text
    jobs.delete((job := submit(jobs)).id)
    assert not visible(moto, job.id)
    # The sweeper's tries, which must not take hidden for gone, nor pile up markers.
    files, counts = open_file_store(Settings(file_store_url=URL, data_dir=tmp_path)), set()
    for _ in range(2):
        with pytest.raises(StorageUnavailableError, match=setting):
            files.remove(job.id)
        counts.add(len(versions(moto, job.id)))
    assert len(counts) == 1
    gateway.denied = set()
    files.remove(job.id)
    assert not versions(moto, job.id)

    jobs, gateway.denied = open_jobs(file_store_keep_versions=True), {denied}
    assert jobs.readiness()["files"]
    gateway.denied = set()
    jobs.delete((job := submit(jobs)).id)
    assert not visible(moto, job.id)
    assert versions(moto, job.id)


@pytest.mark.release
@pytest.mark.parametrize("denied", ["ListBucket", "DeleteObject"])
def test_jobs_expire_without_a_permission_and_their_objects_go_once_it_is_given(
    moto, gateway, open_jobs, denied
):
    hurried = {"sweep_interval_seconds": 0.05, "sweep_grace_seconds": 0.2}
    jobs = open_jobs(retention_seconds=1e-6, **hurried)
    job = jobs.cancel(submit(jobs).id)
    jobs.input_files(job)  # With a job in the cache, the sweeper begins by listing.
    gateway.denied = {denied, "ListBucketVersions"}
    jobs.start()
    wait_for(lambda: not jobs.list().items, 30)
    assert versions(moto, job.id)
    gateway.denied = set()
    wait_for(lambda: not versions(moto, job.id), 30)


def test_a_damaged_cache_is_fetched_again_and_a_damaged_object_is_refused(moto, open_jobs):
    jobs = open_jobs()
    job = submit(jobs)
    cached, stored = (
        jobs.input_files(job)["z"].path,
        moto.bucket.Object(f"lab/jobs/{job.id}/inputs/z"),
    )
    cached.write_text("short")
    jobs.checked_inputs(job)
    assert cached.read_text() == Z_CSV
    cached.unlink()
    for damage, fault in (
        (lambda: stored.put(Body=b"short"), "cut short"),
        (stored.delete, "missing"),
    ):
        damage()
        with pytest.raises(BisbmError, match=f"inputs/z .*{fault}"):
            jobs.checked_inputs(job)
    stored.put(Body=Z_CSV.encode())
    jobs.checked_inputs(job)
