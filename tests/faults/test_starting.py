from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import pytest

from tests.support.deployments import QUICK_OPTIONS, Bisbm, Deployment, planted_scores
from tests.support.processes import wait_for
from tests.support.servers import Redis, running_postgres


@pytest.mark.parametrize(
    "servers",
    [False, pytest.param(True, marks=pytest.mark.release)],
    ids=["sqlite", "redis+postgresql"],
)
def test_processes_that_start_together_and_before_their_servers_all_come_up(tmp_path, servers):
    with ExitStack() as stack, ThreadPoolExecutor(4) as pool:
        settings = {}
        if servers:
            postgres = stack.enter_context(running_postgres())
            redis = stack.enter_context(Redis(tmp_path))
            settings = {"database_url": postgres.create_database(), "broker_url": redis.url}
            settings["startup_wait_seconds"] = 120
            postgres.stop()
            redis.stop()
        worker = Bisbm("worker", tmp_path, **settings)
        apis = [Bisbm("api", tmp_path, f"api{number}", **settings) for number in range(3)]
        starts = [pool.submit(stack.enter_context, process) for process in (worker, *apis)]
        if servers:
            for process in (worker, *apis):
                wait_for(lambda p=process: p.popen and "Waiting up to" in p.log())
            postgres.start()  # So all four migrate the empty database within half a second.
            worker.wait_for_log("Cannot connect to redis")
            redis.start()
        for start in starts:
            start.result()

        clients = [
            stack.enter_context(httpx.Client(base_url=api.url, timeout=60, trust_env=False))
            for api in apis
        ]
        deployment = Deployment(clients[0], tmp_path / "data", apis[0], worker, None, settings)
        job = deployment.finished(deployment.submit(planted_scores(), QUICK_OPTIONS))
        for client in clients:
            assert client.get(f"/v1/jobs/{job['id']}/edges").json()["total"] >= 300
