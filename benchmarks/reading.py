"""Reading a 1,000-sample x 20,000-feature TSV, against pandas and bisbm 0.2.0 in the same run.

python -m benchmarks.reading

Times are CPU seconds. Each read has a fresh process, so that its peak memory is its own.
"""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.memory import resident_bytes
from benchmarks.released import CHECKOUT, LAST_RELEASE, printed_by, source_at
from bisbm_engine.read import Reading, read_table


class Figures(NamedTuple):
    samples_in: str
    seconds: float
    times_pandas: float
    times_release: float
    peak_in_arrays: float
    """How far resident memory rose, as a multiple of the array."""
    times_a_tenth: float
    """10 is linear."""


def write_table(path, n_samples, n_features, samples_in):
    """Intensities with three decimals, and zeros in half of the cells."""
    generator = np.random.default_rng(0)
    texts = np.array(
        [f"{value:.3f}" for value in generator.lognormal(6, 2, 10_000)] + ["0"] * 10_000,
        dtype=object,
    )
    samples, features = [f"S{i}" for i in range(n_samples)], [f"F{i}" for i in range(n_features)]
    rows, columns = (samples, features) if samples_in == "rows" else (features, samples)
    with path.open("w") as file:
        print("\t".join(["id", *columns]), file=file)
        for row in rows:
            print("\t".join([row, *generator.choice(texts, len(columns))]), file=file)


def with_bisbm(path):
    return read_table(path, Reading("metabolites"))[0].values


def with_pandas(path):
    return pd.read_csv(path, sep="\t", index_col=0).to_numpy()


def cost(read, path):
    before, started = resident_bytes("VmRSS"), time.process_time()
    values = read(path)
    return time.process_time() - started, (resident_bytes("VmHWM") - before) / values.nbytes


def cost_in_fresh_process(read, path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(cost, read, path).result()


def measure(samples_in, n_samples=1_000, n_features=20_000):
    with TemporaryDirectory() as folder:
        path = Path(folder) / "table.tsv"
        write_table(path, n_samples, n_features // 10, samples_in)
        tenth, _ = cost_in_fresh_process(with_bisbm, path)
        write_table(path, n_samples, n_features, samples_in)
        seconds, peak = cost_in_fresh_process(with_bisbm, path)
        pandas_seconds, _ = cost_in_fresh_process(with_pandas, path)
        released = against_release(path)
    return Figures(samples_in, seconds, seconds / pandas_seconds, released, peak, seconds / tenth)


TIMED_READ = """
import time
from bisbm_engine.read import Reading, read_table

started = time.process_time()
read_table({path!r}, Reading("metabolites"))
print(time.process_time() - started)
"""


def against_release(path):
    script = TIMED_READ.format(path=str(path))
    with source_at(LAST_RELEASE) as released:
        times = [[float(printed_by(script, at)) for at in (released, CHECKOUT)] for _ in range(5)]
    then, now = np.min(times, axis=0)
    return now / then


if __name__ == "__main__":
    for figures in map(measure, ("rows", "columns")):
        print(
            f"samples in {figures.samples_in}: {figures.seconds:.2f} s, "
            f"{figures.times_pandas:.2f} x pandas, {figures.times_release:.2f} x 0.2.0, "
            f"peak {figures.peak_in_arrays:.1f} x the array, "
            f"{figures.times_a_tenth:.1f} x the time of a tenth"
        )
