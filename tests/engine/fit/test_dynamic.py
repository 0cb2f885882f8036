from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import entr

from bisbm_engine import Options, analyze_scores
from bisbm_engine.core.parallel import ONE_THREAD
from bisbm_engine.fit.dynamic import DynamicFit, memberships_of
from bisbm_engine.fit.em import FINAL_EFFORT, Estimator
from bisbm_engine.fit.kernels.chains import BOUND, ENTROPY, PROPORTIONS, REDRAW, follow_chain
from bisbm_engine.fit.model import Model
from bisbm_engine.fit.steps import Steps
from bisbm_engine.simulate import simulate
from tests.engine import dynamic_oracle, oracle
from tests.engine.dynamic_oracle import Chain

SETTINGS = Options().for_fit()
TO_THE_END = replace(FINAL_EFFORT, tolerance=1e-7, tolerance_per_pair=0)


@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(1, 4), st.floats(0.001, 0.9))
def test_the_recursions_give_what_summing_over_every_path_does(seed, n_times, n_clusters, redraw):
    random = np.random.default_rng(seed)
    logs = random.normal(size=(6, n_times, n_clusters)) * random.choice([0.1, 3, 30])
    before = Chain(redraw, random.dirichlet(np.full(n_clusters, 3)))
    packed = np.array([redraw, 0, 0, *before.shares])
    memberships = follow_chain(logs, packed).swapaxes(0, 1)

    weights = dynamic_oracle.path_weights(logs, before)
    expected = dynamic_oracle.marginals(weights, n_clusters, n_times)
    np.testing.assert_allclose(memberships, expected, atol=1e-9)
    assert packed[ENTROPY] == pytest.approx(entr(weights).sum(), abs=1e-6)
    after = Chain(packed[REDRAW], packed[PROPORTIONS:])
    bounds = [dynamic_oracle.chain_bound(weights, own, n_times) for own in (before, after)]
    assert packed[BOUND] == pytest.approx(bounds[1], abs=1e-6)
    assert bounds[1] >= bounds[0] - 1e-9


@pytest.fixture(scope="module")
def series():
    """Three times, with gaps, moves and a block that fades; and the first time's clusters."""
    random = np.random.default_rng(0)
    rows, columns = np.tile(np.arange(24) % 2, (3, 1)), np.tile(np.arange(30) % 3, (3, 1))
    rows[1:, :3], columns[2:, :4] = 1 - rows[0, :3], (columns[0, :4] + 1) % 3
    means = np.array([[[2.5 - 0.5 * t, -2, 1.5], [-1.5, 2, 2.5]] for t in range(3)])
    zs = [
        means[t][np.ix_(rows[t], columns[t])] * (random.random((24, 30)) < 0.6)
        + np.where(random.random((24, 30)) < 0.05, np.nan, random.normal(size=(24, 30)))
        for t in range(3)
    ]
    return zs, (np.eye(2)[rows[0]], np.eye(3)[columns[0]])


def models_of(dense):
    return [
        Model("gaussian", rows, columns, own.edge_probability, own.mean, own.sd, 0, 1)
        for own, rows, columns in zip(dense.thetas, *dense.taus, strict=True)
    ]


def test_from_one_start_both_reach_the_same_optimum(series):
    zs, start = series
    dense = dynamic_oracle.fit(zs, *start, n_iterations=300)
    # The oracle's first steps, so that both climb the same hill.
    early = models_of(dynamic_oracle.fit(zs, *start, n_iterations=10))
    fit = DynamicFit(zs, SETTINGS, ONE_THREAD)
    fast = fit.scored(fit.run(early, TO_THE_END, final=True))

    assert (np.diff(dense.taus[0].argmax(axis=2), axis=0) != 0).any()
    assert (np.diff(fast.runs[0].trace[1:]) > -1e-6).all()
    assert fast.elbo == pytest.approx(dense.elbo, abs=0.3)
    for own, expected in zip(memberships_of(fast.models), dense.taus, strict=True):
        np.testing.assert_allclose(own, expected, atol=0.03)
    np.testing.assert_allclose(fast.chains[:, REDRAW], [c.redraw for c in dense.chains], atol=0.01)
    n_pairs = np.isfinite(zs).sum()
    penalty = np.log(24) + 2 * np.log(30) + np.log(72 * 90) + 18 * (np.log(n_pairs) + 4)
    assert fast.icl == pytest.approx(2 * (dense.elbo - dense.entropy) - penalty, abs=1)


def test_with_one_time_it_is_the_static_model(series):
    (z, *_), start = series
    [early] = models_of(dynamic_oracle.fit([z], *start, n_iterations=3))
    fit, estimator = DynamicFit([z], SETTINGS, ONE_THREAD), Estimator(SETTINGS)
    dynamic = fit.scored(fit.run([early], TO_THE_END, final=True))
    static = estimator.run(fit.final_bins[0], early, TO_THE_END).model

    for name in ("rows", "columns", "edge_probability", "mean", "sd"):
        np.testing.assert_allclose(
            getattr(dynamic.models[0], name), getattr(static, name), atol=2e-3
        )
    expected = estimator.evaluate(z, np.isfinite(z).sum(), static)
    assert (dynamic.elbo, dynamic.icl) == pytest.approx(expected, abs=0.01)
    assert dynamic.elbo == pytest.approx(
        oracle.fit(z, 2, 3, "regularized", start=start).elbo, abs=1
    )


def test_a_series_of_one_matrix_has_the_edges_of_that_matrix():
    z = simulate("small", seed=1, mu=2).z
    static, at = analyze_scores(z), analyze_scores({"0": z}).at("0")
    assert at.model.size == static.model.size
    assert at.edges()[["row", "column"]].equals(static.edges()[["row", "column"]])


@pytest.mark.parametrize("redrawn", [False, True])
def test_the_test_of_own_change_holds_its_level(redrawn):
    """Whether or not a block's edges are the same pairs at all times."""
    random = np.random.default_rng(0)
    edges = random.random((4 if redrawn else 1, 4000, 30)) < 0.5
    zs = 3 * edges + random.normal(size=(4, 4000, 30))
    zs[random.random(zs.shape) < 0.1] = np.nan
    paths = np.tile([[0], [0], [1], [1]], 4000), np.tile(np.arange(30) % 3, (4, 1))
    assert 0.02 < (Steps.of(list(zs), paths, 0).p_values < 0.05).mean() < 0.07
    zs[2:, :, ::3] += 3
    assert (Steps.of(list(zs), paths, 0).p_values < 0.05).mean() > 0.7


@pytest.mark.parametrize("n_times", [4, 24])
@pytest.mark.parametrize("counts", [{}, {"row_clusters": 4, "column_clusters": 4}], ids=str)
def test_a_birth_and_a_death_do_not_pass_for_moves(n_times, counts):
    study = simulate("dynamic_scores", n_times=n_times, n_rows=40, n_columns=50, moved=0)
    assert analyze_scores(study.series, Options(**counts)).summary.n_moves <= 1
