"""Reading large results over HTTP: the speed against the last release, and the memory.

python -m benchmarks.results [--only speed memory] [--keep DIR]
"""

import argparse
import io
import json
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from pathlib import Path
from statistics import median

import httpx
import numpy as np
import pandas as pd
import psutil

from benchmarks.released import CHECKOUT, LAST_RELEASE, source_at
from bisbm_engine import Options, analyze_scores
from tests.service.steps import succeeded
from tests.support.deployments import QUICK_OPTIONS, Bisbm, planted_scores
from tests.support.reads import heavy_reads, job_holding, outcome_of

CLUSTERS = {"row_clusters": 5, "column_clusters": 5}
PLANTED_SHARE = 0.113
ROUNDS = 3


def scores(size):
    """Four planted blocks, which hold about 5% of the pairs."""
    z = np.random.default_rng(0).standard_normal((size, size), dtype="f4")
    width = int(size * PLANTED_SHARE)
    for k in range(4):
        own = slice(k * width, (k + 1) * width)
        z[own, own] += 3 * (-1) ** k
    return z


def tables(size, n_samples=100):
    """Likewise, from four shared factors."""
    random = np.random.default_rng(0)
    factors, width = random.normal(size=(n_samples, 4)), int(size * PLANTED_SHARE)
    logs = random.normal(size=(2, n_samples, size))
    logs[..., : 4 * width] += 1.1 * factors.repeat(width, axis=1)
    counts = (5 * np.exp(logs[0])).round() * (random.random(logs[0].shape) > 0.05)
    samples = [f"S{k}" for k in range(n_samples)]
    return {
        "microbes": pd.DataFrame(counts, samples).add_prefix("Taxon_").to_csv(),
        "metabolites": pd.DataFrame(np.exp(logs[1]), samples).add_prefix("compound_").to_csv(),
    }


@contextmanager
def served(folder, source=CHECKOUT):
    folder.mkdir(parents=True, exist_ok=True)
    one_thread = {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1"}
    with (
        redirect_stdout(io.StringIO()),  # It prints its log as it stops.
        Bisbm("serve", folder, env=one_thread, threads=1) as server,
        httpx.Client(base_url=server.url, timeout=3600, trust_env=False) as client,
    ):
        server.wait_for_log("The worker is ready")
        client.server = server
        yield client


def api_processes(server):
    return [own for own in server.family() if not any("worker." in part for part in own.cmdline())]


def timed(client, path):
    """Seconds of processor time in the API and its helpers, and seconds on the clock."""

    def spent():
        # Linux counts a thread's time here in nanoseconds, and elsewhere in hundredths of a second.
        threads = [
            path
            for own in api_processes(client.server)
            for path in Path(f"/proc/{own.pid}/task").glob("*/schedstat")
        ]
        found = {}
        for path in threads:
            with suppress(OSError):
                found[path] = int(path.read_text().split()[0]) / 1e9
        return found

    before, started = spent(), time.perf_counter()
    assert outcome_of(client, path, {}) == "ok"
    seconds = time.perf_counter() - started
    return sum(own - before.get(thread, 0) for thread, own in spent().items()), seconds


def job_named(client, name, files, options):
    for job in client.get("/v1/jobs?status=succeeded&page_size=500").json()["items"]:
        if job["name"] == name:
            return job
    data = {"name": name, "options": json.dumps(options)}
    job = client.post("/v1/jobs/upload", files=files(), data=data).raise_for_status().json()
    while not job["finished_at"]:
        job = client.get(job["links"]["self"], params={"wait": 60}).json()
    return succeeded(client, job)


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def speed(folder, _):
    """A round starts each release anew, and loads its libraries with a small job's zip.

    The summary is read first, as every client does, so the result is open.
    """
    cases = {
        "z-matrix": (lambda: {"z": npy(scores(3000))}, CLUSTERS),
        "tables": (lambda: tables(3000), CLUSTERS | {"permutations": 20}),
    }
    small = lambda: {"z": npy(planted_scores())}, QUICK_OPTIONS
    times, n_edges = {}, {}
    with source_at(LAST_RELEASE) as old:
        for release, source in [("0.2.0", old), ("now", CHECKOUT)] * ROUNDS:
            with served(folder / release, source) as client:
                jobs = {name: job_named(client, name, *case) for name, case in cases.items()}
                client.get(job_named(client, "small", *small)["links"]["results_zip"])
                for name, job in jobs.items():
                    n_edges[name] = client.get(job["links"]["result"]).json()["n_discoveries"]
                    for route in ("modules", "results.zip"):
                        for call in ("first", "second")[: 1 + (release == "now")]:
                            found = timed(client, f"{job['links']['self']}/{route}")
                            times.setdefault((name, route, release, call), []).append(found)
    for name, route in dict.fromkeys(key[:2] for key in times):
        for at, clock in enumerate(("processor", "clock")):
            then, first, second = (
                median(own[at] for own in times[name, route, *which])
                for which in (("0.2.0", "first"), ("now", "first"), ("now", "second"))
            )
            yield (
                f"{name}, {n_edges[name]:,} edges, {route}, {clock}: {then:.3f} s in 0.2.0, "
                f"{first:.3f} s now, {then / first:.1f} times as fast; again, {second:.3f} s"
            )


def megabytes(server):
    """The API's and its helpers' own memory; and that with mapped files and shared libraries."""
    own = resident = 0
    with suppress(psutil.Error):
        for memory in [process.memory_info() for process in api_processes(server)]:
            own, resident = own + memory.rss - memory.shared, resident + memory.rss
    return np.array([own, resident]) // 10**6


@contextmanager
def peak_megabytes(server):
    peak, done = megabytes(server), threading.Event()

    def watch():
        while not done.wait(0.1):
            np.maximum(peak, megabytes(server), out=peak)

    with ThreadPoolExecutor(1) as thread:
        thread.submit(watch)
        try:
            yield peak
        finally:
            done.set()


def memory(folder, saved):
    """Every heavy read, four at once. By default the result is a z-matrix at `max_pairs`."""
    if not (saved or (folder / "largest").exists()):
        analyze_scores(scores(10_000), Options(**CLUSTERS)).save(folder / "largest")
    for result in saved or [folder / "largest"]:
        with tempfile.TemporaryDirectory(dir=folder) as name, served(Path(name)) as client:
            job = job_holding(client, Path(name, "data"), result)

            def read(asked, client=client):
                started = time.perf_counter()
                outcome = outcome_of(client, *asked, most_bytes=20 << 20)
                seconds, route = time.perf_counter() - started, asked[0].split("/", 4)[-1]
                print(f"  {route} {asked[1]}: {outcome}, {seconds:.0f} s", file=sys.stderr)
                return outcome

            with peak_megabytes(client.server) as peak, ThreadPoolExecutor(4) as pool:
                outcomes = Counter(pool.map(read, heavy_reads(client, job)))
            time.sleep(15)
            after = megabytes(client.server)
        yield f"{result.name}: {dict(outcomes)}"
        yield f"  peak {peak[0]} MB, and {after[0]} MB afterwards"
        yield f"  with mapped files and libraries, {peak[1]} MB and {after[1]} MB"


PARTS = {part.__name__: part for part in (speed, memory)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--keep", type=Path, help="A folder that keeps the jobs for the next run.")
    parser.add_argument("--saved", type=Path, nargs="+", help="Saved results, for `memory`.")
    asked = parser.parse_args()
    with ExitStack() as stack:
        kept = asked.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        kept.mkdir(parents=True, exist_ok=True)
        for part in asked.only:
            for line in PARTS[part](kept.resolve(), asked.saved):
                print(line, flush=True)
