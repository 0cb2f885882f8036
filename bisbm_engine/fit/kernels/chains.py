"""The E-step of the dynamic model, in which each feature's cluster follows a Markov chain.

At each step a feature keeps its cluster, or with the probability `redraw` it draws one afresh from
the clusters' proportions, as it did at the first time. Such a chain can only favour staying, which
ties the labels across time.

Reference: Matias and Miele (2017), JRSS B 79:1119.
"""

import math

import numpy as np

from bisbm_engine.core.arrays import Floats
from bisbm_engine.fit.kernels.compile import kernel
from bisbm_engine.fit.kernels.memberships import MEMBERSHIP_STEP, log_likelihood

# A chain is one array: its `redraw`, its last terms of the ELBO, and then the proportions.
REDRAW, BOUND, ENTROPY, PROPORTIONS = range(4)
# Products of a few such must not underflow.
_TINY, _LEAST_REDRAW = 1e-100, 1e-12


@kernel
def update_paths(
    profiles: list[Floats],
    tables: list[Floats],
    memberships: list[Floats],
    changes: list[Floats],
    chain: Floats,
) -> float:
    """`update_memberships` for one side at all times. Returns its terms of the ELBO."""
    n_times, n_members, n_clusters = len(profiles), len(profiles[0]), len(tables[0])
    logs = np.empty((n_members, n_times, n_clusters))
    for t in range(n_times):
        for i in range(n_members):
            for q in range(n_clusters):
                logs[i, t, q] = log_likelihood(profiles[t][i], tables[t][q])
    paths = follow_chain(logs, chain[: PROPORTIONS + n_clusters])
    for t in range(n_times):
        own, change = memberships[t], changes[t]
        for i in range(n_members):
            left_over, best = 1.0, paths[i, t].argmax()
            for q in range(n_clusters):
                rounded = np.floor(paths[i, t, q] / MEMBERSHIP_STEP) * MEMBERSHIP_STEP
                change[i, q] = rounded - own[i, q]
                own[i, q] = rounded
                left_over -= rounded
            change[i, best] += left_over
            own[i, best] += left_over
    return float(chain[BOUND])


@kernel
def follow_chain(logs: Floats, chain: Floats) -> Floats:
    """The memberships, by the forward-backward recursions; and then the chain's own M-step.

    `logs` and the memberships are (members, times, clusters). `logs` are log likelihoods.
    """
    n_members, n_times, n_clusters = logs.shape
    redraw, shares = chain[REDRAW], chain[PROPORTIONS:].copy()
    paths, likely = np.empty(logs.shape), np.empty((n_times, n_clusters))
    behind, scales = np.empty(n_clusters), np.empty(n_times)
    # Expected counts, by cluster: starts in it, steps that stay in it, and steps into it.
    first, stayed, entered = np.zeros(n_clusters), np.zeros(n_clusters), np.zeros(n_clusters)
    divergence = 0.0  # Of the paths from the chain as it was.
    for i in range(n_members):
        path = paths[i]
        for t in range(n_times):
            highest, scales[t] = logs[i, t].max(), 0.0
            for q in range(n_clusters):
                likely[t, q] = max(math.exp(logs[i, t, q] - highest), _TINY)
                prior = (1 - redraw) * path[t - 1, q] + redraw * shares[q] if t else shares[q]
                path[t, q] = prior * likely[t, q]
                scales[t] += path[t, q]
            for q in range(n_clusters):
                path[t, q] /= scales[t]
            divergence -= math.log(scales[t])
        behind[:] = 1.0
        for t in range(n_times - 1, -1, -1):
            afresh = 0.0
            for q in range(n_clusters):
                path[t, q] *= behind[q]
                divergence += path[t, q] * math.log(likely[t, q])
                behind[q] *= likely[t, q] / scales[t]
                drawn = redraw * shares[q] * behind[q]
                afresh += drawn
                if t:
                    stayed[q] += path[t - 1, q] * ((1 - redraw) * behind[q] + drawn)
                    entered[q] += max(1 - path[t - 1, q], 0.0) * drawn
                else:
                    first[q] += path[t, q]
            for q in range(n_clusters):
                behind[q] = (1 - redraw) * behind[q] + afresh
    chain[ENTROPY] = -divergence - _log_prior(chain, first, stayed, entered)
    draws = entered + stayed * redraw * shares / (1 - redraw + redraw * shares)
    if n_times > 1:
        chain[REDRAW] = max(draws.sum() / (n_members * (n_times - 1)), _LEAST_REDRAW)
    chain[PROPORTIONS:] = np.maximum((first + draws) / (first + draws).sum(), _TINY)
    chain[BOUND] = chain[ENTROPY] + _log_prior(chain, first, stayed, entered)
    return paths


@kernel
def _log_prior(chain: Floats, first: Floats, stayed: Floats, entered: Floats) -> float:
    redraw, value = chain[REDRAW], 0.0
    for q, share in enumerate(chain[PROPORTIONS:]):
        value += first[q] * math.log(share) + stayed[q] * math.log(1 - redraw + redraw * share)
        value += entered[q] * math.log(redraw * share)
    return value
