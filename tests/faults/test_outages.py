"""A server misbehaves for a while, as in a failover. Nobody restarts anything."""

import time

import pytest
from redis import Redis

from tests.faults.conftest import HURRIED
from tests.faults.rig import assert_unavailable, read_only, running_rig
from tests.support.deployments import QUICK_OPTIONS, deploy, planted_scores
from tests.support.processes import free_port, wait_for
from tests.support.receivers import SECRET, receiver
from worker.queue.broker import QUEUE

pytestmark = pytest.mark.release


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with receiver([204]) as (host, received):
        settings = HURRIED | {"webhook_hosts": host, "webhook_secret": SECRET, "stall_seconds": 5}
        with running_rig(tmp_path_factory.mktemp("outages"), "postgresql", settings) as rig:
            rig.hook, rig.received = f"http://{host}/", received
            yield rig


def test_a_read_only_database_gives_503_and_costs_no_fit_and_no_webhook(rig):
    settings = rig.deployment.settings
    running, fit = rig.held_job()
    body = {"z": planted_scores().tolist(), "options": QUICK_OPTIONS, "webhook_url": rig.hook}
    told = rig.client.post("/v1/jobs", json=body).raise_for_status().json()["id"]
    # Its webhook falls due during the outage.
    rig.sql(
        "UPDATE jobs SET webhook_due_at = extract(epoch FROM now()) + 3 WHERE id = :id", id=told
    )
    rig.client.post(f"/v1/jobs/{told}/cancel").raise_for_status()
    with read_only(settings["database_url"]):
        fit.resume()
        time.sleep(settings["stall_seconds"] + settings["lease_seconds"])
        assert_unavailable(rig.post())
        assert_unavailable(rig.client.delete(f"/v1/jobs/{told}"))
        assert rig.deployment.job(running)["status"] == "running"
        assert "database" in rig.client.get("/readyz").json()["detail"]
    rig.succeeds(running)
    assert rig.state(running) == ("succeeded", 1)
    assert told.encode() in rig.received.get(timeout=60)[2]
    rig.wait_for(rig.is_ready)


def test_a_worker_outlives_redis_becoming_a_replica(rig):
    worker = rig.deployment.worker
    with Redis.from_url(rig.deployment.redis.url) as redis:
        redis.replicaof("127.0.0.1", free_port())
        try:
            meanwhile = rig.submit()
            wait_for(lambda: "replica" in worker.log(), 30)
            time.sleep(3)
            assert worker.popen.poll() is None
            assert "broker" in rig.client.get("/readyz").json()["detail"]
        finally:
            redis.replicaof("NO", "ONE")
    rig.succeeds(meanwhile, rig.submit())
    rig.wait_for(rig.is_ready)


def test_a_worker_outlives_an_error_that_celery_does_not_expect(rig):
    worker = rig.deployment.worker
    with Redis.from_url(rig.deployment.redis.url) as redis:
        redis.lpush(QUEUE, "another program's text")
    wait_for(lambda: "JSONDecodeError" in worker.log(), 30)
    rig.succeeds(rig.submit())


@pytest.mark.parametrize("servers", [False, True], ids=["sqlite", "redis+postgresql"])
def test_neither_idling_nor_a_long_job_is_taken_for_a_hang(tmp_path, request, servers):
    postgres = request.getfixturevalue("postgres") if servers else None
    with deploy(tmp_path, postgres, stall_seconds=5) as service:
        time.sleep(6)
        service.start_endless_job()
        time.sleep(6)
        service.client.get("/readyz").raise_for_status()
        assert "Not ready" not in service.worker.log()
