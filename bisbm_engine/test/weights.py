"""How the permutation test ranks a pair: by its own score, with a bonus from its block."""

from dataclasses import dataclass

import numpy as np

from bisbm_engine.arrays import Floats, Integers

# A pair gets its block's bonus only with some evidence of its own: a one-sided p-value of 0.1.
MIN_SCORE = 1.2816


@dataclass(frozen=True)
class Weights:
    row_labels: Integers
    column_labels: Integers
    bonus: Floats
    """(B1, B2, 2), for negative and for positive scores: twice the log of a weight of 1 or more."""

    def strength(self, z: Floats, rows: Integers | slice, columns: Integers | slice) -> Floats:
        """sqrt(z^2 + bonus): about the score whose p-value is this pair's over its weight."""
        labels = self.row_labels[rows, None] if isinstance(rows, slice) else self.row_labels[rows]
        blocks = labels * self.bonus.shape[1] + self.column_labels[columns]
        bonus = self.bonus.take(2 * blocks + (z > 0))
        return np.asarray(np.sqrt(z * z + bonus * (np.abs(z) >= MIN_SCORE)))
