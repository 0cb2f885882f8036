"""The fast path against the dense NumPy oracle, on all 25 fits up to 5 x 5.

python -m benchmarks.fit_speed [Z_MATRIX.csv]
"""

import sys
import time
from itertools import product

import pandas as pd

from bisbm_engine import Options, analyze_scores
from bisbm_engine.analysis import warm_up
from bisbm_engine.simulate import simulate
from tests.engine import oracle


def compare(z):
    options = Options(row_clusters=(1, 5), column_clusters=(1, 5))
    fast = min(analyze_scores(z, options, threads=1).summary.seconds for _ in range(3))
    started = time.perf_counter()
    for size in product(range(1, 6), repeat=2):
        oracle.fit(z.to_numpy(), *size, "regularized")
    dense = time.perf_counter() - started
    print(f"{z.shape}: fast path {fast:.3f} s, oracle {dense:.1f} s, ratio {dense / fast:.0f}")


if __name__ == "__main__":
    warm_up()
    compare(pd.read_csv(sys.argv[1], index_col=0) if sys.argv[1:] else simulate("blocks").z)
