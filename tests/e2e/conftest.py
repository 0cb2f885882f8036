import sys

import boto3
import pytest

from tests.support.processes import Process, free_port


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
