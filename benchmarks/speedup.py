"""This checkout against the last release, on one thread. Run it on an idle machine.

python -m benchmarks.speedup [--repeats N]

The two take turns, since a machine's speed drifts. Figures are medians.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time

import numpy as np

from benchmarks.released import CHECKOUT, LAST_RELEASE, printed_by, source_at
from bisbm_engine import Options
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.parallel import open_threads
from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.infer.null_tails import PermutedScores
from bisbm_engine.prepare import prepare
from bisbm_engine.score.overlaps import Overlaps
from bisbm_engine.score.scorer import Scorer
from bisbm_engine.simulate import simulate

SIZES = (200, 1000, 2000), (100, 4000, 250), (10_000, 300, 300)
TIMED_JOB = """
import json, time
from bisbm_engine import Options, analyze
from bisbm_engine.analysis import warm_up
from bisbm_engine.simulate import simulate

warm_up()
study = simulate("factors_strong", n_samples={}, n_rows={}, n_columns={})
started = time.perf_counter()
result = analyze(study.inputs, Options(seed={seed}), threads=1)
seconds, edges = time.perf_counter() - started, result.edges()
print(json.dumps([seconds, (edges.row + " " + edges.column).tolist()]))
"""


def shared(first, second):
    return len({*first} & {*second}) / len({*first, *second})


def whole_jobs(sources, repeats):
    """Each repeat has its own seed, which shows how far Monte Carlo error moves a list."""
    for size in SIZES:
        scripts = [TIMED_JOB.format(*size, seed=seed) for seed in range(repeats)]
        runs = [[json.loads(printed_by(script, at)) for at in sources] for script in scripts]
        then, now = np.median([[seconds for seconds, _ in both] for both in runs], axis=0)
        old, new = zip(*([edges for _, edges in both] for both in runs), strict=True)
        across, within = (np.mean(list(map(shared, old, other))) for other in (new, old[1:]))
        yield (
            f"{size}: {now:.2f} s against {then:.2f} s, {then / now:.2f} x. The lists share "
            f"{across:.2%} of their pairs, and two seeds of the release {within:.2%}"
        )


def one_permutation(repeats):
    inputs = simulate("factors_strong", n_samples=200, n_rows=1000, n_columns=2000).inputs
    scorer = Scorer.of(prepare(inputs, Options(), Diagnostics()), STATISTICS["spearman"])
    [overlap], (x, y) = Overlaps(scorer), (table.astype("f4") for table in scorer.tables)
    count, times = Options().permutations, []
    for _ in range(repeats):
        with open_threads(1) as threads:
            started = time.perf_counter()
            PermutedScores(scorer, 1, count, 0).add(overlap, threads, lambda *_: None)
            permuted = time.perf_counter()
            for _ in range(count):
                x.T @ y
        times.append([permuted - started, time.perf_counter() - permuted])
    each, product = 1000 * np.median(times, axis=0) / count
    yield f"one permutation: {each:.1f} ms, {each / product:.2f} x its matrix product"


def command(sources, repeats):
    files = [f"--{own}=examples/data/{own}.csv" for own in ("microbes", "metabolites", "metadata")]

    def seconds(source, threads):
        with tempfile.TemporaryDirectory() as out:
            words = "-c", "from service.cli import main; main()", "fit", *files, "--out", out
            started = time.perf_counter()
            subprocess.run(
                [sys.executable, *words, f"--threads={threads}"],
                cwd=source,
                env=os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": ""},
                check=True,
                capture_output=True,
            )
            return time.perf_counter() - started

    for threads in (1, 2):
        times = [[seconds(at, threads) for at in sources] for _ in range(2 * repeats + 1)]
        then, now = np.median(times, axis=0)
        yield f"bisbm fit --threads {threads}: {now:.2f} s against {then:.2f} s, {then / now:.2f} x"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = max(parser.parse_args().repeats, 2)
    with source_at(LAST_RELEASE) as released:
        both = released, CHECKOUT
        for part in (whole_jobs(both, repeats), one_permutation(repeats), command(both, repeats)):
            for line in part:
                print(line, flush=True)
