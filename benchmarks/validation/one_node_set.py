"""The noisy SBM on one set of nodes, which the paper's section 4.1 compares against.

Rebafka, Roquain and Villers (2022), Powerful multiple testing of paired null hypotheses using a
latent graph model. Dense NumPy, with a known N(0, 1) null.
"""

import numpy as np
from scipy.special import entr, softmax
from scipy.stats import norm

from bisbm_engine.fit.model import Model
from bisbm_engine.infer.model_rule import model_curve
from tests.engine import oracle


def padded(z, random):
    """A symmetric matrix with z off the diagonal, and noise between nodes of one type."""
    n_rows, n_nodes = len(z), sum(z.shape)
    upper = np.triu(random.standard_normal((n_nodes, n_nodes)), 1)
    upper[:n_rows, n_rows:] = z
    scores = upper + upper.T
    np.fill_diagonal(scores, np.nan)
    return scores


def fit(scores, n_clusters, random, estimator="ml", tolerance=1e-6, max_iterations=500):
    """Variational EM from k-means. Arrays are (blocks q <= l, pairs i < j)."""
    i, j = np.triu_indices(len(scores), 1)
    first, second = np.triu_indices(n_clusters)
    block = np.empty((n_clusters, n_clusters), int)
    block[first, second] = block[second, first] = range(len(first))
    x = scores[i, j]
    powers = np.stack([np.ones_like(x), x, x**2])
    pair = np.full(scores.shape, len(x))  # The diagonal points at a spare column of zeros.
    pair[i, j] = pair[j, i] = range(len(x))
    log_ratio = np.zeros((len(first), len(x) + 1))  # log f / g0
    log_null = oracle.log_normal(x, 0, 1).sum()

    tau = oracle.k_means_memberships(scores, n_clusters, random)
    rho, bound = np.abs(x) > norm.isf(0.25), -np.inf
    for _ in range(max_iterations):
        at_i, at_j = tau.T[:, i], tau.T[:, j]
        weights = at_i[first] * at_j[second] + at_i[second] * at_j[first]
        weights[first == second] /= 2
        pi, mean, sd = _maximised(weights.sum(axis=1), powers @ (weights * rho).T, estimator)

        # log g / g0 is a quadratic in the score.
        terms = [-np.log(sd) - (mean / sd) ** 2 / 2, mean / sd**2, (1 - sd**-2) / 2]
        edge = pi[:, None] * np.exp(np.maximum(np.transpose(terms) @ powers, -600))
        ratio = edge + (1 - pi[:, None])
        rho, log_ratio[:, :-1] = edge / ratio, np.log(ratio)

        log_prior = np.log(np.maximum(tau.mean(axis=0), oracle.TINY))
        square = log_ratio.take(pair, axis=1)
        for _ in range(3):
            tau = softmax(log_prior + _evidence(square, block, tau), axis=1)
        likelihood = log_null + np.vdot(tau, _evidence(square, block, tau)) / 2
        previous, bound = bound, likelihood + (tau @ log_prior).sum() + entr(tau).sum()
        if abs(bound - previous) < tolerance * abs(bound):
            break
    return Model("gaussian", tau, tau, pi[block], mean[block], sd[block], 0.0, 1.0)


def _maximised(pairs, edge_moments, estimator):
    regularized = estimator == "regularized"
    edges, total, squares = edge_moments
    mean = total / (edges + oracle.TINY)
    variance = squares / (edges + oracle.TINY) - mean**2
    floor = oracle.SD_FLOOR_OF_NULL if regularized else oracle.SMALLEST_SD
    pi = edges / (pairs + (oracle.NULL_PSEUDO_PAIRS if regularized else oracle.TINY))
    return np.minimum(pi, 1 - 1e-12), mean, np.sqrt(np.maximum(variance, floor**2))


def _evidence(square, block, tau):
    """(nodes, clusters): each node's expected log ratio, were it in each cluster."""
    return (square @ tau)[block, :, np.arange(len(block))].sum(axis=1).T


def rejected(scores, model, alpha):
    """Each pair once, in the upper triangle."""
    log_odds = model.null_log_odds(scores, model.blocks_of(slice(None), slice(None)))
    return np.triu(model_curve(model, scores).at_most(log_odds, alpha), 1)
