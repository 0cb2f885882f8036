"""The dynamic block model's variational EM, with every path of every feature written out.

The fast path uses the forward-backward recursions, and this uses none. The blocks are those of
`oracle.py`, with parameters for each time. A side's `weights` are (features, paths).
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import minimize
from scipy.special import entr, expit, softmax

from tests.engine import oracle


@dataclass(frozen=True)
class Chain:
    """A feature keeps its cluster, or with the probability `redraw` draws one from `shares`."""

    redraw: float
    shares: np.ndarray

    def log_priors(self, paths):
        steps = (1 - self.redraw) * np.eye(len(self.shares)) + self.redraw * self.shares
        first = np.log(self.shares[paths[:, 0]])
        return first + np.log(steps[paths[:, :-1], paths[:, 1:]]).sum(axis=1)


def all_paths(n_clusters, n_times):
    return np.array([*product(range(n_clusters), repeat=n_times)])


def path_weights(logs, chain):
    """`logs` are (features, times, clusters): the likelihood of a feature's scores at each."""
    _, n_times, n_clusters = logs.shape
    paths = all_paths(n_clusters, n_times)
    return softmax(logs[:, range(n_times), paths].sum(axis=2) + chain.log_priors(paths), axis=1)


def marginals(weights, n_clusters, n_times):
    """(times, features, clusters)"""
    return np.einsum("ip,ptq->tiq", weights, np.eye(n_clusters)[all_paths(n_clusters, n_times)])


def best_chain(weights, start, n_times):
    """By a general optimiser, so that nothing rests on the fast path's expected counts."""
    paths, totals = all_paths(len(start.shares), n_times), weights.sum(axis=0)

    def chain(x):
        return Chain(expit(x[0]), softmax(x[1:]))

    first = [np.log(start.redraw / (1 - start.redraw)), *np.log(start.shares)]
    return chain(minimize(lambda x: -totals @ chain(x).log_priors(paths), first).x)


def chain_bound(weights, chain, n_times):
    priors = chain.log_priors(all_paths(len(chain.shares), n_times))
    return float((weights @ priors).sum() + entr(weights).sum())


@dataclass(frozen=True)
class Fit:
    thetas: list[oracle.Theta]
    taus: list[np.ndarray]  # for each side, (times, features, clusters)
    chains: list[Chain]
    entropy: float
    elbo: float


def fit(zs, tau1, tau2, n_iterations):
    """From memberships that are the same at all times."""
    n_times, weights = len(zs), [None, None]
    taus = [np.array([tau] * n_times) for tau in (tau1, tau2)]
    chains = [Chain(0.05, tau.mean(axis=0)) for tau in (tau1, tau2)]
    thetas = [oracle.first_parameters(z, tau1, tau2, "regularized") for z in zs]
    for _ in range(n_iterations):
        by_time = zip(zs, thetas, *taus, strict=True)
        thetas = [oracle.m_step(*own, "regularized") for own in by_time]
        d = np.array([*map(oracle.log_mixture, zs, thetas)])
        for side, summed in enumerate(("tqlij,tjl->itq", "tqlij,tiq->jtl")):
            weights[side] = path_weights(np.einsum(summed, d, taus[1 - side]), chains[side])
            taus[side] = marginals(weights[side], taus[side].shape[2], n_times)
            chains[side] = best_chain(weights[side], chains[side], n_times)
    elbo = np.einsum("tqlij,tiq,tjl->", d, *taus, optimize=True)
    elbo += sum(chain_bound(*own, n_times) for own in zip(weights, chains, strict=True))
    return Fit(thetas, taus, chains, float(sum(entr(own).sum() for own in weights)), float(elbo))
