"""Correlations between two tables, and their z-scores: equation (2) of docs/statistics.md.

References: Cai and Liu (2016), Large-scale multiple testing of correlations, JASA 111:229.
"""

from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Reals
from bisbm_engine.core.statistic import Statistic

# Keeps a perfect correlation's score finite, in single precision too.
_MAX_CORRELATION = 1 - 2e-7
_MIN_VARIANCE = 1e-6


@dataclass(frozen=True)
class Estimate:
    """One group's correlations, and the scale on which they are about normal."""

    correlation: Reals
    value: Reals
    variance: Reals | float


def estimate(x: Reals, y: Reals, n_adjusted: int, statistic: Statistic) -> Estimate:
    """`x` and `y` are (samples, features), centred, each column of length one or all zero.

    `n_adjusted` is the degrees of freedom that covariates and subjects have taken.
    """
    m = len(x)
    r = x.T @ y
    np.clip(r, -_MAX_CORRELATION, _MAX_CORRELATION, out=r)
    if not statistic.empirical_variance:
        return Estimate(r, np.arctanh(r), fisher_variance(m, n_adjusted))
    # mean((2xy - r x^2 - r y^2)^2) for unit-variance x and y, expanded into matrix products.
    x2, y2 = x * x, y * y
    squares = x2.T @ y2
    cubes = (x2 * x).T @ y + x.T @ (y2 * y)
    fourths = (x2 * x2).sum(axis=0)[:, None] + (y2 * y2).sum(axis=0)
    spread = (4 * squares + r * (r * (fourths + 2 * squares) - 4 * cubes)) * ((m - 1) ** 2 / m)
    return Estimate(r, r, np.maximum(spread, _MIN_VARIANCE) / (4 * max(m - n_adjusted, 1)))


def fisher_variance(n_samples: int, n_adjusted: int) -> float:
    return 1 / max(n_samples - 3 - n_adjusted, 1)


def estimated_value(r: Reals, *, fisher: bool = True) -> Reals:
    """Correlations on the scale of `Estimate.value`."""
    r = np.clip(r, -_MAX_CORRELATION, _MAX_CORRELATION)
    return np.asarray(np.arctanh(r) if fisher else r)


def z_scores(first: Estimate, second: Estimate | None = None) -> Reals:
    """Of one group's correlations, or of the first group's minus the second's."""
    if second is None:
        return np.asarray(first.value / first.variance**0.5)
    return np.asarray((first.value - second.value) / (first.variance + second.variance) ** 0.5)


def contrast(by_group: list[Reals]) -> Reals:
    """One group's values, or the first group's minus the second's."""
    return by_group[0] if len(by_group) == 1 else by_group[0] - by_group[1]
