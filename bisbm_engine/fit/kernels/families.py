"""All that EM needs to know of a family of densities: their logarithm, and their update.

A bin of scores is its `centre` (their mean) and its `shape`: their variance for the Gaussian
family, and their mean logarithm for the Gamma. A log density is linear in those moments, so its
mean over a bin is exact. Both families are given by their mean and sd.
"""

import math
from typing import NamedTuple

import numpy as np

from bisbm_engine.core.arrays import Floats
from bisbm_engine.fit.kernels.compile import inlined, kernel

# Columns of a row of moments: sums of the weights, and of what they weigh.
WEIGHT, SHIFT, SQUARED_SHIFT, SHAPE = range(4)

# A density that holds fewer pairs than this keeps its parameters.
_NO_WEIGHT = 1e-9

Coefficients = tuple[float, float, float, float, float]


class Rules(NamedTuple):
    """Which parameters are free, and how they are held back."""

    gamma: bool
    free_null_mean: bool
    """For the Gamma family this frees the null's shape, and `free_null_sd` its scale."""
    free_null_sd: bool
    shared_alternative: bool
    null_sd_for_alternatives: bool
    null_pseudo_pairs: float
    min_sd_ratio: float
    min_null_sd: float
    least_mean: float = 0.0
    least_shape: float = 0.0


@kernel
def coefficients(rules: Rules, weight: float, mean: float, sd: float) -> Coefficients:
    """What `log_density` needs to evaluate weight x density."""
    if rules.gamma:
        shape, rate = (mean / sd) ** 2, mean / sd / sd
        constant = math.log(weight) + shape * math.log(rate) - math.lgamma(shape)
        return constant, -rate, shape - 1, 0.0, 0.0
    curvature = 0.5 / (sd * sd)
    constant = math.log(weight) - math.log(sd) - 0.5 * math.log(2 * math.pi)
    return constant, 0.0, -curvature, curvature, mean


@inlined
def log_density(terms: Coefficients, centre: float, shape: float) -> float:
    constant, per_centre, per_shape, curvature, mean = terms
    return constant + per_centre * centre + per_shape * shape - curvature * (centre - mean) ** 2


@kernel
def allowed_sd(rules: Rules, mean: float, sd: float, null_mean: float, null_sd: float) -> float:
    """The nearest sd that the rules allow an edge's density beside this null."""
    if rules.null_sd_for_alternatives:
        return null_sd * mean / null_mean if rules.gamma else null_sd
    return sd if rules.gamma else max(sd, rules.min_sd_ratio * null_sd)


@kernel
def update_densities(rules: Rules, moments: Floats, mean: Floats, sd: Floats) -> None:
    """Maximise over the densities in place. Entry 0 is the null; shifts are from `mean`."""
    if rules.gamma:
        _update_gammas(rules, moments, mean, sd)
    else:
        _update_gaussians(rules, moments, mean, sd)


@kernel
def _update_gaussians(rules: Rules, moments: Floats, mean: Floats, sd: Floats) -> None:
    count = len(mean)
    squares = np.zeros(count)
    for k in range(count):
        weight = moments[k, WEIGHT]
        if weight > _NO_WEIGHT:
            step = moments[k, SHIFT] / weight if k > 0 or rules.free_null_mean else 0.0
            mean[k] += step
            spread = max(moments[k, SQUARED_SHIFT] - weight * step * step, 0.0)
            squares[k] = spread + moments[k, SHAPE]
    if rules.free_null_sd:
        sd[0] = _null_sd(rules, moments, squares, sd[0])
    for k in range(1, count):
        if rules.null_sd_for_alternatives:
            sd[k] = sd[0]
            continue
        if moments[k, WEIGHT] > _NO_WEIGHT:
            sd[k] = math.sqrt(squares[k] / moments[k, WEIGHT])
        sd[k] = max(sd[k], rules.min_sd_ratio * sd[0])


@kernel
def _null_sd(rules: Rules, moments: Floats, squares: Floats, current: float) -> float:
    """Alternatives whose sd is tied to the null's, or rests on the floor, have a say in it."""
    tie = 1.0 if rules.null_sd_for_alternatives else rules.min_sd_ratio**2
    variance = np.inf
    for _ in range(len(squares) + 1):
        total, weight = squares[0], moments[0, WEIGHT]
        for k in range(1, len(squares)):
            on_floor = variance < np.inf and squares[k] < tie * variance * moments[k, WEIGHT]
            if rules.null_sd_for_alternatives or on_floor:
                total += squares[k] / tie
                weight += moments[k, WEIGHT]
        if weight <= _NO_WEIGHT:
            return current
        if total / weight >= variance:
            break
        variance = total / weight
    return max(math.sqrt(variance), rules.min_null_sd)


@kernel
def _update_gammas(rules: Rules, moments: Floats, mean: Floats, sd: Floats) -> None:
    """An edge's density keeps at least the null's first mean and shape.

    Large scores are the evidence; without those bounds, scores near zero could be called edges.
    """
    count = len(mean)
    shapes = (mean / sd) ** 2
    misfit = np.zeros(count)
    for k in range(count):
        weight = moments[k, WEIGHT]
        if weight > _NO_WEIGHT:
            average = max(mean[k] + moments[k, SHIFT] / weight, 1e-300)
            if k > 0:
                mean[k] = max(average, rules.least_mean)
            elif rules.free_null_sd:
                mean[k] = average
            misfit[k] = weight * (math.log(mean[k]) + average / mean[k] - 1) - moments[k, SHAPE]
    most_shape = rules.least_shape / rules.min_sd_ratio**2
    if rules.free_null_mean:
        pooled = count if rules.null_sd_for_alternatives else 1
        if moments[:pooled, WEIGHT].sum() > _NO_WEIGHT:
            shapes[0] = _gamma_shape(misfit[:pooled].sum() / moments[:pooled, WEIGHT].sum())
    for k in range(count):
        if k > 0 and rules.null_sd_for_alternatives:
            shapes[k] = shapes[0]
        elif k > 0 and moments[k, WEIGHT] > _NO_WEIGHT:
            shapes[k] = min(
                max(_gamma_shape(misfit[k] / moments[k, WEIGHT]), rules.least_shape), most_shape
            )
        sd[k] = mean[k] / math.sqrt(shapes[k])


@kernel
def _gamma_shape(misfit: float) -> float:
    """Solve log(k) - digamma(k) = misfit. The left side is near 1 / 2k, so rescaling converges."""
    misfit = max(misfit, 1e-6)
    shape = 0.5 / misfit
    for _ in range(16):
        # digamma(k) = digamma(k + 8) - 1/k - ... - 1/(k + 7), and a series serves from there.
        far = shape + 8
        left = math.log(shape / far) + 0.5 / far + 1 / (12 * far**2) - 1 / (120 * far**4)
        for step in range(8):
            left += 1 / (shape + step)
        shape *= left / misfit
    return shape
