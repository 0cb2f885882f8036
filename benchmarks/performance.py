"""The engine's speed, memory and optima, as ratios within one run. Run it on an idle machine.

python -m benchmarks.performance [--data DIR] [--only NAME ...]
"""

import argparse
import io
import json
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from functools import partial
from itertools import combinations, product
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from threadpoolctl import threadpool_limits

from benchmarks.released import CHECKOUT, printed_by
from benchmarks.validation.cohorts import adenoma_by_class, files_of
from benchmarks.validation.over_time import TIMES
from benchmarks.validation.trials import random_columns
from bisbm_engine import Inputs, Options, analyze, analyze_scores, analyze_tables
from bisbm_engine.analysis import warm_up
from bisbm_engine.simulate import simulate
from tests.engine import oracle
from tests.engine.clusters import adjusted_rand_index
from tests.support.deployments import deploy

GRID = {"row_clusters": (1, 5), "column_clusters": (1, 5)}
LARGE, TENTH = (2000, 5000), (632, 1582)


def seconds(work, repeats=1):
    """The median."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return float(np.median(times))


def blocks(shape):
    return np.ascontiguousarray(simulate("blocks", n_rows=shape[0], n_columns=shape[1]).z)


def bv_scores(data):
    return pd.read_csv(data / "bv" / "reference" / "z_two_groups.csv", index_col=0).to_numpy()


def against_oracle(data):
    def compare(name, z):
        fast = seconds(lambda: analyze_scores(z, Options(**GRID), threads=1), 5)
        sizes = product(range(1, 6), repeat=2)
        with threadpool_limits(1):
            dense = seconds(lambda: [oracle.fit(z, *size, "regularized") for size in sizes])
        times = f"{fast:.3f} s; oracle {dense:.1f} s"
        return f"25 fits of {name}, one thread: {times}; {dense / fast:.0f} x"

    yield compare("blocks", blocks((150, 200)))
    if data:
        yield compare("BV", bv_scores(data))


def _footprint(shape, threads):
    """In a fresh process: seconds, peak bytes with the matrix itself, and the size chosen."""
    warm_up()
    z, process, finished = blocks(shape), psutil.Process(), threading.Event()
    before = peak = process.memory_info().rss

    def watch():
        nonlocal peak
        while not finished.wait(0.004):
            peak = max(peak, process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    size = analyze_scores(z, threads=threads).model.size
    finished.set()
    watcher.join()
    return seconds(lambda: analyze_scores(z, threads=threads), 2), peak - before + z.nbytes, size


def large_matrix(_):
    z = blocks(LARGE)
    one_pass = seconds(lambda: np.logaddexp(z, 0), 5)
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        large, tenth, alone = pool.map(_footprint, (LARGE, TENTH, LARGE), (2, 2, 1))
    yield f"two threads on that matrix: {alone[0] / large[0]:.2f} x one"
    yield (
        f"blocks at {LARGE}: {large[2]} clusters in {large[0]:.2f} s, or {large[0] / one_pass:.1f} "
        f"passes of logaddexp; peak memory {large[1] / z.nbytes:.1f} x the matrix"
    )
    slower, larger = large[0] / tenth[0], large[1] / tenth[1]
    yield f"ten times the pairs: {slower:.1f} x the time, {larger:.1f} x the memory"


def large_tables(_):
    study = simulate("factors_strong", n_samples=200, n_rows=1000, n_columns=2000)
    alone, both = (seconds(partial(analyze, study.inputs, threads=n), 3) for n in (1, 2))
    yield f"tables of 200 x 1,000 x 2,000, two threads: {both:.1f} s, {alone / both:.2f} x one"


JOB_FOOTPRINT = """
from benchmarks.memory import resident_bytes
from bisbm_engine import analyze
from bisbm_engine.analysis import warm_up
from bisbm_engine.infer import confounders
from bisbm_engine.parts import PARTS
from bisbm_engine.simulate import simulate

warm_up()
if not {wanted}:
    PARTS[:] = [part for part in PARTS if part.name not in ("specific", "shortlist", "explained")]
    confounders._try_gradient = lambda *_: None
