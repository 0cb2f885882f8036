"""The service under load, on loopback, with its own Redis and PostgreSQL.

python -m benchmarks.load
"""

import re
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, redirect_stdout
from io import StringIO
from pathlib import Path

import httpx
import numpy as np

from bisbm_engine.simulate import simulate
from tests.support.deployments import QUICK_OPTIONS, Bisbm, planted_scores
from tests.support.processes import wait_for
from tests.support.servers import Redis, running_postgres

N_JOBS, N_CLIENTS = 500, 20
POLL_SECONDS = 0.25
PATIENCE_SECONDS = 600


@contextmanager
def cluster(postgres, n_workers):
    # The processes print their logs as they stop.
    with tempfile.TemporaryDirectory() as name, redirect_stdout(StringIO()), ExitStack() as stack:
        folder = Path(name)
        settings = {
            "broker_url": stack.enter_context(Redis(folder)).url,
            "database_url": postgres.create_database(),
            "threads": 1,
            "lease_seconds": 5,
        }
        workers = [
            stack.enter_context(Bisbm("worker", folder, f"worker-{number}", **settings))
            for number in range(n_workers)
        ]
        api = stack.enter_context(Bisbm("api", folder, **settings))
        client = stack.enter_context(httpx.Client(base_url=api.url, timeout=120, trust_env=False))
        yield client, workers


def run_all(client, body, count):
    """Seconds from the first submission to the last result."""
    started = time.perf_counter()
    paths = [client.post("/v1/jobs", json=body).headers["Location"] for _ in range(count)]
    for path in paths:
        assert client.get(path, params={"wait": 110}).json()["status"] == "succeeded"
    return time.perf_counter() - started


def survive_a_kill(postgres):
    body = {"z": planted_scores().round(2).tolist(), "options": QUICK_OPTIONS}
    latencies, ended = [], {}
    with cluster(postgres, 2) as (client, workers):
        run_all(client, body, 10)
        started = time.perf_counter()

        def lab(_):
            with httpx.Client(base_url=client.base_url, timeout=60, trust_env=False) as own:
                for _ in range(N_JOBS // N_CLIENTS):
                    job = own.post("/v1/jobs", json=body).raise_for_status().json()
                    while (
                        not job["finished_at"] and time.perf_counter() - started < PATIENCE_SECONDS
                    ):
                        time.sleep(POLL_SECONDS)
                        response = own.get(job["links"]["self"]).raise_for_status()
                        latencies.append(response.elapsed.total_seconds())
                        job = response.json()
                    ended[job["id"]] = job["status"]

        def is_in_a_job():
            return len(ended) > N_JOBS / 3 and "started" in workers[0].log().splitlines()[-1]

        with ThreadPoolExecutor(N_CLIENTS) as pool:
            labs = pool.map(lab, range(N_CLIENTS))
            wait_for(is_in_a_job, PATIENCE_SECONDS)
            workers[0].kill()
            list(labs)
        seconds = time.perf_counter() - started
        lines = [line for worker in workers for line in worker.log().splitlines()]

    def per_job(word):
        return Counter(
            re.search("[0-9a-f]{32}", line)[0]
            for line in lines
            if re.search(rf"ttempt \d+ {word}", line)
        )

    successes = per_job("succeeded")
    assert len(successes) >= N_JOBS - 1, "the workers' logs were not understood"
    return {
        "jobs succeeded": list(ended.values()).count("succeeded"),
        "jobs started again": sum(count > 1 for count in per_job("started").values()),
        "jobs that succeeded twice": sum(count > 1 for count in successes.values()),
        "seconds": round(seconds, 1),
        "status requests": len(latencies),
        "status p50, ms": round(1000 * np.quantile(latencies, 0.5), 1),
        "status p99, ms": round(1000 * np.quantile(latencies, 0.99), 1),
    }


def throughput(postgres, n_workers):
    """Jobs a second, each a small study with 200 permutations."""
    study = simulate("factors_strong", n_samples=60)
    body = {
        name: getattr(study, name).round(2).to_dict("split") for name in ("microbes", "metabolites")
    }
    with cluster(postgres, n_workers) as (client, _):
        run_all(client, body, 6)
        return 24 / run_all(client, body, 24)


if __name__ == "__main__":
    with running_postgres() as server:
        figures = survive_a_kill(server)
        one, two = throughput(server, 1), throughput(server, 2)
        figures |= {
            "jobs a second, 1 and 2 workers": f"{one:.2f}, {two:.2f}",
            "ratio": f"{two / one:.2f}",
        }
    print("\n".join(f"{name}: {value}" for name, value in figures.items()))
