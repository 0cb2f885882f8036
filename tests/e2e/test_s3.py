"""An API and a worker that share no disk, with files in a local moto server."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

from tests.support.deployments import QUICK_OPTIONS, Bisbm, Deployment, planted_scores
from worker.core.errors import StorageUnavailableError
from worker.files import open_file_store
from worker.settings import Settings

URL = "s3://results/lab"


class Gateway(BaseHTTPRequestHandler):
    """Stands before moto, notes each request, and answers SlowDown while `refusals` lasts."""

    protocol_version = "HTTP/1.1"

    def relay(self):
        server, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        server.seen.append(f"{self.command} {self.path}")
        if self.command == "PUT" and server.refusals.get(part := self.path.rpartition("/")[2]):
            server.refusals[part] -= 1
            answer = httpx.Response(503, content=b"<Error><Code>SlowDown</Code></Error>")
        else:
            url, headers = server.target + self.path, dict(self.headers)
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
