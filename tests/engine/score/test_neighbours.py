import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bisbm_engine.core import tuning
from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.score.neighbours import Auxiliary, Side, neighbour_smoothed, ridge_residuals
from bisbm_engine.score.scorer import Scorer
from bisbm_engine.simulate import simulate
from tests.engine.studies import study_of


def scores_and_auxiliary(x, y, proxy, **design):
    scorer = Scorer.of(study_of(x, y, **design), STATISTICS["pearson"])
    scores = scorer.observed()
    proxies = [proxy(Side.of(scorer, side)) for side in (0, 1)]
    return scores.z, Auxiliary(scorer, scores, proxies).of(slice(None))[0]


def tables(scenario, seed=0, **overrides):
    study = simulate(scenario, seed, **overrides)
    return study.microbes.to_numpy(), study.metabolites.to_numpy(), study.truth.to_numpy()


@pytest.mark.parametrize("proxy", [neighbour_smoothed, ridge_residuals])
@pytest.mark.parametrize(
    "design",
    [{}, {"in_first_group": np.arange(120) < 40}, {"covariates": np.eye(3)[np.arange(120) % 3]}],
    ids=["plain", "compare", "covariates"],
)
def test_in_noise_the_auxiliary_is_standard_and_says_nothing_of_the_pairs_score(proxy, design):
    moments = []
    for seed in range(40):
        x, y, _ = tables("factors_weak", seed, effect=0)
        z, auxiliary = scores_and_auxiliary(x, y, proxy, **design)
        moments.append([(z * auxiliary).mean(), (auxiliary**2).mean()])
    (product, square), errors = np.mean(moments, axis=0), 4 * stats.sem(moments)
    assert abs(product) < errors[0]
    assert 0.6 < square < 1 + errors[1]  # It is damped where a proxy is close to its feature.


@pytest.mark.parametrize(
    ("scenario", "proxy"), [("factors_strong", neighbour_smoothed), ("scattered", ridge_residuals)]
)
def test_the_auxiliary_takes_the_side_of_true_pairs(scenario, proxy):
    x, y, truth = tables(scenario)
    z, auxiliary = scores_and_auxiliary(x, y, proxy)
    assert (np.sign(z) * auxiliary)[truth].mean() > 2


@given(seed=st.integers(0, 999), proxy=st.sampled_from([neighbour_smoothed, ridge_residuals]))
def test_the_auxiliary_follows_the_features_order_and_signs(seed, proxy):
    x, y, _ = tables("patchy", seed, n_samples=20, n_rows=10, n_columns=30)
    random = np.random.default_rng(seed)
    order, signs = random.permutation(30), random.choice([-3, 0.5], 30)
    plain, moved = (scores_and_auxiliary(x, t, proxy)[1] for t in (y, y[:, order] * signs))
    np.testing.assert_allclose(moved, plain[:, order] * np.sign(signs), atol=0.02)


def test_a_wide_table_seeks_neighbours_in_a_sample_of_itself(monkeypatch):
    x, y, _ = tables("factors_strong")
    whole = scores_and_auxiliary(x, y, neighbour_smoothed)[1]
    monkeypatch.setattr(tuning, "MAX_NEIGHBOURS", 64)
    sampled = scores_and_auxiliary(x, y, neighbour_smoothed)[1]
    assert 0.85 < np.corrcoef(whole.ravel(), sampled.ravel())[0, 1] < 0.999
