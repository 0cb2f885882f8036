"""What platforms put around a service: a pooler, TLS, and an installation that is broken."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import psycopg
import pytest
from kombu.exceptions import OperationalError

from tests.support.deployments import QUICK_OPTIONS, Bisbm, Deployment, deploy, planted_scores
from tests.support.processes import wait_for
from tests.support.servers import Redis, find_program, pooled
from worker.queue.broker import Broker
from worker.settings import Settings


@pytest.fixture
def secured(tmp_path):
    """A Redis whose certificate is self-signed, and that certificate."""
    certificate, key = tmp_path / "redis.pem", tmp_path / "redis.key"
    make = [find_program("openssl"), "req", "-x509", "-nodes", "-newkey", "rsa:2048"]
    names = ["-subj", "/CN=redis", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*make, *names, "-out", certificate, "-keyout", key], check=True)
    with Redis(tmp_path, certificate, key) as server:
        yield server, certificate


def check_broker(url):
    with closing(Broker(Settings(broker_url=url))) as broker:
        broker.check()


def test_rediss_verifies_the_certificate_and_its_name_unless_the_url_says_otherwise(secured):
    redis, certificate = secured
    trusting = f"{redis.url}?ssl_ca_certs={certificate}"
    for url in (redis.url, trusting.replace("127.0.0.1", "localhost")):
        with pytest.raises(OperationalError, match=r"add \?ssl_ca_certs="):
            check_broker(url)
    check_broker(trusting)
    check_broker(f"{redis.url}?ssl_cert_reqs=none")
    check_broker(f"{redis.url}?ssl_cert_reqs=CERT_NONE")


@pytest.mark.release
def test_jobs_run_through_pgbouncer_and_tls_and_leave_no_setting_behind(
    postgres, secured, tmp_path
):
    redis, certificate = secured
    broker_url = f"{redis.url}?ssl_ca_certs={certificate}"
    with (
        pooled(postgres.create_database()) as database_url,
        deploy(tmp_path, database_url=database_url, broker_url=broker_url) as service,
        ThreadPoolExecutor(4) as pool,
    ):

        def run(_):
            job_id = service.submit(planted_scores(), QUICK_OPTIONS)
            for _ in range(15):  # psycopg would prepare a statement at its sixth use.
                service.job(job_id)
            return service.finished(job_id)["status"]

        assert set(pool.map(run, range(8))) == {"succeeded"}
        with psycopg.connect(database_url, autocommit=True) as other:
            for _ in range(2):
                assert other.execute("SHOW idle_in_transaction_session_timeout").fetchone() == (
                    "0",
                )
        assert '"error"' not in service.api.log()


@pytest.mark.release
def test_a_worker_that_cannot_fit_is_not_ready_and_takes_no_job_until_it_can(tmp_path):
    broken = tmp_path / "broken" / "numba.py"
    broken.parent.mkdir()
    broken.write_text("raise ImportError('a library is missing')")
    with (
        Bisbm("serve", tmp_path, env={"PYTHONPATH": str(broken.parent)}) as server,
        httpx.Client(base_url=server.url, timeout=60, trust_env=False) as client,
    ):
        service = Deployment(client, tmp_path, server, server, None, {})
        job_id = service.submit(planted_scores(), QUICK_OPTIONS)
        wait_for(lambda: server.log().count("cannot fit") > 1, explain=server.log)
        assert "workers" in client.get("/readyz").json()["detail"]
        assert service.job(job_id)["status"] == "queued"
        broken.unlink()
        assert service.finished(job_id)["status"] == "succeeded"
        wait_for(lambda: client.get("/readyz").is_success, 10)
