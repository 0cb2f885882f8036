"""A pass over permuted scores."""

import numpy as np

from bisbm_engine.core.arrays import Integers, Reals
from bisbm_engine.fit.kernels.compile import kernel
from bisbm_engine.fit.kernels.simd import single_arctanh


@kernel
def count_sizes(
    z: Reals,
    fisher_scale: float,
    row_places: Integers,
    column_places: Integers,
    cell_width: float,
    counts: Integers,
) -> None:
    """Add the scores to histograms of their size, (row strata, column strata, 2 sides, cells).

    A place is twice a feature's kurtosis stratum, plus 1 if it swaps the sides, as in `NullTails`.
    Unless `fisher_scale` is 0, `z` has correlations, whose scores are that times their arctanh.
    """
    _, n_strata, _, n_cells = counts.shape
    flat = counts.reshape(-1)
    cells = np.empty(z.shape[1], np.uint32)
    per_unit, last = np.float32((fisher_scale or 1) / cell_width), np.float32(n_cells - 1)
    for i in range(len(z)):
        scores, first, swap = z[i], row_places[i] // 2 * n_strata * 2, row_places[i] % 2
        for j in range(len(scores)):
            histogram = first + (column_places[j] ^ swap ^ (scores[j] > 0))
            size = single_arctanh(abs(scores[j])) if fisher_scale else abs(scores[j])
            cells[j] = histogram * n_cells + np.int32(min(size * per_unit, last))
        for cell in cells:
            flat[cell] += 1
