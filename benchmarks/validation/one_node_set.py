"""The noisy SBM on one set of nodes, which the paper's section 4.1 compares against.

Rebafka, Roquain and Villers (2022), Powerful multiple testing of paired null hypotheses using a
latent graph model. Dense NumPy, with a known N(0, 1) null and maximum likelihood.
"""

import numpy as np
from scipy.special import softmax

from bisbm_engine.fit.model import Model
from bisbm_engine.test.model_rule import model_curve
from tests.engine import oracle


def padded(z, random):
    """A symmetric matrix with z off the diagonal, and noise between nodes of one type."""
    n_rows, n_nodes = len(z), sum(z.shape)
    upper = np.triu(random.standard_normal((n_nodes, n_nodes)), 1)
    upper[:n_rows, n_rows:] = z
    scores = upper + upper.T
    np.fill_diagonal(scores, np.nan)
    return scores


def fit(scores, n_clusters, random, tolerance=1e-6, max_iterations=500):
    """With one membership for both ends of a pair, the bipartite M-step applies unchanged."""
    tau = oracle.k_means_memberships(scores, n_clusters, random)
    theta = oracle.first_parameters(scores, tau, tau)
    bound = -np.inf
    for _ in range(max_iterations):
        theta = oracle.m_step(scores, theta, tau, tau)
        log_f = oracle.log_mixture(scores, theta)
        log_prior = np.log(np.maximum(theta.row_proportions, 1e-300))
        for _ in range(3):
            tau = softmax(log_prior + np.einsum("qlij,jl->iq", log_f, tau), axis=1)
        # The symmetric matrix holds each pair, and each membership, twice.
        likelihood = np.einsum("qlij,iq,jl->", log_f, tau, tau, optimize=True) / 2
        previous = bound
        bound = likelihood + (tau @ log_prior).sum() + oracle.membership_entropy(tau, tau) / 2
        if abs(bound - previous) < tolerance * abs(bound):
            break
    return Model("gaussian", tau, tau, theta.edge_probability, theta.mean, theta.sd, 0.0, 1.0)


def rejected(scores, model, alpha):
    """Each pair once, in the upper triangle."""
    log_odds = model.null_log_odds(scores, model.blocks_of(slice(None), slice(None)))
    return np.triu(model_curve(model, scores).at_most(log_odds, alpha), 1)
