import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bisbm_engine.score import neighbours
from bisbm_engine.score.neighbours import Evidence, Side, blended, sharpened
from bisbm_engine.score.scorer import Scorer
from bisbm_engine.simulate import simulate
from tests.engine.studies import study_of


def scores_and_evidence(x, y, stand_in, **design):
    scorer = Scorer.of(study_of(x, y, **design), "pearson")
    scores = scorer.observed()
    correlations = list(scores.correlations.values())
    stand_ins = [stand_in(Side.of(scorer, side)) for side in (0, 1)]
    return scores.z, Evidence(scorer, stand_ins).scores(correlations, slice(None))


def tables(scenario, seed=0, **overrides):
    study = simulate(scenario, seed, **overrides)
    return study.microbes.to_numpy(), study.metabolites.to_numpy(), study.truth.to_numpy()


@pytest.mark.parametrize("stand_in", [blended, sharpened])
@pytest.mark.parametrize(
    "design",
    [{}, {"in_first_group": np.arange(120) < 40}, {"covariates": np.eye(3)[np.arange(120) % 3]}],
    ids=["plain", "compare", "covariates"],
)
def test_in_noise_the_evidence_is_standard_and_says_nothing_of_the_pairs_score(stand_in, design):
    moments = []
    for seed in range(40):
        x, y, _ = tables("factors_weak", seed, effect=0)
        z, evidence = scores_and_evidence(x, y, stand_in, **design)
        moments.append([(z * evidence).mean(), (evidence**2).mean()])
    (product, square), errors = np.mean(moments, axis=0), 4 * stats.sem(moments)
    assert abs(product) < errors[0]
    assert 0.6 < square < 1 + errors[1]  # It is damped where a stand-in is close to its feature.


@pytest.mark.parametrize(
    ("scenario", "stand_in"), [("factors_strong", blended), ("scattered", sharpened)]
)
def test_the_evidence_takes_the_side_of_true_pairs(scenario, stand_in):
    x, y, truth = tables(scenario)
    z, evidence = scores_and_evidence(x, y, stand_in)
    assert (np.sign(z) * evidence)[truth].mean() > 2


@given(seed=st.integers(0, 999), stand_in=st.sampled_from([blended, sharpened]))
def test_the_evidence_follows_the_features_order_and_signs(seed, stand_in):
    x, y, _ = tables("patchy", seed, n_samples=20, n_rows=10, n_columns=30)
    random = np.random.default_rng(seed)
    order, signs = random.permutation(30), random.choice([-3, 0.5], 30)
    plain, moved = (scores_and_evidence(x, t, stand_in)[1] for t in (y, y[:, order] * signs))
    np.testing.assert_allclose(moved, plain[:, order] * np.sign(signs), atol=0.02)


def test_a_wide_table_seeks_neighbours_in_a_sample_of_itself(monkeypatch):
    x, y, _ = tables("factors_strong")
    whole = scores_and_evidence(x, y, blended)[1]
    monkeypatch.setattr(neighbours, "_MOST_NEIGHBOURS", 64)
    sampled = scores_and_evidence(x, y, blended)[1]
    assert 0.85 < np.corrcoef(whole.ravel(), sampled.ravel())[0, 1] < 0.999
