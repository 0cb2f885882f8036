"""bisbm as an operator runs it: the real commands, set up through the environment."""

import os
import re
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx
import numpy as np

from tests.support.processes import Process, wait_for
from tests.support.servers import Redis

BISBM = Path(sysconfig.get_path("scripts"), "bisbm")

QUICK_OPTIONS = {"row_clusters": 2, "column_clusters": 2}
# Far more fits than any test waits for.
ENDLESS_OPTIONS = {"row_clusters": [1, 60], "column_clusters": [1, 60]}


def planted_scores(rows=30, columns=40):
    """Noise, but for the top left quarter, where every pair is a strong edge."""
    z = np.random.default_rng(0).normal(size=(rows, columns))
    z[: rows // 2, : columns // 2] += 6
    return z


def environment(**settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("BISBM_")}
    inherited["OPENBLAS_NUM_THREADS"] = "1"  # Its idle threads would spin at every start.
    return inherited | {f"BISBM_{name.upper()}": str(value) for name, value in settings.items()}


class Bisbm(Process):
    """`bisbm serve`, `api` or `worker`. Those given one folder share their data."""

    def __init__(self, command, folder, name=None, env=None, **settings):
        super().__init__(
            [BISBM, command],
            folder / f"{name or command}.log",
            "The worker is ready" if command == "worker" else "bisbm is serving",
            env=environment(**{"data_dir": folder / "data", "port": 0} | settings) | (env or {}),
            cwd=folder,
        )

    @property
    def url(self):
        return re.search(r"serving at (\S+)", self.log())[1]

    def fit_processes(self):
        return [
            process for process in self.family() if "worker.run.fit_process" in process.cmdline()
        ]


@dataclass
class Deployment:
    """Under `bisbm serve`, `api` and `worker` are the same process and there is no Redis."""

    client: httpx.Client
    data_dir: Path
    api: Bisbm
    worker: Bisbm
    redis: Redis | None
    settings: dict

    def submit(self, z, options):
        response = self.client.post(
            "/v1/jobs", json={"z": {"data": z.tolist()}, "options": options}
        )
        assert response.status_code == 202, response.text
        return response.json()["id"]

    def start_endless_job(self):
        job_id = self.submit(planted_scores(200, 200), ENDLESS_OPTIONS)
        wait_for(lambda: self.job(job_id)["progress"], explain=self.worker.log)
        return job_id

    def job(self, job_id, **params):
        return self.client.get(f"/v1/jobs/{job_id}", params=params).raise_for_status().json()

    def finished(self, job_id):
        wait_for(lambda: self.job(job_id, wait=5)["finished_at"], explain=self.worker.log)
        return self.job(job_id)


@contextmanager
def deploy(folder, postgres=None, **settings):
    """`bisbm serve` or, given a PostgreSQL server, `bisbm api` and `bisbm worker` with Redis."""
    with ExitStack() as stack:
        if postgres:
            redis = stack.enter_context(Redis(folder))
            settings |= {"broker_url": redis.url, "database_url": postgres.create_database()}
            worker, api = (Bisbm(command, folder, **settings) for command in ("worker", "api"))
            with ThreadPoolExecutor() as pool:
                list(pool.map(stack.enter_context, (worker, api)))
        else:
            redis = None
            api = worker = stack.enter_context(Bisbm("serve", folder, **settings))
            worker.wait_for_log("The worker is ready")
        client = stack.enter_context(httpx.Client(base_url=api.url, timeout=60, trust_env=False))
        yield Deployment(client, folder / "data", api, worker, redis, settings)
