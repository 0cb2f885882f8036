"""The stated error rate, on fewer runs than benchmarks/validation. Bounds allow three
standard errors of the Monte Carlo mean."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.validation import cohorts
from benchmarks.validation.studies import KNOWN_TRUTHS
from bisbm_engine import Inputs, Options, analyze
from bisbm_engine.simulate import simulate
from tests.engine.rates import (
    ONE_BLOCK,
    QUICK,
    SMALL,
    assert_mean_at_least,
    assert_mean_at_most,
    assert_rare,
)

HALVES = {"compare": {"column": "half", "first": ["a"], "second": ["b"]}}


class Runs:
    def __init__(self, scenario, count, options=None, **overrides):
        outcomes, self.sizes = [], Counter()
        for seed in range(count):
            study = simulate(scenario, seed, **overrides)
            result = analyze(study.inputs, Options(**study.options | (options or {})), threads=1)
            ours, bh = study.outcome(result.edges()), study.outcome(result.edges(method="bh"))
            outcomes.append((ours.false_discovery_proportion, ours.power, bh.power))
            self.sizes[result.model.size] += 1
        self.fdp, self.power, self.bh_power = np.transpose(outcomes)


def finds_anything(inputs, options):
    return analyze(inputs, Options(**QUICK | options), threads=1).summary.n_discoveries > 0


def test_blocks_are_found_at_the_stated_rate():
    runs = Runs("blocks", 30)
    assert_mean_at_most(runs.fdp, 0.05)
    assert_mean_at_least(runs.power, 0.35)
    assert_rare([size != (3, 3) for size in runs.sizes.elements()])


def test_noise_gives_nothing():
    assert_rare(Runs("noise", 30).fdp > 0)


@pytest.mark.parametrize(
    ("scenario", "alpha", "fdr", "power"),
    [("small", 0.1, 0.13, 0.6), ("nested", 0.05, 0.05, 0.95), ("attachment", 0.05, 0.06, 0.3)],
)
def test_the_papers_other_scenarios(scenario, alpha, fdr, power):
    runs = Runs(scenario, 30, {"alpha": alpha})
    assert_mean_at_most(runs.fdp, fdr)
    assert_mean_at_least(runs.power, power)


def test_many_planted_clusters_are_recovered():
    sizes = {"n_rows": 240, "n_columns": 360, "row_clusters": 8, "column_clusters": 12}
    assert_rare(
        [size != (8, 12) for size in Runs("blocks", 5, dense_mu=2.5, **sizes).sizes.elements()], 0.1
    )


def test_strong_factors():
    runs = Runs("factors_strong", 30, ONE_BLOCK)
    assert_mean_at_most(runs.fdp, 0.05)
    assert_mean_at_least(runs.power, 0.8)


def test_weak_factors_gain_much_over_bh():
    runs = Runs("factors_weak", 30, ONE_BLOCK)
    assert_mean_at_most(runs.fdp, 0.05)
    assert_mean_at_least(runs.power - 4 * runs.bh_power, 0)


def test_scattered_pairs_lose_nothing_to_bh():
    runs = Runs("scattered", 30, ONE_BLOCK)
    assert_mean_at_most(runs.fdp, 0.05)
    assert_mean_at_least(runs.power - runs.bh_power, 0)


@pytest.mark.parametrize("statistic", ["spearman", "pearson"])
def test_neighbours_by_chance_are_no_evidence(statistic):
    runs = Runs("isolated", 30, QUICK | {"statistic": statistic}, effect=0.8)
    assert_mean_at_most(runs.fdp, 0.05)
    assert_mean_at_least(runs.power, 0.99)


@pytest.mark.parametrize(
    ("scenario", "strong"), [("confounded", {}), ("repeated", {"subject_sd": 2})]
)
def test_a_design_needs_its_option(scenario, strong):
    studies = [simulate(scenario, seed, **SMALL, **strong) for seed in range(30)]
    assert_rare([finds_anything(study.inputs, study.options) for study in studies])
    assert sum(finds_anything(study.inputs, {}) for study in studies[:10]) >= 7
    assert_mean_at_least(Runs(scenario, 5, ONE_BLOCK, effect=0.8).power, 0.7)


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        ("confounded", HALVES),
        ("repeated", HALVES),
        ("repeated", {"covariates": ["visit"]}),
        ("repeated", HALVES | {"covariates": ["visit"]}),
    ],
)
def test_combined_designs_find_nothing_where_nothing_is_true(scenario, options):
    found = []
    for seed in range(25):
        # With two groups, a correlation that both share is no difference.
        study = simulate(scenario, seed, effect=0.6 * ("compare" in options), **SMALL)
        metadata = study.metadata.assign(half=np.repeat(["a", "b"], [48, 72]))
        found.append(
            finds_anything(replace(study.inputs, metadata=metadata), study.options | options)
        )
    assert_rare(found)


@pytest.mark.parametrize("statistic", ["spearman", "cai_liu"])
@pytest.mark.parametrize("compare", [False, True])
def test_shuffled_bv_data_gives_nothing(shared_data, statistic, compare):
    microbes, metabolites = (
        pd.read_csv(shared_data / "bv" / f"{name}.csv", index_col=0).T
        for name in ("microbes", "metabolites")
    )
    random, found = np.random.default_rng(0), []
    for _ in range(15):
        shuffled = random.permutation(microbes.index)
        if compare:
            metadata = pd.DataFrame({"half": np.repeat(["a", "b"], [85, 46])}, shuffled)
            inputs = Inputs(None, microbes, metabolites, metadata)
        else:
            inputs = Inputs(None, microbes.set_axis(shuffled), metabolites)
        found.append(finds_anything(inputs, {"statistic": statistic} | (HALVES if compare else {})))
    assert_rare(found)


@pytest.mark.parametrize("case", ["tenth", "holes 30%", "random holes"])
def test_real_tables_with_a_known_truth(shared_data, case):
    trial = KNOWN_TRUTHS[case], shared_data, "diabetes", None, QUICK
    runs = pd.DataFrame([cohorts.known_truth(*trial, seed) for seed in range(20)])
    assert_mean_at_most(runs["fdr bisbm 0.05"], 0.05)
    if case != "random holes":  # There it finds fewer than BH, as docs/validation.md says.
        assert_mean_at_least(runs["true bisbm 0.05"] - 0.95 * runs["true bh 0.05"], 0)


def test_a_real_cohort_gives_far_more_than_bh_and_the_same_list_again(shared_data):
    figures = cohorts.real(shared_data, "bv", 0)
    assert figures["pairs bisbm"] >= 1.5 * figures["pairs bh"]
    assert figures["pairs bisbm 0.001"] >= figures["pairs bh 0.001"]
    assert figures["overlap"] >= 0.97
    assert figures["largest p"] < 0.05
