"""The procedures that look at each score alone.

References: Benjamini and Hochberg (1995), JRSS B 57:289. Storey, Taylor and Siegmund (2004),
JRSS B 66:187. Sun and Cai (2007), JASA 102:901.
"""

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers, Reals
from bisbm_engine.core.parallel import ONE_THREAD, Threads, row_slices
from bisbm_engine.infer.curve import Curve
from bisbm_engine.numerics.densities import Density, Gaussian
from bisbm_engine.numerics.sorting import sorted_in_place

_STOREY_LAMBDA = 0.5
_CHUNK = 1 << 16

_CELL_WIDTH = 0.005
_CELL_LIMIT = 12.0
_N_CELLS = round(2 * _CELL_LIMIT / _CELL_WIDTH) + 1


def bh_curve(z: Reals, null: Density, threads: Threads = ONE_THREAD) -> tuple[Curve, float]:
    """BH-adjusted p-values against minus the extremity, and Storey's null proportion."""
    chunks = _sorted_chunks(z, null, threads)
    *starts, n_pairs = np.cumsum([0, *map(len, chunks)]).tolist()

    def level_stretches(number: int) -> tuple[Floats, Floats, int]:
        """Within one chunk, and keeping only the ends of each stretch."""
        chunk, ranks = chunks[number], starts[number] + 1 + np.arange(len(chunks[number]))
        p_values = null.p_value_at(-chunk)
        adjusted = _least_from_here_on(p_values * n_pairs / ranks)
        ends = np.ones(len(chunk), bool)
        ends[1:-1] = adjusted[:-2] != adjusted[2:]
        return chunk[ends], adjusted[ends], int((p_values > _STOREY_LAMBDA).sum())

    knots, values, n_large = zip(*threads.map(level_stretches, range(len(chunks))), strict=True)
    chunks.clear()  # Frees the keys before the knots are joined.
    null_proportion = min(1.0, (sum(n_large) + 1) / (n_pairs * (1 - _STOREY_LAMBDA)))
    return Curve(
        np.concatenate(knots), _least_from_here_on(np.concatenate(values))
    ), null_proportion


def _sorted_chunks(z: Floats, null: Density, threads: Threads) -> list[Floats]:
    keys = np.empty(z.shape)
    list(threads.map(lambda r: np.negative(null.extremity(z[r]), out=keys[r]), row_slices(z.shape)))
    rising = sorted_in_place(keys.ravel(), threads)
    return [rising[at : at + _CHUNK] for at in range(0, len(rising), _CHUNK)]


def _least_from_here_on(values: Floats) -> Floats:
    np.minimum.accumulate(values[::-1], out=values[::-1])
    return values


def count_scores(z: Floats, null: Density) -> Floats:
    """A fine histogram of the scores, on the scale on which the null is N(0, 1)."""
    counts = np.zeros(_N_CELLS)
    for rows in row_slices(z.shape):
        scores = z[rows]
        counts += np.bincount(
            _cells(null.normal_score(scores[~np.isnan(scores)])), minlength=_N_CELLS
        )
    return counts


def sun_cai_curve(counts: Floats, null_proportion: float) -> tuple[Curve, Integers]:
    """The running mean of the local fdr, against `sun_cai_key`; and the ranks that it needs.

    The local fdr is null_proportion x null / marginal, with a kernel estimate of the marginal.
    """
    grid = np.linspace(-_CELL_LIMIT, _CELL_LIMIT, _N_CELLS)
    marginal = np.maximum(_kernel_density(grid, counts), 1e-300)
    local_fdr = np.minimum(
        null_proportion * np.exp(Gaussian(0, 1).log_density(grid)) / marginal, 1.0
    )

    order = np.lexsort((-np.abs(grid), local_fdr))
    seen = np.cumsum(counts[order])
    rates = np.cumsum((counts * local_fdr)[order]) / np.maximum(seen, 1)
    positions = np.arange(_N_CELLS, dtype=float)
    return Curve.of_steps(
        positions, positions + 0.5, np.maximum.accumulate(rates)
    ), order.argsort().astype(np.int16)


def sun_cai_key(z: Floats, null: Density, cell_ranks: Integers) -> Floats:
    """The rank of a score's cell; within a cell, larger scores come first."""
    scores = null.normal_score(z)
    return np.asarray(cell_ranks.take(_cells(scores)) + 0.5 / (1 + np.abs(scores)))


def _cells(scores: Floats) -> Integers:
    bounded = np.fmax(np.fmin(scores, _CELL_LIMIT), -_CELL_LIMIT)
    return ((bounded + _CELL_LIMIT) / _CELL_WIDTH + 0.5).astype(np.intp)


def _kernel_density(grid: Floats, counts: Floats) -> Floats:
    """With a Gaussian kernel and Silverman's bandwidth."""
    n = counts.sum()
    sd = np.sqrt(np.average((grid - np.average(grid, weights=counts)) ** 2, weights=counts))
    low, high = grid[np.searchsorted(np.cumsum(counts), [0.25 * n, 0.75 * n])]
    bandwidth = max(0.9 * min(sd, (high - low) / 1.34) * n**-0.2, 4 * _CELL_WIDTH)
    reach = min(int(5 * bandwidth / _CELL_WIDTH), _N_CELLS // 2)
    weights = np.exp(
        Gaussian(0, bandwidth).log_density(np.linspace(-reach, reach, 2 * reach + 1) * _CELL_WIDTH)
    )
    return np.asarray(np.convolve(counts, weights, mode="same") / n)
