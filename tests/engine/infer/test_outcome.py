"""The regression of scores on an outcome: against statsmodels and dense algebra, and its rates."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from benchmarks.validation.outcome import SETTINGS, simulated
from bisbm_engine.core.study import Outcome, SampleVariable
from bisbm_engine.infer.cluster_robust import Units, _reml, estimate_contrasts
from bisbm_engine.infer.outcome import module_scores, regress_on_outcome
from bisbm_engine.numerics.multiple_testing import benjamini_hochberg
from tests.engine.rates import RELEASE, assert_mean_at_least, assert_shares_hold

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def number(values, covariates=None):
    present = ~np.isnan(values)
    return Outcome(SampleVariable("x", values[present, None], None, present), covariates)


def groups(codes, covariates=None):
    k = max(codes) + 1
    variable = SampleVariable("x", np.eye(k)[codes, 1:], [*"ABCD"[:k]], np.ones(len(codes), bool))
    return Outcome(variable, covariates)


def standard(values):
    return (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_independent_samples_get_least_squares_and_the_larger_of_two_errors(random):
    design = sm.add_constant(random.normal(size=(40, 3)))
    spreads = np.abs(design[:, [1]]) ** [1, 0, -0.3]
    y = random.normal(size=(40, 3)) * spreads
    found = estimate_contrasts(y, design, np.eye(4)[[1]], Units.of(np.arange(40)))[:, 0]
    fits = [sm.OLS(own, design).fit() for own in y.T]
    errors = np.array([[fit.HC2_se[1], fit.bse[1]] for fit in fits])
    assert {*errors.argmax(axis=1)} == {0, 1}
    np.testing.assert_allclose(found[:2], [[f.params[1] for f in fits], errors.max(axis=1)])


def test_a_small_wide_group_gets_welchs_test(random):
    codes = np.repeat([0, 1], [30, 6])
    y = random.normal(size=36) * (1 + 9 * codes)
    _, low, high, p_value = regress_on_outcome(y[:, None], groups(codes), None).effects[:, 0]
    welch = stats.ttest_ind(standard(y)[30:], standard(y)[:30], equal_var=False)
    np.testing.assert_allclose([low, high, p_value], [*welch.confidence_interval(), welch.pvalue])


def test_equal_numbers_of_visits_give_the_test_of_the_subjects_means(random):
    subjects, codes = np.repeat(np.arange(16), 4), np.repeat([0, 1], 32)
    y = random.normal(size=64) + 2 * random.normal(size=16)[subjects] * (1 + 2 * codes)
    found = regress_on_outcome(y[:, None], groups(codes), subjects)
    welch = stats.ttest_ind(*y.reshape(2, 8, 4).mean(axis=2), equal_var=False)
    assert found.comparison == "between_subjects"
    assert found.effects[3, 0] == pytest.approx(welch.pvalue, rel=0.1)


def test_before_and_after_is_the_paired_test(random):
    y = random.normal(size=(12, 2)) + 3 * random.normal(size=(12, 1)) + [0, 1]
    found = regress_on_outcome(y.reshape(-1, 1), groups([0, 1] * 12), np.repeat(np.arange(12), 2))
    assert found.comparison == "within_subjects"
    assert found.effects[3, 0] == pytest.approx(stats.ttest_rel(*y.T).pvalue)


@pytest.mark.parametrize("within", [False, True])
def test_uneven_visits_agree_with_the_mixed_model_and_with_dense_algebra(within, random):
    subjects = np.repeat(np.arange(25), random.integers(1, 8, 25))
    m, same, units = len(subjects), subjects[:, None] == subjects, Units.of(subjects)
    x = sm.add_constant(random.normal(size=(m, 2)) + random.normal(size=(25, 2))[subjects])
    # A slope of each subject's own makes the robust error the larger.
    own = random.normal(size=(2, 25))[:, subjects]
    y = (random.normal(size=m) + 2 * own[0] + own[1] * x[:, 1])[:, None]
    found = estimate_contrasts(y, x, np.eye(3)[[1]], units, within=within)[:, 0, 0]
    if within:
        x = np.hstack([x, np.eye(25)[subjects, 1:]])
    else:
        [ratio], mixed = _reml(y, x, units), sm.MixedLM(y, x, subjects).fit()
        assert abs(np.log2(ratio * mixed.scale / mixed.cov_re[0, 0])) < 0.3
        assert found[0] == pytest.approx(mixed.params[1], abs=0.1 * mixed.bse[1])
        x, y = (inverse_root(np.eye(m) + ratio * same) @ table for table in (x, y))
    solver = np.linalg.pinv(x)
    rest = np.eye(m) - x @ solver
    terms = np.eye(25)[subjects].T * (inverse_root(rest * same) @ solver[1]) @ rest
    values = np.linalg.eigvalsh(terms @ terms.T)
    dof = values.sum() ** 2 / (values @ values)
    np.testing.assert_allclose(found, [solver[1] @ y[:, 0], np.linalg.norm(terms @ y), dof])


def inverse_root(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return vectors / np.sqrt(np.where(values > 1e-9, values, np.inf)) @ vectors.T


def test_an_effect_per_standard_deviation_is_the_correlation(random):
    x = random.uniform(size=50)
    y = 3 * x + random.normal(size=50)
    found = regress_on_outcome(7 * y[:, None] + 2, number(1e6 * x + 1e9), None)
    assert (found.effects[0, 0], found.ranked) == (pytest.approx(np.corrcoef(x, y)[0, 1]), False)


def test_outliers_in_a_number_do_not_take_its_power(random):
    x = random.normal(size=100)
    found = regress_on_outcome((x + random.normal(size=100))[:, None], number(np.exp(2 * x)), None)
    assert found.ranked
    assert found.effects[3, 0] < 1e-6


def test_gaps_and_the_order_of_samples_change_nothing_else(random):
    subjects, x = random.integers(20, size=90), random.normal(size=90)
    scores, covariates = random.normal(size=(90, 3)), random.integers(2, size=(90, 1)) * 1.0
    x[:10], scores[:10:2, 0], scores[5:30, 1], scores[:, 2] = np.nan, np.nan, np.nan, np.nan
    found = regress_on_outcome(scores, number(x, covariates), subjects)
    assert found.n_samples.tolist() == [80, 60, 0]
    assert np.isnan(found.effects[:, 2]).all()
    for column, start in ((0, 10), (1, 30)):
        kept = random.permutation(np.arange(start, 90))
        alone = regress_on_outcome(
            scores[kept, column, None], number(x[kept], covariates[kept]), subjects[kept]
        )
        assert found.effects[3, column] == pytest.approx(alone.effects[3, 0])


def test_several_groups_report_the_clearest_pair_whichever_comes_first(random):
    codes = np.repeat([0, 1, 2], 20)
    y = (random.normal(size=60) + np.array([0, -1.5, 1.5])[codes])[:, None]
    found, turned = (regress_on_outcome(y, groups(own), None) for own in (codes, (codes + 2) % 3))
    assert (found.pairs.ravel().tolist(), turned.pairs.ravel().tolist()) == ([1, 2], [0, 1])
    np.testing.assert_allclose(found.effects, turned.effects)
    means = standard(y).reshape(3, 20).mean(axis=1)
    np.testing.assert_allclose(found.by_level[0, :, 0], means[1:] - means[0])
    assert found.effects[3, 0] == pytest.approx(3 * turned.by_level[3, 0, 0])


def test_a_level_of_two_subjects_is_left_out_however_many_their_samples(random):
    subjects = np.repeat(np.arange(14), 8)
    codes, y = np.repeat([0, 1, 2], [2, 6, 6])[subjects], random.normal(size=(112, 1))
    found = regress_on_outcome(y, groups(codes), subjects)
    rest = regress_on_outcome(y[16:], groups(codes[16:] - 1), subjects[16:])
    assert (found.thin_levels, found.levels, found.n_units[0]) == (["A"], ["B", "C"], 12)
    np.testing.assert_allclose(found.effects, rest.effects)


def test_a_level_that_a_score_lacks_is_not_compared(random):
    y = random.normal(size=(30, 1))
    y[:9] = np.nan
    found = regress_on_outcome(y, groups(np.repeat([0, 1, 2], 10)), None)
    assert np.isnan(found.by_level).all()
    assert (found.pairs.ravel().tolist(), found.n_samples[0]) == ([1, 2], 20)


HALVES = np.repeat([0, 1], 10)


@pytest.mark.parametrize(
    "outcome",
    [
        groups([0] * 18 + [1] * 2),
        groups(HALVES, HALVES[:, None] * 2.0),
        groups(HALVES, np.eye(20)[:, 1:-1]),
        number(np.r_[1.0, np.zeros(19)]),
        number(np.full(20, 0.1)),
        number(np.r_[1.0, 2, np.full(18, np.nan)]),
        number(np.full(20, np.nan), HALVES[:, None] * 1.0),
    ],
)
@pytest.mark.parametrize("subjects", [None, np.arange(20) // 2])
def test_no_p_value_is_made_up(outcome, subjects, random):
    assert np.isnan(
        regress_on_outcome(random.normal(size=(20, 2)), outcome, subjects).effects
    ).all()


def test_a_score_that_is_constant_or_is_a_covariate_is_not_tested(random):
    other = random.normal(size=(20, 1))
    scores = np.hstack([np.zeros((20, 1)), np.full((20, 1), 0.1), other])
    assert np.isnan(regress_on_outcome(scores, groups(HALVES, other), None).effects).all()
    assert np.isnan(module_scores(scores[:, :1], other, 1)).all()


def test_an_outcome_that_hardly_changes_is_compared_between_subjects_too(random):
    subjects, y = np.repeat(np.arange(20), 4), random.normal(size=(80, 1))
    level, drift = random.normal(size=20)[subjects], random.normal(size=80)
    found = [
        regress_on_outcome(y, number(level + size * drift), subjects, within=within).comparison
        for size, within in ((0, True), (0.05, True), (1, True), (1, False))
    ]
    assert found == ["between_subjects", "overall", "within_subjects", "overall"]


def test_only_the_tests_that_were_made_are_corrected_for(random):
    p_values = np.r_[np.nan, random.uniform(size=20) ** 3]
    expected = np.r_[np.nan, stats.false_discovery_control(p_values[1:])]
    np.testing.assert_allclose(benjamini_hochberg(p_values), expected)


USUAL = (
    "number with outliers, 40 samples, skewed scores",
    "number, 100 samples, curved confounder",
    "5 + 50 samples, skewed scores",
    "5 + 10 samples, spreads 3 to 1",
    "5 + 5 subjects",
    "changing number, 10 subjects",
)


@pytest.mark.parametrize(
    "name", [name if name in USUAL else pytest.param(name, marks=RELEASE) for name in SETTINGS]
)
def test_the_rate_and_the_intervals_hold(name):
    def trial(seed):
        figures = simulated(SETTINGS[name], seed)
        return figures | {"missed": not figures["coverage"]}

    assert_shares_hold(trial, {"any": (0.05, 0.07), "fdr": (0.05, 0.07), "missed": (0.06, 0.085)})


@pytest.mark.parametrize(
    ("name", "power"),
    [("30 + 30 samples", 0.85), ("20 + 20 subjects", 0.7), ("changing number, 40 subjects", 0.9)],
)
def test_an_effect_is_found(name, power):
    runs = pd.DataFrame(simulated(SETTINGS[name], seed) for seed in range(100))
    assert_mean_at_least(runs.power.astype(float), power)
