"""The error rates of specific links, the shortlist and the shares."""

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.validation import community, planted
from bisbm_engine.community.shares import estimate_shares
from bisbm_engine.community.specific import find_specific
from bisbm_engine.core.study import Design
from tests.engine.community.studies import run, study
from tests.engine.rates import RELEASE, assert_mean_at_least, assert_rare, assert_shares_hold

LINK_BOUNDS = dict.fromkeys(("fdr specific", "fdr shortlist"), (0.05, 0.06))


@pytest.mark.parametrize(
    ("background", "design", "least_power"),
    [
        ("three axes", "plain", 0.6),
        ("three axes", "covariates", 0.4),
        ("none", "within", 0.7),
        ("three axes", "overall", 0.5),
        pytest.param("every microbe", "plain", 0.25, marks=RELEASE),
        pytest.param("two enterotypes", "plain", 0.6, marks=RELEASE),
        pytest.param("three axes", "gaps", 0.4, marks=RELEASE),
    ],
)
def test_planted_partners_are_found_at_the_stated_rate(background, design, least_power):
    def trial(seed):
        x, y, made, own = study(seed, background, design)
        return planted.figures_of(*run(find_specific, x, y, own, seed), made.effects)

    runs = assert_shares_hold(trial, LINK_BOUNDS)
    assert_mean_at_least(runs["power shortlist"], least_power)


@pytest.mark.parametrize(
    "design",
    ["plain", *(pytest.param(own, marks=RELEASE) for own in ("covariates", "within", "overall"))],
)
def test_unrelated_tables_seldom_give_an_item_or_a_share(design):
    def unrelated(seed):
        x, y, _, own = study(seed, "none", design, (48, 20, 12), share_linked=0)
        return x, y, own, seed

    assert_rare(lambda seed: (run(find_specific, *unrelated(seed))[1].q_values <= 0.05).any())
    assert_rare(lambda seed: (run(estimate_shares, *unrelated(seed))[-1] <= 0.05).any())


@pytest.mark.parametrize("design", ["within", "overall"])
def test_visits_that_are_alike_in_both_tables_are_not_taken_for_an_effect(design):
    def n_explained(as_given):
        counts = []
        for seed in range(5):
            x, y, _, own = study(seed, "none", design, (160, 100, 20), share_linked=0)
            own = own if as_given else Design()
            counts.append((run(estimate_shares, x, y, own)[-1] <= 0.05).sum())
        return sum(counts)

    assert n_explained(True) <= 2
    assert n_explained(False) > 50


@pytest.mark.parametrize("background", ["none", "three axes", "every microbe"])
def test_the_interval_covers_the_share(background):
    covered, widths = [], []
    for seed in range(10):
        x, y, made, design = study(seed, background)
        _, low, high, _ = run(estimate_shares, x, y, design)
        truth = made.signal.var(axis=0) / (made.signal.var(axis=0) + 1)
        covered += [*((low <= truth) & (truth <= high))]
        widths += [*(high - low)]
    assert np.mean(covered) >= 0.9
    assert np.mean(widths) < 0.35


def test_the_interval_covers_zero_where_one_subject_has_most_of_the_visits():
    lows, subjects = [], np.r_[np.zeros(50, int), np.arange(30) // 2 + 1]
    for seed in range(8):
        steps = np.random.default_rng(seed).normal(size=(80, 90))
        values = lfilter([1], [1, -0.8], steps, axis=0)
        design = Design(subjects=subjects, subjects_are_units=True)
        lows += [*run(estimate_shares, values[:, :60], values[:, 60:], design, seed)[1]]
    assert np.mean(np.equal(lows, 0)) >= 0.9


@RELEASE
@pytest.mark.parametrize(("name", "design"), [("adenoma", "plain"), ("infants", "overall")])
def test_real_microbes_hold_the_rate(shared_data, name, design):
    given = shared_data, name, "three axes", design, "rank", None
    runs = assert_shares_hold(lambda seed: community.links(*given, seed), LINK_BOUNDS)
    assert_mean_at_least(runs["power shortlist"], 0.8)
