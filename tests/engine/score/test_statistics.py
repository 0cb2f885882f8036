import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.numerics.adjustment import ranks
from bisbm_engine.score.scorer import Scorer
from tests.engine.studies import study_of

seeds = st.integers(0, 10_000)


def scores(x, y, statistic, **design):
    return Scorer.of(study_of(x, y, **design), STATISTICS[statistic]).observed().z


def tables(seed, m=30):
    random = np.random.default_rng(seed)
    x = random.exponential(size=(m, 3)).round(1)
    return x, random.normal(size=(m, 4)) + x[:, :1]


def textbook(x, y, statistic):
    """One pair's estimate and its variance."""
    m = len(x)
    r = (stats.spearmanr if statistic == "spearman" else stats.pearsonr)(x, y).statistic
    if statistic != "cai_liu":
        return np.arctanh(r), 1 / (m - 3)
    x, y = stats.zscore(x, ddof=1), stats.zscore(y, ddof=1)
    return 2 * r, np.mean((2 * x * y - r * x**2 - r * y**2) ** 2) / m


@given(arrays(float, (12, 3), elements=st.integers(-3, 3).map(float) | st.floats(-9, 9)))
def test_ties_share_their_mean_rank(table):
    np.testing.assert_array_equal(ranks(table), stats.rankdata(table, axis=0))


@pytest.mark.parametrize("statistic", ["pearson", "spearman", "cai_liu"])
@given(seed=seeds)
def test_scores_match_the_formula_pair_by_pair(statistic, seed):
    x, y = tables(seed)
    first = np.arange(30) % 3 == 0
    one_group, two_groups = scores(x, y, statistic), scores(x, y, statistic, in_first_group=first)
    i, j = seed % 3, seed % 4
    value, variance = textbook(x[:, i], y[:, j], statistic)
    assert one_group[i, j] == pytest.approx(value / variance**0.5, abs=1e-9)
    (a, var_a), (b, var_b) = (textbook(x[g, i], y[g, j], statistic) for g in (first, ~first))
    assert two_groups[i, j] == pytest.approx((a - b) / (var_a + var_b) ** 0.5, abs=1e-9)


@given(seed=seeds)
def test_covariates_and_subjects_give_the_partial_correlation(seed):
    x, y = tables(seed)
    covariates, subjects = np.random.default_rng(seed + 1).normal(size=(30, 2)), np.arange(30) // 5
    design = np.column_stack([np.eye(6)[subjects], covariates])
    residuals = [v - design @ np.linalg.lstsq(design, v)[0] for v in (x[:, 0], y[:, 0])]
    expected = np.arctanh(stats.pearsonr(*residuals).statistic) * (30 - 3 - 7) ** 0.5
    z = scores(x, y, "pearson", covariates=covariates, subjects=subjects)
    assert z[0, 0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("statistic", ["pearson", "spearman", "cai_liu"])
@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_a_perfect_correlation_has_a_finite_score_in_any_unit(statistic, unit):
    x, _ = tables(0)
    z = scores(x * unit, x, statistic)
    assert np.isfinite(z).all()
    assert (np.diag(z) > 30).all()
