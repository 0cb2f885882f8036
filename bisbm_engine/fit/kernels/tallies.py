"""Passes over a clustered matrix, for the permutation test."""

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers, Reals
from bisbm_engine.fit.kernels.compile import kernel


@kernel
def count_strengths(
    z: Reals,
    row_labels: Integers,
    column_labels: Integers,
    bonus: Floats,
    min_score: float,
    cell_width: float,
    n_cells: int,
) -> Integers:
    """The histogram of `Weights.strength`, which this must match."""
    counts = np.zeros(n_cells, np.int64)
    n_columns = z.shape[1]
    cells = np.empty(n_columns, np.int32)
    by_column = np.empty((len(bonus), 2, n_columns))
    for q in range(len(bonus)):
        for j in range(n_columns):
            by_column[q, 0, j] = bonus[q, column_labels[j], 0]
            by_column[q, 1, j] = bonus[q, column_labels[j], 1]
    for i in range(len(z)):
        scores, if_negative, if_positive = (
            z[i],
            by_column[row_labels[i], 0],
            by_column[row_labels[i], 1],
        )
        for j in range(n_columns):
            score = float(scores[j])
            extra = if_positive[j] * (score >= min_score) + if_negative[j] * (score <= -min_score)
            cells[j] = np.int32(min(np.sqrt(score * score + extra) / cell_width, n_cells - 1.0))
        for j in range(n_columns):
            counts[cells[j]] += 1
    return counts
