"""One z-score for each pair from its scores at several times, whose errors may be correlated."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.special import erf

from bisbm_engine.core.arrays import Floats

# A wider square lets weak signal in, and a narrower one leaves too few pairs.
_HALF_WIDTH = 1.75
_CANDIDATES = np.linspace(-0.995, 0.995, 399)
_FEWEST_PAIRS = 10
_PAIRS_AT_ONCE = 200_000
# In standard errors. One pair of times is among many, so alone it must be clearer.
_CLEAR_TOGETHER, _CLEAR_ALONE = 1.645, 3.0


def pooled(scores: Sequence[Floats], correlations: Floats) -> Floats:
    """Stouffer's sum over the times that a pair has, divided by its null standard deviation."""
    whole = np.full(scores[0].size, np.nan)
    for start in range(0, whole.size, _PAIRS_AT_ONCE):
        part = slice(start, start + _PAIRS_AT_ONCE)
        z = np.array([each.ravel()[part] for each in scores])
        has = (~np.isnan(z)).astype(float)
        variance = (correlations @ has * has).sum(axis=0)
        np.divide(np.nansum(z, axis=0), np.sqrt(variance), out=whole[part], where=variance > 0)
    return whole.reshape(scores[0].shape)


def null_correlations(scores: Sequence[Floats]) -> Floats:
    """(times, times): how a null pair's scores correlate. Zero where that is not clearly positive.

    If the times correlate clearly on the whole, every positive estimate is kept: many small
    correlations, none of them clear, add up in the variance of a sum.
    """
    size = scores[0].size
    chosen = np.random.default_rng(0).choice(size, min(size, _PAIRS_AT_ONCE), replace=False)
    z = [each.ravel()[chosen] for each in scores]
    found = {(t, u): _estimate(z[t], z[u]) for t, u in combinations(range(len(z)), 2)}
    evidence = [sigmas for _, sigmas in found.values() if sigmas]
    least = 0 if sum(evidence) > _CLEAR_TOGETHER * len(evidence) ** 0.5 else _CLEAR_ALONE
    correlations = np.eye(len(z))
    for (t, u), (estimate, sigmas) in found.items():
        correlations[t, u] = correlations[u, t] = estimate if sigmas > least else 0
    return correlations


def _estimate(a: Floats, b: Floats) -> tuple[float, float]:
    """The null correlation r of two times, and its distance from zero in standard errors.

    Of a null pair, (a + b) / sqrt(2) and (a - b) / sqrt(2) are independent normals, with variances
    1 + r and 1 - r. Signal that lasts makes the first large, signal that reverses the second, and
    signal that comes or goes both. So r is fitted by maximum likelihood to the pairs for which
    both are small, as two truncated normals. The distance is the signed root of the likelihood
    ratio statistic.
    """
    squares = np.array([a + b, a - b]) ** 2 / 2
    central = squares.compress((squares < _HALF_WIDTH**2).all(axis=0), axis=1)
    if (n := central.shape[1]) < _FEWEST_PAIRS:
        return 0, 0
    variances = np.array([1 + _CANDIDATES, 1 - _CANDIDATES])
    mass = np.sqrt(variances) * erf(_HALF_WIDTH / np.sqrt(2 * variances))
    fit = -(central.sum(axis=1)[:, None] / (2 * variances) + n * np.log(mass)).sum(axis=0)
    best, zero = int(fit.argmax()), len(fit) // 2
    sigmas = np.sign(best - zero) * np.sqrt(2 * (fit[best] - fit[zero]))
    return float(_CANDIDATES[best]), float(sigmas)
