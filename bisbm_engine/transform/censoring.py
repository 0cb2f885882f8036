"""Signs of a detection limit. Levels are logs, (samples, features), with NaN in the gaps."""

import numpy as np
from scipy.special import expit, gammaln, log_ndtr

from bisbm_engine.core.arrays import Floats, Integers, Reals
from bisbm_engine.numerics.adjustment import design_basis, ranks, unit_residuals

# Stray gaps are at most this share of a feature's samples.
STRAY_SHARE = 0.1
# Log odds that are no close call.
CLEAR_ODDS = 2
# One-sided, at a level of 0.01.
_LEVEL_SCORE = -2.33
_EM_STEPS = 50


def gaps_follow_levels(levels: Floats, gaps: Reals) -> bool:
    """Whether the features with low values have the more gaps, as one limit for all would give."""
    if len(gaps) < 2:
        return False
    both = ranks(np.column_stack([np.nanmedian(levels, axis=0), gaps]))
    first, second = unit_residuals(both, design_basis(len(gaps), None, None)).T
    return bool(first @ second * np.sqrt(len(gaps) - 1) < _LEVEL_SCORE)


def are_more_skewed(levels: Floats, others: Floats | None = None) -> bool:
    """Upwards and on the whole, as soft limits make them: than `others`, or than normal levels."""

    def skewness(table: Floats) -> tuple[float, float]:
        """With its variance."""
        centred = table - np.nanmean(table, axis=0)
        cubes = (centred / np.maximum(np.nanstd(table, axis=0), 1e-12)) ** 3
        count = max(np.isfinite(cubes).sum(), 1)
        return float(np.nansum(cubes) / count), float(6 / count)

    (own, variance), (usual, theirs) = (
        skewness(levels),
        (0, 0) if others is None else skewness(others),
    )
    return bool(own - usual > -_LEVEL_SCORE * np.sqrt(variance + theirs))


def censoring_odds(levels: Floats, n_gaps: Integers) -> Floats:
    """Log likelihood ratio, for normal levels: the gaps were the lowest values, or any at all."""
    n = (~np.isnan(levels)).sum(axis=0)
    spread = np.maximum(np.nanstd(levels, axis=0), 1e-12)
    limit = (np.nanmin(levels, axis=0) - np.nanmean(levels, axis=0)) / spread
    mean, sd = np.zeros(len(n)), np.ones(len(n))
    for _ in range(_EM_STEPS):
        cut = (limit - mean) / sd
        shift = sd * np.exp(-cut * cut / 2 - log_ndtr(cut)) / np.sqrt(2 * np.pi)
        squares = mean * mean + sd * sd - shift * (limit + mean)
        mean = n_gaps * (mean - shift) / (n + n_gaps)
        sd = np.sqrt((n + n_gaps * squares) / (n + n_gaps) - mean * mean)
    seen = n * (0.5 - np.log(sd) - (1 + mean * mean) / (2 * sd * sd))
    return np.asarray(
        seen + n_gaps * log_ndtr((limit - mean) / sd) + log_choose(n + n_gaps, n_gaps)
    )


def prior_odds(odds: Floats) -> float:
    """A few gaps say little, so a table's features are judged together."""
    prior = 0.0
    for _ in range(_EM_STEPS):
        n_censored = expit(odds + prior).sum()
        prior = np.log((n_censored + 0.5) / (len(odds) - n_censored + 1))
    return float(prior)


def log_choose(n: Integers | int, k: Integers | int) -> Floats:
    return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))
