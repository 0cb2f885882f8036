"""Bounds on Monte Carlo means, which allow three standard errors."""

from scipy import stats

ONE_BLOCK = {"row_clusters": 1, "column_clusters": 1}
QUICK = {"permutations": 40} | ONE_BLOCK
SMALL = {"n_rows": 25, "n_columns": 48}


def assert_mean_at_most(values, bound):
    assert values.mean() - 3 * stats.sem(values) <= bound


def assert_mean_at_least(values, bound):
    assert values.mean() + 3 * stats.sem(values) >= bound


def assert_rare(found, rate=0.05):
    assert sum(found) <= stats.binom.isf(0.002, len(found), rate)