study = simulate("factors_strong", n_samples={0}, n_rows={1}, n_columns={2})
seconds = analyze(study.inputs, threads=2).summary.seconds
print(seconds, resident_bytes("VmHWM") / 2**20)
"""


def mixed_model(_):
    """Against the same job without it or the gradient. Medians of three, taken in turn."""
    for size in ((200, 1000, 2000), (2000, 300, 300), (2000, 1000, 2000)):
        scripts = [JOB_FOOTPRINT.format(*size, wanted=wanted) for wanted in (False, True)]
        runs = [[printed_by(script, CHECKOUT).split() for script in scripts] for _ in range(3)]
        without, whole = np.median(np.array(runs, float), axis=0)
        time_ratio, memory_ratio = whole / without
        yield f"{size}: {whole[0]:.1f} s, {time_ratio:.2f} x the time, {memory_ratio:.2f} x memory"


def confounder_check(data):
    """The same tables with and without their metadata, which only the check and modules read."""
    study = simulate("factors_strong", n_samples=200, n_rows=1000, n_columns=2000)
    columns = pd.DataFrame(random_columns(200, np.random.default_rng(0)), study.microbes.index)
    studies = {"the large tables": (study.microbes, study.metabolites, columns)}
    if data:
        studies["diabetes"] = files_of(data, "diabetes")
    for name, (*tables, metadata) in studies.items():
        alone, checked = (
            seconds(partial(analyze_tables, *tables, own), 3) for own in (None, metadata)
        )
        yield f"70 metadata columns on {name}: {checked:.2f} s, {checked / alone:.2f} x without"


def extensions(data):
    """Any dependence against Spearman, and three tables against their three separate jobs."""

    def against_separate(name, *tables):
        further, pairs = {"third": tables[2]}, list(combinations(tables, 2))
        options = Options(microbe_transform="none", metabolite_transform="none")
        joint = seconds(lambda: analyze_tables(*tables[:2], None, options, tables=further), 3)
        apart = seconds(lambda: [analyze_tables(*pair, None, options) for pair in pairs], 3)
        return f"three tables of {name}: {joint:.2f} s, {joint / apart:.2f} x their separate jobs"

    for scale in (1, 12):
        sizes = {"n_rows": 48 * scale, "n_columns": 64 * scale, "n_cytokines": 40 * scale}
        study = simulate("three_tables", **sizes)
        tables = study.microbes, study.metabolites, study.tables["cytokines"]
        yield against_separate(str(tuple(sizes.values())), *tables)
    if not data:
        return
    yield against_separate("adenoma", *adenoma_by_class(data))
    for name in ("bv", "adenoma"):
        ranked, distance = (
            seconds(partial(analyze_tables, *files_of(data, name), Options(statistic=own)), 3)
            for own in ("spearman", "distance")
        )
        yield f"distance on {name}: {distance:.2f} s, {distance / ranked:.1f} x Spearman"


def optima(data):
    right, indices = 0, []
    shape = {"n_rows": 400, "n_columns": 600, "row_clusters": 8, "column_clusters": 12}
    for seed in range(30):
        study = simulate("blocks", seed, dense_mu=2.5, **shape)
        model = analyze(study.inputs).model
        right += model.size == (8, 12)
        indices += [
            adjusted_rand_index(study.row_clusters, model.row_labels),
            adjusted_rand_index(study.column_clusters, model.column_labels),
        ]
    yield f"8 x 12 recovered in {right} of 30; least adjusted Rand index {min(indices):.3f}"
    if data:
        theirs = pd.read_csv(data / "bv" / "reference" / "grid.csv", index_col=[0, 1]).elbo
        models = analyze_scores(bv_scores(data), Options(estimator="ml", **GRID)).summary.models
        pairs = np.array([(m.elbo, theirs[m.row_clusters, m.column_clusters]) for m in models])
        yield (
            "BV ELBO at or above the author's, less 0.05%, at "
            f"{(pairs[:, 0] >= 1.0005 * pairs[:, 1]).sum()} "
            f"of 25 sizes; {np.mean(pairs[:, 0] - pairs[:, 1]):+.1f} on average"
        )


def over_time(data):
    """Against a job on each time's own samples, which is the least that a static job costs."""

    def compare(name, inputs, options, apart):
        whole = seconds(lambda: analyze(inputs, options), 3)
        static = seconds(lambda: [analyze(*job) for job in apart], 3)
        plain = options.model_copy(update={"time": None})
        pooled = seconds(lambda: analyze(inputs, plain), 3) if options.time else np.nan
        return (
            f"{name}, {len(apart)} times: {whole:.2f} s; {whole / static:.2f} x the times fitted "
            f"apart; {whole / pooled:.2f} x one job on all the samples"
        )

    def of_tables(name, inputs, options):
        apart = [
            (inputs, Options(**options | {"time": None, "subject": None, "subset": subset}))
            for time in analyze(inputs, Options(**options)).dynamics().times
            for subset in [{"column": options["time"], "levels": [time]}]
        ]
        return compare(name, inputs, Options(**options), apart)

    for size in ({}, {"n_times": 2}, {"n_times": 8}, {"n_rows": 500, "n_columns": 1000}):
        study = simulate("dynamic", **size)
        yield of_tables(f"dynamic {size}", study.inputs, study.options)
        study = simulate("dynamic_scores", **size)
        apart = [(Inputs(z),) for z in study.series.values()]
        yield compare(f"dynamic_scores {size}", study.inputs, Options(), apart)
    for name in ("infants", "ibs") if data else ():
        inputs = Inputs(None, *files_of(data, name))
        yield of_tables(name, inputs, {"time": TIMES[name], "subject": "Subject"})


