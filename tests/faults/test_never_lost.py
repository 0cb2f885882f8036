"""Whatever breaks, a job that got a 202 reaches exactly one final state."""

import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

from bisbm_client import Client
from tests.faults.rig import assert_unavailable
from tests.support.deployments import BISBM, Bisbm, environment
from tests.support.processes import is_alive, send_to_all, wait_for


def test_a_killed_fit_is_run_again(rig):
    job, fit = rig.held_job()
    fit.kill()
    rig.succeeds(job)
    assert rig.state(job)[1] > 1


def test_the_jobs_of_a_killed_worker_are_run_by_the_next_and_its_staging_is_swept(rig):
    (running, fit), waiting = rig.held_job(), rig.submit()
    staging = rig.deployment.data_dir / "staging"
    left = rig.wait_for(lambda: list(staging.iterdir()))
    fit.parent().kill()
    send_to_all([fit], signal.SIGCONT)
    rig.wait_for(lambda: not is_alive(fit))
    if rig.postgres:  # `bisbm serve` starts another by itself.
        rig.wait_for(lambda: "workers" in rig.client.get("/readyz").json().get("detail", ""))
        rig.deployment.worker.popen.wait()
        rig.restart(rig.deployment.worker)
    rig.succeeds(running, waiting)
    rig.wait_for(lambda: not any(folder.exists() for folder in left))


def test_jobs_outlive_an_api_that_is_killed_as_it_answers(rig):
    (running, fit), waiting = rig.held_job(), rig.submit()
    api = rig.deployment.api
    api.popen.kill()
    api.popen.wait()
    send_to_all([fit], signal.SIGCONT)
    if rig.postgres:
        rig.wait_for(lambda: rig.state(waiting)[0] == "succeeded")
    rig.restart(api)
    rig.succeeds(running, waiting)


def test_jobs_outlive_the_killing_of_every_process(rig):
    (running, _), waiting = rig.held_job(), rig.submit()
    processes = {rig.deployment.api, rig.deployment.worker}
    for process in processes:
        process.kill()
    for process in processes:
        rig.restart(process)
    rig.succeeds(running, waiting)


def test_a_worker_frozen_past_its_lease_cannot_touch_the_job_when_it_thaws(rig):
    deployment = rig.deployment
    job, _ = rig.held_job()
    with rig.frozen_worker():
        with Bisbm("worker", deployment.data_dir.parent, "spare", **deployment.settings):
            rig.succeeds(job)
        finished = deployment.job(job)
    rig.succeeds(rig.submit())  # So the thawed worker is done with the old attempt.
    assert deployment.job(job) == finished
    kept = {folder.name for folder in (deployment.data_dir / "jobs" / job).iterdir()}
    assert kept == {"inputs", f"attempt-{rig.state(job)[1]}"}
    assert "attempt-1" not in kept


def test_sigterm_hands_the_running_job_back(rig):
    (job, fit), worker = rig.held_job(), rig.deployment.worker
    assert worker.stop() == 0
    assert not is_alive(fit)
    assert rig.sql("SELECT status, requeues FROM jobs WHERE id = :id", id=job) == [("queued", 0)]
    assert check_worker(rig) == 1
    rig.restart(worker)
    rig.succeeds(job)
    assert check_worker(rig) == 0


def check_worker(rig):
    settings = environment(data_dir=rig.deployment.data_dir, **rig.deployment.settings)
    return subprocess.run([BISBM, "worker", "--check"], env=settings, check=False).returncode


def test_cancel_stops_the_work_within_two_seconds(rig):
    job, fit = rig.deployment.start_endless_job(), rig.fit()
    rig.client.post(f"/v1/jobs/{job}/cancel").raise_for_status()
    wait_for(lambda: not is_alive(fit), timeout=2)
    rig.ends(job, "canceled")


def test_a_job_that_needs_too_much_memory_fails_and_the_queue_moves_on(rig):
    tables = np.random.default_rng(0).integers(1, 99, size=(2, 12, 9900))
    samples = [f"s{number}" for number in range(12)]
    body = {
        role: {
            "index": samples,
            "columns": [f"{role}{number}" for number in range(table.shape[1])],
            "data": table.tolist(),
        }
        for role, table in zip(("microbes", "metabolites"), tables, strict=True)
    }
    greedy = rig.client.post("/v1/jobs", json=body).raise_for_status().json()["id"]
    modest = rig.submit()
    error = rig.ends(greedy, "failed")["error"]
    assert error["type"] == "urn:bisbm:problem:out_of_memory"
    assert "700 MiB" in error["detail"]
    rig.succeeds(modest)


@pytest.mark.parametrize("fault", ["full_disk", "no_file_may_grow"])
def test_a_full_disk_refuses_new_jobs_and_only_delays_accepted_ones(rig, fault):
    rig.succeeds(rig.submit())  # So that the fit is warm, and gets as far as saving.
    job, fit = rig.held_job()
    with getattr(rig, fault)():
        assert_unavailable(rig.post())
        assert not rig.is_ready()
        fit.resume()
        rig.wait_for(lambda: not any((rig.deployment.data_dir / "staging").glob("*/files")))
        assert rig.state(job)[0] in ("queued", "running")
    rig.succeeds(job, rig.submit())
    assert rig.state(job)[1] > 1


@contextmanager
def killed(server):
    server.kill()
    try:
        yield
    finally:
        server.start()


@contextmanager
def stopped(server):
    server.stop()
    try:
        yield
    finally:
        server.start()


def test_a_database_that_hangs_past_the_lease_gives_503_and_loses_nothing(rig):
    (running, fit), waiting = rig.held_job(), rig.submit()
    with rig.postgres.frozen() if rig.postgres else rig.write_lock():
        fit.resume()
        assert_unavailable(rig.post())
        time.sleep(rig.deployment.settings["lease_seconds"])
        assert rig.client.get("/healthz").is_success
    rig.wait_for(rig.is_ready)
    rig.succeeds(running, waiting)
    assert rig.state(running) == ("succeeded", 1)


@pytest.mark.release
def test_a_database_that_is_away_gives_503_and_costs_no_fit_and_no_wait(rig):
    if not rig.postgres:
        pytest.skip("SQLite has no server")
    (running, fit), waiting = rig.held_job(), rig.submit()
    with Client(rig.deployment.api.url, retries=0) as client, ThreadPoolExecutor(1) as pool:
        waited = pool.submit(client.job(running).wait, timeout=120)
        outlast_the_lease(rig, running, fit)
        assert waited.result().status == "succeeded"
    rig.succeeds(running, waiting)
    assert rig.sql("SELECT attempt, requeues FROM jobs WHERE id = :id", id=running) == [(1, 0)]


def outlast_the_lease(rig, running, fit):
    with stopped(rig.postgres):
        assert_unavailable(rig.post())
        assert_unavailable(rig.client.get(f"/v1/jobs/{running}"))
        assert not rig.is_ready()
        time.sleep(rig.deployment.settings["lease_seconds"] + 1)
        fit.resume()


@pytest.mark.release
@pytest.mark.parametrize("fault", ["emptied", "frozen"])
def test_jobs_are_accepted_and_kept_while_redis_is(rig, fault):
    if not (redis := rig.deployment.redis):
        pytest.skip("there is no Redis")
    (running, fit), waiting = rig.held_job(), rig.submit()
    with killed(redis) if fault == "emptied" else redis.frozen():
        meanwhile = rig.submit()
        assert not rig.is_ready()
        fit.resume()
        rig.succeeds(running)
        time.sleep(2 * rig.deployment.settings["connect_timeout_seconds"])
    rig.succeeds(waiting, meanwhile)
