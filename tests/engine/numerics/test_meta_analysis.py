import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats
from statsmodels.stats.meta_analysis import combine_effects

from bisbm_engine.numerics.meta_analysis import PartialConjunction, Pooled, WeightedSum

SCORES = arrays(float, st.integers(2, 12), elements=st.floats(-7, 7))
SEEDED = settings(derandomize=True, max_examples=60, deadline=None)


def conjunction(scores):
    found = PartialConjunction((1,))
    for own in scores:
        found.add(..., np.array([own]))
    return found.z()[0]


@SEEDED
@given(SCORES, st.integers(0, 99))
def test_estimates_and_heterogeneity_are_those_of_statsmodels(estimates, seed):
    estimates = estimates + np.linspace(0, 0.1, len(estimates))  # statsmodels divides by Q.
    errors = np.random.default_rng(seed).uniform(0.2, 3, len(estimates))
    with np.errstate(all="ignore"):
        theirs = combine_effects(estimates, errors**2, method_re="dl")
    given = np.append(estimates, np.nan)[:, None], np.append(errors, np.nan)[:, None]
    fixed = Pooled.of(*given)
    random = fixed.with_random_effects(*given)
    close = {"abs": 1e-8}
    assert fixed.estimate[0] == pytest.approx(theirs.mean_effect_fe, **close)
    assert fixed.error[0] == pytest.approx(theirs.sd_eff_w_fe, **close)
    assert fixed.p_heterogeneity[0] == pytest.approx(theirs.test_homogeneity().pvalue, abs=1e-6)
    # statsmodels lets these two fall below zero.
    assert fixed.i_squared[0] == pytest.approx(max(theirs.i2, 0), **close)
    assert fixed.tau_squared[0] == pytest.approx(max(theirs.tau2, 0), **close)
    if theirs.tau2 > 0:
        assert random.estimate[0] == pytest.approx(theirs.mean_effect_re, **close)
        assert random.error[0] == pytest.approx(theirs.sd_eff_w_re, **close)


@SEEDED
@given(SCORES)
def test_the_weighted_sum_is_stouffers(scores):
    weights, found = np.linspace(1, 4, len(scores)), WeightedSum((1,))
    for score, weight in zip([*scores, np.nan], [*weights, 9], strict=True):
        found.add(..., np.array([score]), np.array([weight]))
    theirs = stats.combine_pvalues(stats.norm.sf(scores), "stouffer", weights)
    assert found.z[0] == pytest.approx(theirs.statistic, abs=1e-4)


@SEEDED
@given(SCORES)
def test_the_partial_conjunction_is_fishers_method_without_the_strongest(scores):
    p_values = [
        stats.combine_pvalues(np.sort(np.where(own > 0, stats.norm.sf(own), 1))[1:]).pvalue
        for own in (scores, -scores)
    ]
    z = conjunction([np.nan, *scores])
    assert 2 * stats.norm.sf(abs(z)) == pytest.approx(min(2 * min(p_values), 1), rel=1e-3)
    assert z * (p_values[1] - p_values[0]) >= -1e-6


def test_one_cohort_or_two_opposed_ones_do_not_replicate():
    assert conjunction([40, 0.3]) == pytest.approx(0.3, abs=1e-5)
    assert conjunction([40, -40]) == 0
    assert np.isnan(conjunction([40, np.nan]))
    assert conjunction([-60, -50]) == pytest.approx(-50, rel=1e-4)
    assert 60 < conjunction([60, 50, 40]) < 70


def test_cohorts_that_are_equal_both_ways_still_replicate():
    assert abs(conjunction([6, 6, -6, -6])) > 5