COMBINATION_FOOTPRINT = """
from benchmarks.memory import resident_bytes
from bisbm_engine import combine
from bisbm_engine.analysis import warm_up
warm_up()
result = combine([f"{folder}/{{number}}" for number in range({count})])
result.save("{folder}/combined")
print(result.summary.seconds, resident_bytes("VmHWM") / 2**20)
"""
COHORTS_OF_A_MILLION_PAIRS = """
from bisbm_engine import analyze
from bisbm_engine.analysis import warm_up
from bisbm_engine.simulate.cohorts import simulate_cohorts
warm_up()
size = dict(n_samples={n_samples}, n_rows=1000, n_columns=1000, effect=0.5)
for number, study in enumerate(simulate_cohorts(10, **size)):
    result = analyze(study.inputs)
    result.save(f"{folder}/{{number}}")
    print(result.summary.seconds)
"""


def combined_cohorts(_):
    """Each combination runs in a new process, so that its peak memory is its own."""
    for n_samples in (100, 200):
        with tempfile.TemporaryDirectory() as folder:
            script = COHORTS_OF_A_MILLION_PAIRS.format(n_samples=n_samples, folder=folder)
            one = np.median(np.array(printed_by(script, CHECKOUT).split(), float))
            for count in (2, 5, 10):
                script = COMBINATION_FOOTPRINT.format(folder=folder, count=count)
                took, peak = map(float, printed_by(script, CHECKOUT).split())
                yield (
                    f"{count} cohorts of {n_samples} x 1,000 x 1,000: {took:.1f} s, "
                    f"{took / one:.2f} x one cohort's job; peak memory {peak:.0f} MB"
                )


def over_http(data):
    small = bv_scores(data) if data else blocks((49, 128))
    with (
        tempfile.TemporaryDirectory() as folder,
        redirect_stdout(io.StringIO()),
        deploy(Path(folder)) as service,
    ):
        client = service.client

        def run(z, options):
            content = io.BytesIO()
            np.save(content, z)
            fields = {
                "files": {"z": ("z.npy", content)},
                "data": {"options": json.dumps(options)},
            }
            job = service.finished(client.post("/v1/jobs/upload", **fields).json()["id"])
            return job["links"]["edges"], client.get(job["links"]["result"]).json()["seconds"]

        def first_page(path):
            levels = iter(np.linspace(0.01, 0.2, 21))
            return seconds(
                lambda: client.get(path, params={"alpha": next(levels)}).raise_for_status(), 21
            )

        path, _ = run(small, GRID)
        engine = []
        whole = seconds(lambda: engine.append(run(small, GRID)[1]), 9)
        z, started = blocks(LARGE), time.perf_counter()
        large_path, in_engine = run(z, {})
        uploaded = time.perf_counter() - started
        pages = first_page(path), first_page(large_path)
    own = np.median(engine)
    yield f"25 fits of {small.shape}, submit to result: {whole:.2f} s; the engine {own:.2f} s"
    yield f"10 million pairs, upload to result: {uploaded:.1f} s; the engine {in_engine:.1f} s"
    ratio = pages[1] / pages[0]
    yield f"first page at a new alpha: {1000 * pages[1]:.1f} ms, {ratio:.2f} x the small job's"


PARTS = {
    part.__name__: part
    for part in (
        against_oracle,
        large_matrix,
        large_tables,
        mixed_model,
        confounder_check,
        extensions,
        over_time,
        combined_cohorts,
        optima,
        over_http,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the public data; see docs/validation.md")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    given = parser.parse_args()
    warm_up()
    for name in given.only:
        for line in PARTS[name](given.data):
            print(line, flush=True)
