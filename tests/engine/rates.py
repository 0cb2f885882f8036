"""Sequential tests of an error rate. A trial is run on seeds 0, 1, 2, ... until a rate that is too
high is ruled out by two standard errors, and fails if that never happens."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from threadpoolctl import threadpool_limits

ONE_BLOCK = {"row_clusters": 1, "column_clusters": 1}
FEW_PERMUTATIONS = {"permutations": 40}
QUICK = FEW_PERMUTATIONS | ONE_BLOCK
RELEASE = pytest.mark.release
# For scenarios in which the rate is all but the level itself.
AT_THE_LEVEL = 0.06
SMALL = {"n_rows": 25, "n_columns": 48}

_ERRORS_TO_PASS, _ERRORS_TO_FAIL = 2, 4
_BATCH, _FEWEST_RUNS, _MOST_RUNS = 10, 60, 2000


def assert_rate_holds(trial, too_high=0.05):
    """`trial` gives a seed's figures, as `figures_of` does. Returns those of all the runs.

    `too_high` is the rate that must be ruled out at the level 0.05. With no true pair it is 0.075,
    since each run is all or nothing. At the level 0.2, a rate of 0.26 must be ruled out.
    """
    bounds = {"fdr bisbm 0.05": (0.05, too_high), "fdr bisbm 0.2": (0.2, 0.26)}
    if not trial(0)["any true"]:
        bounds["fdr bisbm 0.05"] = 0.05, 0.075
    return assert_shares_hold(trial, bounds)


def assert_rare(happens, rate=0.05):
    """`happens` says whether it did for a seed."""
    assert_shares_hold(lambda seed: {"share": happens(seed)}, {"share": (rate, 1.5 * rate)})


def assert_mean_at_least(values, bound):
    assert values.mean() + 2 * stats.sem(values) >= bound


def assert_shares_hold(trial, bounds):
    """`bounds` has, for some of the trial's figures, the stated rate and one that is too high."""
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
    raise AssertionError(f"A rate too high is not ruled out: {runs[list(bounds)].mean().to_dict()}")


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
