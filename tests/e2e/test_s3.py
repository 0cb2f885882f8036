"""An API and a worker that share no disk, with files in a local moto server."""

import os
import sys

import boto3
import httpx
import pytest

from tests.support.deployments import QUICK_OPTIONS, Bisbm, Deployment, planted_scores
from tests.support.processes import Process, free_port
from worker.core.errors import StorageUnavailableError
from worker.files import open_file_store
from worker.settings import Settings

URL = "s3://results/lab"


@pytest.fixture
def moto(tmp_path, monkeypatch):
    port = free_port()
    # Fixed credentials, so that boto3 looks for none elsewhere.
    for name, value in {
        "ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "ACCESS_KEY_ID": "test",
        "SECRET_ACCESS_KEY": "test",
        "DEFAULT_REGION": "us-east-1",
        "EC2_METADATA_DISABLED": "true",
    }.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
    with Process(command, tmp_path / "moto.log", "Running on") as server:
        server.bucket = boto3.Session().resource("s3").create_bucket(Bucket="results")
        yield server


def test_a_job_runs_and_is_deleted_across_machines(moto, postgres, redis, tmp_path):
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
        job = service.finished(service.submit(planted_scores(), QUICK_OPTIONS))
        assert client.get(job["links"]["edges"]).json()["total"] >= 300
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
