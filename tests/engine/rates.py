"""Sequential tests of an error rate. A trial is run on seeds 0, 1, 2, ... until a rate that is too
high is ruled out, so no test can pass for having too few runs."""

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

ONE_BLOCK = {"row_clusters": 1, "column_clusters": 1}
FEW_PERMUTATIONS = {"permutations": 40}
QUICK = FEW_PERMUTATIONS | ONE_BLOCK
SMALL = {"n_rows": 25, "n_columns": 48}

# Each level, and the multiple of it that must be ruled out. A higher level takes fewer runs.
_TOO_HIGH = {0.05: 1.5, 0.2: 1.3}
_ERRORS_TO_PASS, _ERRORS_TO_FAIL = 2, 4
_BATCH, _FEWEST_RUNS, _MOST_RUNS = 10, 30, 3000


def assert_rate_holds(trial, method="bisbm"):
    """`trial` gives a seed's figures, as `figures_of` does. Returns those of all the runs."""
    return _run_until_clear(
        trial, {f"fdr {method} {level}": (level, level * by) for level, by in _TOO_HIGH.items()}
    )


def assert_rare(happens, rate=0.05):
    """`happens` says whether it did for a seed."""
    _run_until_clear(lambda seed: {"share": happens(seed)}, {"share": (rate, 1.5 * rate)})


def assert_mean_at_least(values, bound):
    assert values.mean() + 2 * stats.sem(values) >= bound


def _run_until_clear(trial, bounds):
    outcomes = []
    with threadpool_limits(1):
        while len(outcomes) < _MOST_RUNS:
            outcomes += map(trial, range(len(outcomes), len(outcomes) + _BATCH))
            runs = pd.DataFrame(outcomes).astype(float)
            if len(runs) < _FEWEST_RUNS:
                continue
            verdicts = [_is_clear(runs[name], *own) for name, own in bounds.items()]
            if all(verdicts):
                return runs
    raise AssertionError(f"Over the stated rate: {runs[list(bounds)].mean().to_dict()}")


def _is_clear(shares, stated, too_high):
    def error(rate):
        """If each run is all or nothing, the spread follows from the rate."""
        spread = np.sqrt(rate * (1 - rate)) if shares.isin([0, 1]).all() else shares.std()
        return spread / np.sqrt(len(shares))

    mean = shares.mean()
    assert mean - _ERRORS_TO_FAIL * error(stated) <= stated, (
        f"Over the stated rate: {shares.name} is {mean:.3f} in {len(shares)} runs"
    )
    return mean + _ERRORS_TO_PASS * error(too_high) < too_high
