"""The stated error rate, on fewer cases than benchmarks/validation has."""

from functools import partial

import pandas as pd
import pytest

from benchmarks.validation import cohorts, trials
from benchmarks.validation.rule import by_the_rule
from benchmarks.validation.studies import KNOWN_TRUTHS
from bisbm_engine import Options, analyze
from bisbm_engine.simulate import simulate
from tests.engine.rates import (
    AT_THE_LEVEL,
    FEW_PERMUTATIONS,
    ONE_BLOCK,
    RELEASE,
    SMALL,
    assert_mean_at_least,
    assert_rate_holds,
)

POWER, BH_POWER = "power bisbm 0.05", "power bh 0.05"
HALVES = {"compare": trials.HALVES}
ADJUSTED, WITHIN = {"covariates": ["batch", "age"]}, {"subject": "subject"}


def tables(scenario, options=None, **overrides):
    return partial(trials.tables, scenario, FEW_PERMUTATIONS | (options or {}), overrides)


@pytest.mark.parametrize(
    ("scenario", "power"),
    [("blocks", 0.35), ("nested", 0.95), pytest.param("attachment", 0.3, marks=RELEASE)],
)
def test_the_papers_scenarios(scenario, power):
    runs = assert_rate_holds(partial(trials.scenario, scenario, None, {}), AT_THE_LEVEL)
    assert_mean_at_least(runs[POWER], power)
    assert scenario != "blocks" or runs["size 3 x 3"].sum() >= 0.9 * len(runs)


@RELEASE
def test_the_papers_small_scenario_is_at_most_a_fifth_over_the_level():
    runs = pd.DataFrame(trials.scenario("small", None, {}, seed) for seed in range(200))
    assert runs["fdr bisbm 0.1"].mean() <= 0.12
    assert_mean_at_least(runs["power bisbm 0.1"], 0.6)


def test_noise_gives_nothing():
    assert_rate_holds(partial(trials.scenario, "noise", None, {"n_rows": 40, "n_columns": 50}))


def test_many_planted_clusters_are_recovered():
    sizes = {"n_rows": 240, "n_columns": 360, "row_clusters": 8, "column_clusters": 12}
    studies = (simulate("blocks", seed, dense_mu=2.5, **sizes) for seed in range(5))
    assert sum(analyze(study.inputs).model.size == (8, 12) for study in studies) >= 4


@pytest.mark.parametrize("design", ["factors_strong", "confounded", "repeated"])
def test_the_rule_that_these_tests_call_is_a_jobs_own(design):
    study = simulate(design, effect=0.6, **SMALL)
    options = Options(**study.options, **ONE_BLOCK)
    edges = analyze(study.inputs, options).edges(1)
    direct = by_the_rule(study.inputs, options).q_values["bisbm"]
    assert edges.sort_values(["row", "column"]).q_value.tolist() == pytest.approx(direct.ravel())


def test_strong_factors():
    assert_mean_at_least(assert_rate_holds(tables("factors_strong"))[POWER], 0.85)


def test_weak_factors_gain_much_over_bh():
    runs = assert_rate_holds(tables("factors_weak"))
    assert_mean_at_least(runs[POWER] - 4 * runs[BH_POWER], 0)


def test_scattered_pairs_lose_nothing_to_bh():
    runs = assert_rate_holds(tables("scattered"), AT_THE_LEVEL)
    assert_mean_at_least(runs[POWER] - runs[BH_POWER], 0)


@pytest.mark.parametrize("statistic", ["spearman", pytest.param("pearson", marks=RELEASE)])
def test_neighbours_by_chance_are_no_evidence(statistic):
    runs = assert_rate_holds(tables("isolated", {"statistic": statistic}, effect=0.8), AT_THE_LEVEL)
    assert_mean_at_least(runs[POWER], 0.99)


@pytest.mark.parametrize(
    ("scenario", "options", "strong"),
    [("confounded", ADJUSTED, {}), ("repeated", WITHIN, {"subject_sd": 2})],
)
def test_a_design_needs_its_option(scenario, options, strong):
    assert_rate_holds(tables(scenario, options, **SMALL, **strong))
    with pytest.raises(AssertionError, match="Over the stated rate"):
        assert_rate_holds(tables(scenario, **SMALL, **strong))
    assert_mean_at_least(assert_rate_holds(tables(scenario, options, effect=0.8))[POWER], 0.7)


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        pytest.param("confounded", ADJUSTED | HALVES, marks=RELEASE),
        pytest.param("repeated", WITHIN | HALVES, marks=RELEASE),
        pytest.param("repeated", WITHIN | {"covariates": ["visit"]}, marks=RELEASE),
        ("repeated", WITHIN | HALVES | {"covariates": ["visit"]}),
    ],
)
def test_combined_designs_find_nothing_where_nothing_is_true(scenario, options):
    # With two groups, a correlation that both share is no difference.
    assert_rate_holds(tables(scenario, options, effect=0.6 * ("compare" in options), **SMALL))


@pytest.mark.parametrize("statistic", ["spearman", pytest.param("cai_liu", marks=RELEASE)])
@pytest.mark.parametrize("compare", [False, pytest.param(True, marks=RELEASE)])
def test_shuffled_bv_data_gives_nothing(shared_data, statistic, compare):
    # With few permutations, the heavy tail of cai_liu is misjudged: see docs/validation.md.
    options = {} if statistic == "cai_liu" and not compare else FEW_PERMUTATIONS
    assert_rate_holds(partial(cohorts.shuffle, shared_data, "bv", statistic, compare, **options))


@pytest.mark.parametrize(
    ("case", "n_samples", "too_high"),
    [
        ("tenth", None, 0.05),
        pytest.param("random holes", None, AT_THE_LEVEL, marks=RELEASE),
        pytest.param("holes 30%", 30, 0.075, marks=RELEASE),  # Nearly all or nothing.
    ],
)
def test_real_tables_with_a_known_truth(shared_data, case, n_samples, too_high):
    study = KNOWN_TRUTHS[case], shared_data, "diabetes", n_samples, FEW_PERMUTATIONS
    runs = assert_rate_holds(partial(cohorts.known_truth, *study, pooled=True), too_high)
    assert runs["true bisbm 0.05"].mean() >= 0.9 * runs["true pooled 0.05"].mean()


def test_a_real_cohort_gives_far_more_than_bh_and_the_same_list_again(shared_data):
    figures = cohorts.real(shared_data, "bv", 0)
    assert figures["pairs bisbm"] >= 1.5 * figures["pairs bh"]
    assert figures["pairs bisbm 0.001"] >= figures["pairs bh 0.001"]
    assert figures["overlap"] >= 0.97
    assert figures["largest p"] < 0.05
