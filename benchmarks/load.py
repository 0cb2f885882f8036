"""The service under load, on loopback, with its own Redis and PostgreSQL.

python -m benchmarks.load
"""

import argparse
import gzip
import io
import re
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path

import httpx
import numpy as np
import pandas as pd

from bisbm_engine.simulate import simulate
from tests.service.steps import KEYS, bearer
from tests.support.deployments import QUICK_OPTIONS, Bisbm, planted_scores
from tests.support.heavy import asv_study, long_scores, own_bytes, peak_memory
from tests.support.processes import wait_for
from tests.support.servers import Redis, running_postgres

N_BACKLOG, N_JOBS, N_CLIENTS, N_DOWNLOADERS = 400, 200, 20, 6
POLL_SECONDS = 0.25
PATIENCE_SECONDS = 600


def client_of(url, key):
    return httpx.Client(base_url=url, headers=bearer(key), timeout=120, trust_env=False)


@contextmanager
def cluster(postgres, n_workers):
    # The processes print their logs as they stop.
    with (
        tempfile.TemporaryDirectory() as name,
        redirect_stdout(io.StringIO()),
        ExitStack() as stack,
    ):
        folder = Path(name)
        settings = {
            "broker_url": stack.enter_context(Redis(folder)).url,
            "database_url": postgres.create_database(),
            "api_keys": ",".join(f"{name}:{key}" for name, key in KEYS.items()),
            "threads": 1,
            "lease_seconds": 5,
        }
        workers = [
            stack.enter_context(Bisbm("worker", folder, f"worker-{number}", **settings))
            for number in range(n_workers)
        ]
        api = stack.enter_context(Bisbm("api", folder, **settings))
        client = stack.enter_context(client_of(api.url, "ann"))
        client.server = api
        yield client, workers


def run_all(client, body, count):
    """Seconds from the first submission to the last result."""
    started = time.perf_counter()
    paths = [client.post("/v1/jobs", json=body).headers["Location"] for _ in range(count)]
    for path in paths:
        assert client.get(path, params={"wait": 110}).json()["status"] == "succeeded"
    return time.perf_counter() - started


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def download_until(stop, url, links):
    """In a process of its own, so that its threads do not delay those that time requests."""

    def download(number):
        count = 0
        with client_of(url, "ann") as client:
            while not stop.exists():
                # No level is asked for twice, or the file would be sent as it was kept.
                step = (count * N_DOWNLOADERS + number) / 10_000
                name, alpha = (
                    ("results_zip", 0.01 + step) if number % 2 else ("edges_csv", 1 - step)
                )
                with client.stream("GET", links[name], params={"alpha": alpha}) as response:
                    count += any([*map(len, response.raise_for_status().iter_raw())])
        return count

    with ThreadPoolExecutor(N_DOWNLOADERS) as pool:
        return sum(pool.map(download, range(N_DOWNLOADERS)))


def share_the_service(postgres):
    """Ann queues a backlog and downloads; Bob's clients submit and poll; a worker is killed."""
    body = {"z": planted_scores().round(2).tolist(), "options": QUICK_OPTIONS}
    latencies, ended = [], {}
    with cluster(postgres, 2) as (client, workers), ProcessPoolExecutor(1) as apart:
        url, stop = client.server.url, client.server.log_path.with_name("stop")
        large = client.post("/v1/jobs/upload", files={"z": npy(planted_scores(400, 500))}).json()
        run_all(client, body, 10)
        client.get(large["links"]["self"], params={"wait": 110})
        with workers[0].frozen(), workers[1].frozen():
            backlog = [client.post("/v1/jobs", json=body).json()["id"] for _ in range(N_BACKLOG)]
        downloads = apart.submit(download_until, stop, url, large["links"])
        labs = [client_of(url, "bob") for _ in range(N_CLIENTS)]
        started = time.perf_counter()

        def lab(own):
            # Labs do not all press the button in the same instant.
            time.sleep(labs.index(own) / 10)
            with own:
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
            return "started" in workers[0].log().splitlines()[-1]

        with ThreadPoolExecutor(N_CLIENTS) as pool:
            running = pool.map(lab, labs)
            wait_for(lambda: len(ended) > N_JOBS / 3 and is_in_a_job(), PATIENCE_SECONDS)
            workers[0].kill()
            list(running)
        seconds = time.perf_counter() - started
        left = client.get("/v1/jobs", params={"status": "queued", "page_size": 500}).json()["items"]
        stop.touch()
        n_downloads = downloads.result()
        for job_id in backlog:
            ended[job_id] = client.get(f"/v1/jobs/{job_id}", params={"wait": 110}).json()["status"]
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
        "jobs submitted": N_BACKLOG + N_JOBS,
        "jobs succeeded": list(ended.values()).count("succeeded"),
        "jobs started again": sum(count > 1 for count in per_job("started").values()),
        "jobs that succeeded twice": sum(count > 1 for count in successes.values()),
        "seconds for Bob's jobs": round(seconds, 1),
        "Ann's jobs still queued then": len(left),
        "downloads meanwhile": n_downloads,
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


def two_workers(postgres):
    one, two = throughput(postgres, 1), throughput(postgres, 2)
    return {"jobs a second, 1 and 2 workers": f"{one:.2f}, {two:.2f}", "ratio": f"{two / one:.2f}"}


def upload_memory(postgres):
    """The API's own, with all its helpers started, on uploads under 20 MB that hold the most."""
    random = np.random.default_rng(0)
    samples = [f"S{k}" for k in range(500)]
    counts = pd.DataFrame(random.integers(0, 9, (500, 19_000)), samples).add_prefix("t")
    partner = counts.iloc[:, :9].to_csv().encode()
    zeros = ("id" + ",c" * 9000 + "\n" + ("r" + ",0" * 9000 + "\n") * 9000).encode()
    uploads = {
        "long z, 14,000 square": {"z": long_scores(14_000)},
        "long z, 9,900 square": {"z": long_scores(9900)},
        "BIOM, 5,000 x 39,000": asv_study(5000, 39_000),
        "CSV of one-digit counts": {"microbes": counts.to_csv().encode(), "metabolites": partner},
        "gzip of 81 million cells": {"z": gzip.compress(zeros, 1)},
    }
    figures = {}
    with cluster(postgres, 1) as (client, workers):
        job = client.post("/v1/jobs/upload", files={"z": npy(planted_scores())}).json()
        client.get(job["links"]["self"], params={"wait": 110})
        client.get(job["links"]["results_zip"]).raise_for_status()
        workers[0].kill()
        for name, files in uploads.items():
            (input, first), *others = files.items()
            with peak_memory(client.server, own_bytes) as peak:
                sent = client.post("/v1/jobs/upload", files=files)
                previewed = client.post(
                    "/v1/tables/inspect", files=dict(others, file=first), data={"input": input}
                )
            figures[f"{name}, {sum(map(len, files.values())) / 1e6:.1f} MB"] = (
                f"{sent.status_code}, preview {previewed.status_code}, {peak.bytes / 1e6:.0f} MB"
            )
    return figures


PARTS = {part.__name__: part for part in (share_the_service, two_workers, upload_memory)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    with running_postgres() as server:
        for part in parser.parse_args().only:
            for name, value in PARTS[part](server).items():
                print(f"{name}: {value}", flush=True)
