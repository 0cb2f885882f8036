"""One z-score for each pair from its scores at several times, whose errors may be correlated."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.special import ndtr

from bisbm_engine.core.arrays import Floats

_CANDIDATES = np.arange(-10, 50) / 50
_BIN_WIDTH, _N_BINS = 1 / 3, 17
# None lies nearer to zero: signal so weak cannot be told from correlated noise.
_MEANS = np.array([0, 1.4, 2.1, 2.8, 3.6, 4.5, 6])
_EM_STEPS = 80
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
    times = combinations(range(len(z)), 2)
    found = {(t, u): fit for t, u in times if (fit := _estimate(z[t], z[u]))}
    together = sum(sigmas for _, sigmas in found.values())
    least = 0 if together > _CLEAR_TOGETHER * len(found) ** 0.5 else _CLEAR_ALONE
    correlations = np.eye(len(z))
    for (t, u), (estimate, sigmas) in found.items():
        correlations[t, u] = correlations[u, t] = estimate if sigmas > least else 0
    return correlations


def _estimate(a: Floats, b: Floats) -> tuple[float, float] | None:
    """The correlation r of two times' errors, and its distance from zero in standard errors.

    A pair's (a + b) / sqrt(2) and (a - b) / sqrt(2) are independent normals with variances 1 + r
    and 1 - r. Signal only moves their means: the first if it lasts, the second if it reverses, and
    both if it comes or goes. So their absolute values are fitted as a mixture over a grid of
    means, with weights by EM for each candidate r, and the likeliest r is taken. The distance is
    the signed root of the likelihood ratio statistic against r = 0.
    """
    both = ~np.isnan(a + b)
    if (n := both.sum()) < _FEWEST_PAIRS:
        return None
    turned = np.abs([a + b, a - b])[:, both] / np.sqrt(2)
    i, j = np.minimum(turned / _BIN_WIDTH, _N_BINS - 1).astype(np.intp)
    shares = np.bincount(i * _N_BINS + j, minlength=_N_BINS**2).reshape(_N_BINS, _N_BINS) / n
    sums, differences = _in_bins(1 + _CANDIDATES), _in_bins(1 - _CANDIDATES)
    weights = np.full((len(_MEANS), len(_MEANS)), 0.2 / len(_MEANS) ** 2)
    weights[0, 0] += 0.8
    for _ in range(_EM_STEPS):
        expected = sums @ weights @ differences.swapaxes(1, 2)
        weights = weights * (sums.swapaxes(1, 2) @ (shares / expected) @ differences)
    fit = n * (shares * np.log(expected)).sum(axis=(1, 2))
    estimate, gain = _CANDIDATES[fit.argmax()], fit.max() - fit[_CANDIDATES == 0].item()
    return float(estimate), float(np.sign(estimate) * np.sqrt(2 * gain))


def _in_bins(variances: Floats) -> Floats:
    """(variances, bins, means): the chance of each bin for a normal's absolute value."""
    edges = np.append(np.arange(_N_BINS) * _BIN_WIDTH, np.inf)[:, None]
    sd = np.sqrt(variances)[:, None, None]
    below = ndtr((edges - _MEANS) / sd) + ndtr((edges + _MEANS) / sd)
    # The floor keeps a stray score from having no likelihood at all.
    return np.asarray(np.diff(below, axis=1) + 1e-12)
