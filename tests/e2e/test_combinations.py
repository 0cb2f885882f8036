"""A combination's life on real workers: with SQLite and a folder, and with PostgreSQL and S3."""

from contextlib import ExitStack

import httpx
import pytest

from tests.e2e.test_s3 import URL
from tests.service.cohorts import SHARED, cohort_job, pairs_of, post_combination
from tests.service.steps import problem_of, succeeded
from tests.support.deployments import Bisbm, Deployment, deploy
from tests.support.processes import wait_for


@pytest.fixture(params=["folder", "s3"])
def deployment(request, tmp_path):
    """Its `stored()` gives the ids of the jobs that have files."""
    if request.param == "folder":
        with deploy(tmp_path) as running:
            running.stored = lambda: {own.name for own in running.data_dir.glob("jobs/*")}
            yield running
        return
    bucket, postgres, redis = map(request.getfixturevalue, ("moto", "postgres", "redis"))
    shared = {"broker_url": redis.url, "database_url": postgres.create_database()}
    with ExitStack() as stack:
        worker, api = (
            stack.enter_context(
                Bisbm(name, tmp_path, data_dir=tmp_path / name, file_store_url=URL, **shared)
            )
            for name in ("worker", "api")
        )
        client = stack.enter_context(httpx.Client(base_url=api.url, timeout=180, trust_env=False))
        running = Deployment(client, tmp_path, api, worker, redis, shared)
        running.stored = lambda: {
            own.key.split("/")[2] for own in bucket.bucket.objects.all() if "/." not in own.key
        }
        yield running


def test_it_waits_its_turn_outlives_its_parents_and_leaves_nothing(deployment):
    client = deployment.client
    client.timeout = 180
    parents = [cohort_job(client, number) for number in range(2)]
    twin = cohort_job(client, 0)
    problem_of(post_combination(client, [parents[0], twin]), "shared_samples")

    blocking = deployment.start_endless_job()
    canceled, job = (post_combination(client, parents).raise_for_status().json() for _ in range(2))
    assert (canceled["queue_position"], job["queue_position"]) == (1, 2)
    assert client.post(canceled["links"]["cancel"]).json()["status"] == "canceled"
    for job_id in (*(own["id"] for own in (*parents, twin)), blocking):
        client.delete(f"/v1/jobs/{job_id}").raise_for_status()

    job = succeeded(client, job)
    assert SHARED in pairs_of(client, job, method="replicated")
    assert client.get(f"{job['links']['self']}/figures/heatmap.png").is_success
    problem_of(client.get(canceled["links"]["matching"]), "result_not_ready")
    again = succeeded(client, client.post(f"{canceled['links']['self']}/rerun").json())
    assert again["n_discoveries"] == job["n_discoveries"]
    for own in (canceled, job, again):
        client.delete(own["links"]["self"]).raise_for_status()
    wait_for(lambda: not deployment.stored())
