"""The oracle judges the fast path, so it is itself checked against what is known."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from bisbm_engine.simulate import simulate
from tests.engine import oracle

NULLS = ["standard", "estimate_sd", "estimate_mean_sd"]
ALTERNATIVES = ["per_block", "per_block_mean", "shared"]


@pytest.fixture(scope="module")
def reference(shared_data):
    """The author's z-matrix, and the author's fit of it."""
    folder = shared_data / "bv" / "reference"
    fit = json.loads((folder / "fit_5x5.json").read_text())
    names = ["row_proportions", "column_proportions", "edge_probability"]
    theta = oracle.Theta(
        *(np.array(fit[name]) for name in [*names, "alternative_mean", "alternative_sd"])
    )
    z = pd.read_csv(folder / "z_two_groups.csv", index_col=0).to_numpy()
    state = z, theta, np.array(fit["row_memberships"]), np.array(fit["column_memberships"])
    return state, fit["elbo"], pd.read_csv(folder / "l_values.csv", index_col=0)


@pytest.fixture(scope="module")
def z():
    scores = simulate("small", n_rows=24, n_columns=30, mu=2.5).z.to_numpy()
    return np.where(np.random.default_rng(0).random(scores.shape) < 0.05, np.nan, scores)


def test_the_elbo_of_the_authors_fit_is_reproduced(reference):
    state, expected, _ = reference
    assert oracle.elbo(*state) == pytest.approx(expected, abs=0.01)


def test_the_l_values_of_the_authors_fit_are_reproduced(reference):
    state, _, expected = reference
    np.testing.assert_allclose(oracle.l_values(*state), expected, rtol=0, atol=1e-6)


def test_the_elbo_and_edge_entropy_are_the_papers_sums_written_as_loops(z):
    z = z[:6, :8]
    fit = oracle.fit(z, 2, 2, "regularized", max_iterations=2)
    theta, rng = fit.theta, np.random.default_rng(0)
    tau1, tau2 = rng.dirichlet([1, 1], 6), rng.dirichlet([1, 1], 8)
    bound = (tau1 * np.log(theta.row_proportions / tau1)).sum()
    bound += (tau2 * np.log(theta.column_proportions / tau2)).sum()
    entropy = 0
    for (i, j), q, m in product(np.argwhere(~np.isnan(z)), range(2), range(2)):
        pi = theta.edge_probability[q, m]
        edge = pi * norm.pdf(z[i, j], theta.mean[q, m], theta.sd[q, m])
        joint = np.array([edge, (1 - pi) * norm.pdf(z[i, j])])
        posterior = joint / joint.sum()
        bound += tau1[i, q] * tau2[j, m] * (posterior @ np.log(joint / posterior))
        entropy -= tau1[i, q] * tau2[j, m] * (posterior @ np.log(posterior))
    assert np.isnan(z).any()
    assert oracle.elbo(z, theta, tau1, tau2) == pytest.approx(bound)
    assert oracle.edge_entropy(z, theta, tau1, tau2) == pytest.approx(entropy)


@pytest.mark.parametrize(
    "model", list(product(["ml", "regularized"], NULLS, ALTERNATIVES)), ids=str
)
def test_the_objective_never_falls(z, model):
    objectives = oracle.fit(z, 2, 3, *model, max_iterations=40).objectives
    assert np.diff(objectives).min() > -1e-8
    assert objectives[-1] > objectives[0]


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_a_converged_fit_is_a_fixed_point_and_a_maximum(z, alternative):
    model = "ml", "estimate_mean_sd", alternative
    fit = oracle.fit(z, 2, 2, *model, tolerance=1e-13, max_iterations=5000)
    theta, taus = fit.theta, (fit.tau1, fit.tau2)
    assert fit.converged
    np.testing.assert_allclose(oracle.e_step(z, theta, *taus)[1], fit.tau2, atol=1e-4)
    np.testing.assert_allclose(oracle.m_step(z, theta, *taus, *model).mean, theta.mean, atol=1e-4)
    for names in [["edge_probability"], ["mean"], ["null_mean"], ["sd", "null_sd"]]:
        for scale in (0.99, 1.01):
            moved = replace(theta, **{name: scale * getattr(theta, name) for name in names})
            assert oracle.elbo(z, moved, *taus) < fit.elbo


def test_planted_parameters_and_cluster_counts_are_recovered():
    study = simulate("small", n_rows=60, n_columns=90, mu=3)
    z = study.z.to_numpy()
    fits = {counts: oracle.fit(z, *counts, "regularized") for counts in [(1, 1), (2, 3), (3, 3)]}
    best = max(fits.values(), key=lambda fit: oracle.icl(z, fit.theta, fit.tau1, fit.tau2))
    assert best is fits[2, 3]
    assert np.sort(best.theta.edge_probability, axis=None) == pytest.approx(
        [0.1] * 4 + [0.8] * 2, abs=0.05
    )
    np.testing.assert_allclose(best.theta.mean, 3, atol=0.2)


def test_a_row_of_missing_scores_changes_nothing_and_has_no_l_values(z):
    fit = oracle.fit(z, 2, 3)
    padded = np.vstack([z, np.full(z.shape[1], np.nan)])
    tau1, tau2 = np.vstack([fit.tau1, fit.theta.row_proportions]), fit.tau2
    assert oracle.elbo(padded, fit.theta, tau1, tau2) == pytest.approx(fit.elbo)
    assert (np.isnan(oracle.l_values(padded, fit.theta, tau1, tau2)) == np.isnan(padded)).all()
