"""The M-step. It runs on one histogram per block, at a cost independent of the matrix.

Blocks are numbered row cluster first. `mean` and `sd` hold the null, then one entry per block.
"""

import math

import numpy as np

from bisbm_engine.core.arrays import Floats
from bisbm_engine.fit.kernels.compile import inlined, kernel
from bisbm_engine.fit.kernels.families import (
    SHAPE,
    SHIFT,
    SQUARED_SHIFT,
    WEIGHT,
    Rules,
    allowed_sd,
    coefficients,
    log_density,
    update_densities,
)
from bisbm_engine.fit.kernels.simd import mix

# Rows of the array that describes the bins.
BIN_CENTRE, BIN_SHAPE, BIN_FIRST_GUESS = range(3)

_PROBABILITY_MARGIN = 1e-12


@kernel
def start_blocks(
    rules: Rules, bins: Floats, counts: Floats, edge_probability: Floats, mean: Floats, sd: Floats
) -> None:
    """Give parameters to the blocks whose probability is NaN, from a rough guess at the edges."""
    fresh = np.isnan(edge_probability)
    guessed = np.empty_like(counts)
    for block in range(len(counts)):
        for b in range(counts.shape[1]):
            guessed[block, b] = bins[BIN_FIRST_GUESS, b]
    new_probability, new_mean, new_sd = edge_probability.copy(), mean.copy(), sd.copy()
    _maximise(rules, bins, counts, guessed, new_probability, new_mean, new_sd)
    for block in range(len(counts)):
        if fresh[block] or rules.shared_alternative:
            mean[block + 1] = new_mean[block + 1]
            sd[block + 1] = allowed_sd(rules, mean[block + 1], new_sd[block + 1], mean[0], sd[0])
        if fresh[block]:
            edge_probability[block] = new_probability[block]


@kernel
def improve_blocks(
    rules: Rules,
    bins: Floats,
    counts: Floats,
    edge_probability: Floats,
    mean: Floats,
    sd: Floats,
    log_mixture: Floats,
    max_sweeps: int,
    tolerance: float,
) -> float:
    """Run EM on the blocks' mixtures in place, and return their penalised log likelihood.

    `log_mixture` receives log f for each block and bin, which is the next E-step's table.
    """
    edge_share = np.empty_like(counts)
    value = _evaluate(rules, bins, counts, edge_probability, mean, sd, log_mixture, edge_share)
    for _ in range(max_sweeps):
        _maximise(rules, bins, counts, edge_share, edge_probability, mean, sd)
        previous = value
        value = _evaluate(rules, bins, counts, edge_probability, mean, sd, log_mixture, edge_share)
        if value - previous < tolerance:
            break
    return value


@kernel
def _evaluate(
    rules: Rules,
    bins: Floats,
    counts: Floats,
    edge_probability: Floats,
    mean: Floats,
    sd: Floats,
    log_mixture: Floats,
    edge_share: Floats,
) -> float:
    centres, shapes = bins[BIN_CENTRE], bins[BIN_SHAPE]
    value = 0.0
    for block in range(len(counts)):
        probability = edge_probability[block]
        null = coefficients(rules, 1 - probability, mean[0], sd[0])
        edge = coefficients(rules, probability, mean[block + 1], sd[block + 1])
        logs, shares, block_counts = log_mixture[block], edge_share[block], counts[block]
        for b in range(len(centres)):
            logs[b], shares[b] = mix(
                log_density(null, centres[b], shapes[b]), log_density(edge, centres[b], shapes[b])
            )
        for b in range(len(centres)):
            value += block_counts[b] * logs[b]
        value += rules.null_pseudo_pairs * math.log1p(-probability)
    return value


@inlined
def _add_moments(moments: Floats, bins: Floats, weights: Floats, around: float) -> float:
    centres, shapes = bins[BIN_CENTRE], bins[BIN_SHAPE]
    total = shift = squared_shift = shape = 0.0
    for b in range(len(centres)):
        distance = centres[b] - around
        total += weights[b]
        shift += weights[b] * distance
        squared_shift += weights[b] * distance * distance
        shape += weights[b] * shapes[b]
    moments[WEIGHT] += total
    moments[SHIFT] += shift
    moments[SQUARED_SHIFT] += squared_shift
    moments[SHAPE] += shape
    return total


@kernel
def _maximise(
    rules: Rules,
    bins: Floats,
    counts: Floats,
    edge_share: Floats,
    edge_probability: Floats,
    mean: Floats,
    sd: Floats,
) -> None:
    n_blocks, n_bins = counts.shape
    n_densities = 2 if rules.shared_alternative else n_blocks + 1
    moments = np.zeros((n_densities, 4))
    edges, non_edges = np.empty(n_bins), np.zeros(n_bins)
    for block in range(n_blocks):
        pairs = rules.null_pseudo_pairs
        block_counts, shares = counts[block], edge_share[block]
        for b in range(n_bins):
            edges[b] = block_counts[b] * shares[b]
            non_edges[b] += block_counts[b] * (1.0 - shares[b])
            pairs += block_counts[b]
        density = 1 if rules.shared_alternative else block + 1
        probability = _add_moments(moments[density], bins, edges, mean[density]) / max(pairs, 1e-30)
        edge_probability[block] = min(
            max(probability, _PROBABILITY_MARGIN), 1 - _PROBABILITY_MARGIN
        )
    _add_moments(moments[0], bins, non_edges, mean[0])
    update_densities(rules, moments, mean[:n_densities], sd[:n_densities])
    for density in range(n_densities, n_blocks + 1):
        mean[density], sd[density] = mean[1], sd[1]
