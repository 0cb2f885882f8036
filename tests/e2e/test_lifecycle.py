"""A job's life over HTTP: under `bisbm serve`, and under `bisbm api` with `bisbm worker`."""

import os
import signal
import socket
import subprocess

import pytest

from tests.support.deployments import BISBM, QUICK_OPTIONS, deploy, environment, planted_scores
from tests.support.processes import is_alive, wait_for


@pytest.fixture(scope="module", params=["serve", "api+worker"])
def deployment(request, site, postgres, tmp_path_factory):
    if request.param == "serve":
        yield site
    else:
        with deploy(tmp_path_factory.mktemp("deployment"), postgres) as running:
            yield running


def test_scores_go_in_and_the_planted_edges_come_out_until_the_job_is_deleted(deployment):
    client = deployment.client
    assert client.get("/readyz").status_code == 200
    job_id = deployment.submit(planted_scores(), QUICK_OPTIONS)
    job = deployment.finished(job_id)
    assert job["status"] == "succeeded", job

    result = client.get(f"/v1/jobs/{job_id}/result").json()
    assert (result["n_rows"], result["n_columns"]) == (30, 40)
    assert 300 <= result["n_discoveries"] <= 330
    assert client.get(f"/v1/jobs/{job_id}/edges").json()["total"] == result["n_discoveries"]
    rows = [row["cluster"] for row in client.get(f"/v1/jobs/{job_id}/clusters").json()["rows"]]
    assert rows == [rows[0]] * 15 + [rows[-1]] * 15
    assert rows[0] != rows[-1]

    assert (deployment.data_dir / "jobs" / job_id).exists()
    assert client.delete(f"/v1/jobs/{job_id}").status_code == 204
    assert client.get(f"/v1/jobs/{job_id}").status_code == 404
    assert not (deployment.data_dir / "jobs" / job_id).exists()


def test_cancel_ends_the_fit_and_the_queue_moves_on(deployment):
    running = deployment.start_endless_job()
    [fit] = deployment.worker.fit_processes()
    waiting = deployment.submit(planted_scores(), QUICK_OPTIONS)
    assert deployment.job(waiting)["status"] == "queued"

    deployment.client.post(f"/v1/jobs/{running}/cancel").raise_for_status()
    assert deployment.finished(waiting)["status"] == "succeeded"
    assert not is_alive(fit)
    assert deployment.job(running)["status"] == "canceled"
    assert deployment.client.get(f"/v1/jobs/{running}/result").status_code == 409


def test_deleting_a_running_job_ends_the_fit_and_leaves_no_file(deployment):
    job_id = deployment.start_endless_job()
    [fit] = deployment.worker.fit_processes()
    deployment.client.delete(f"/v1/jobs/{job_id}").raise_for_status()
    wait_for(lambda: not is_alive(fit) and not any(deployment.data_dir.glob("staging/*")), 30)
    assert not (deployment.data_dir / "jobs" / job_id).exists()


def test_ctrl_c_leaves_no_process_and_the_next_start_resumes_the_job(tmp_path):
    with deploy(tmp_path) as first:
        assert "curl " in first.api.log()
        job_id = first.start_endless_job()
        family = first.api.family()
        assert len(family) >= 3
        os.killpg(first.api.popen.pid, signal.SIGINT)  # As a terminal does.
        assert first.api.popen.wait(30) == 0
        assert not any(map(is_alive, family))
        assert "handed back" in first.api.log()
        assert "Traceback" not in first.api.log()
    with deploy(tmp_path) as second:
        second.worker.wait_for_log("Attempt 2 started")
        assert second.job(job_id)["status"] == "running"


def test_no_process_outlives_a_killed_serve(tmp_path):
    with deploy(tmp_path) as deployment:
        deployment.start_endless_job()
        family = deployment.api.family()
        deployment.api.popen.kill()
        wait_for(lambda: not any(map(is_alive, family)), 30)


@pytest.mark.parametrize(
    ("settings", "cure"), [({}, "--port"), ({"database_url": "mysql://"}, "BISBM_DATABASE_URL")]
)
def test_a_start_that_cannot_work_says_what_to_change(tmp_path, settings, cure):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        run = subprocess.run(
            [BISBM, "serve", "--port", str(taken.getsockname()[1]), "--data-dir", tmp_path],
            env=environment(**settings),
            capture_output=True,
            text=True,
            timeout=60,
        )
    assert run.returncode == 1
    assert cure in run.stderr
    assert "Traceback" not in run.stderr
