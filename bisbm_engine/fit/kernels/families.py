"""All that EM needs to know of a family of densities: their logarithm, and their update.

A bin of scores is its `centre` (their mean) and its `shape`: their variance for the Gaussian
family. A log density is linear in those moments, so its mean over a bin is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from bisbm_engine.arrays import Floats
from bisbm_engine.fit.kernels.compile import inlined, kernel

# Columns of a row of moments: sums of the weights, and of what they weigh.
WEIGHT, SHIFT, SQUARED_SHIFT, SHAPE = range(4)

# A density that holds fewer pairs than this keeps its parameters.
_NO_WEIGHT = 1e-9

Coefficients = tuple[float, float, float, float, float]


class Rules(NamedTuple):
    """Which parameters are free, and how they are held back."""

    free_null_mean: bool
    free_null_sd: bool
    shared_alternative: bool
    null_sd_for_alternatives: bool
    null_pseudo_pairs: float
    min_sd_ratio: float
    min_null_sd: float


@kernel
def coefficients(rules: Rules, weight: float, mean: float, sd: float) -> Coefficients:
    """What `log_density` needs to evaluate weight x density."""
    curvature = 0.5 / (sd * sd)
    constant = math.log(weight) - math.log(sd) - 0.5 * math.log(2 * math.pi)
    return constant, 0.0, -curvature, curvature, mean


@inlined
def log_density(terms: Coefficients, centre: float, shape: float) -> float:
    constant, per_centre, per_shape, curvature, mean = terms
    return constant + per_centre * centre + per_shape * shape - curvature * (centre - mean) ** 2


@kernel
def update_densities(rules: Rules, moments: Floats, mean: Floats, sd: Floats) -> None:
    """Maximise over the densities in place. Entry 0 is the null; shifts are from `mean`."""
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
