import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bisbm_engine.fit.model import Model
from bisbm_engine.infer.baselines import bh_curve, count_scores, sun_cai_curve, sun_cai_key
from bisbm_engine.infer.curve import Curve
from bisbm_engine.infer.model_rule import model_curve
from bisbm_engine.numerics.densities import Gaussian

NULL = Gaussian(0.0, 1.0)


def mixture(seed, shape, share=0.1, mean=3):
    random = np.random.default_rng(seed)
    truth = random.random(shape) < share
    return random.normal(size=shape) + mean * truth, truth


@given(
    seed=st.integers(0, 999), n=st.sampled_from([2, 7, 60, 300]), decimals=st.sampled_from([1, 9])
)
def test_bh_and_storey_match_their_definitions(seed, n, decimals):
    z = mixture(seed, (n, n))[0].round(decimals)
    z[0, 0] = np.nan
    curve, null_proportion = bh_curve(z, NULL)
    scores = z.ravel()[1:]
    p_values = 2 * stats.norm.sf(abs(scores))
    np.testing.assert_allclose(
        curve(-abs(scores)), stats.false_discovery_control(p_values), rtol=1e-9
    )
    assert null_proportion == min(1, 2 * ((p_values > 0.5).sum() + 1) / len(scores))


def test_sun_cai_gains_on_one_sided_signal_at_the_stated_rate():
    z, truth = mixture(0, (300, 400), mean=2.5)
    bh, null_proportion = bh_curve(z, NULL)
    curve, ranks = sun_cai_curve(count_scores(z, NULL), null_proportion)
    found = curve(sun_cai_key(z, NULL, ranks)) <= 0.1
    error = 3 * np.sqrt(0.1 * 0.9 / found.sum())
    assert (~truth[found]).mean() == pytest.approx(0.1, abs=error)
    assert found.sum() > 1.2 * (bh(-abs(z)) <= 0.1).sum()


@given(
    probability=st.floats(0.05, 0.95), mean=st.floats(-4, 4), sd=st.sampled_from([0.2, 0.7, 1, 2.5])
)
def test_q_model_is_the_share_of_non_edges_among_pairs_with_no_larger_l_value(
    probability, mean, sd
):
    blocks = [
        np.array([[value, other]]) for value, other in ((probability, 0.1), (mean, 3), (sd, 1))
    ]
    model = Model("gaussian", np.ones((300, 1)), np.eye(2)[np.arange(400) % 2], *blocks, 0.0, 1.0)
    at = model.blocks_of(slice(None), slice(None))
    random = np.random.default_rng(0)
    edge = random.random(at.shape) < model.edge_probability.take(at)
    z = random.normal(edge * model.mean.take(at), np.where(edge, model.sd.take(at), 1))
    log_odds = model.null_log_odds(z, at)
    curve = model_curve(model, z)
    for threshold in np.quantile(log_odds, [0.05, 0.3, 0.7], method="lower"):
        chosen = log_odds <= threshold + 1e-9
        error = 4 * np.sqrt(0.25 / chosen.sum())
        assert curve(np.array([threshold]))[0] == pytest.approx((~edge[chosen]).mean(), abs=error)


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=30), st.floats(0, 1))
def test_the_quick_comparison_agrees_with_the_curve(keys, alpha):
    curve = Curve(np.array([-3.0, -1, -1, 0, 4]), np.array([0.01, 0.05, 0.05, 0.2, 0.9]))
    keys = np.array([*keys, *curve.keys])
    for level in (alpha, 0.05):
        np.testing.assert_array_equal(curve.at_most(keys, level), curve(keys) <= level)


def test_q_model_counts_the_pairs_that_pile_up_at_a_blocks_least_l_value():
    # A few sure edges, and a large block whose alternative is all but the null.
    rows = np.eye(2)[[0] + [1] * 299]
    blocks = [np.array([[a], [b]]) for a, b in ((1 - 1e-9, 0.17), (9, -0.01), (1, 0.988))]
    model = Model("gaussian", rows, np.ones((400, 1)), *blocks, 0.0, 1.0)
    z = np.random.default_rng(0).normal(size=(300, 400))
    z[0] += 9
    log_odds = model.null_log_odds(z, model.blocks_of(slice(None), slice(None)))
    n_false = (model_curve(model, z)(log_odds)[1:] <= 0.05).sum()
    expected = 0.05 * 400 / (0.83 - 0.05)
    assert n_false == pytest.approx(expected, abs=4 * expected**0.5)
