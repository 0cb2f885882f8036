"""How the permutation test ranks a pair: by its own score, with a bonus from its block.

A block earns a bonus only if it stands far out from the blocks that noise makes. Without one,
pairs are ranked as BH ranks them. The constants trade power; validity comes from the permutations.
"""

from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.fit.model import Model

# A pair gets its block's bonus only with some evidence of its own: a one-sided p-value of 0.05.
MIN_SCORE = 1.645

# One huge score must not lift its whole block, and a small block's mean is mostly chance.
_EVIDENCE_CLIP = 4.0
_PSEUDO_PAIRS = 100
# The bar is this many sds above the most evidence that a permuted matrix has on average.
_BAR_SDS = 3
_LOWEST_BAR = 0.01
# A block at the bar has twice the weight; the extra weight grows with this power of the evidence.
_STEEPNESS = 12
# The extra weight's mean over the non-edges is capped, so that blocks cannot starve lone pairs.
_WEIGHT_BUDGET = 1.0
# Non-edges are counted, as Storey does, from the 90% of them that fall under this score. Those
# inside a true block drift with it, and pass more often than N(0, 1) would, so the count is
# multiplied, and kept between half the block and twice the block.
_QUIET_SCORE = 1.2816
_NON_EDGES_PER_QUIET_PAIR = 4 / 0.9
_NULL_SHARES = 0.5, 2.0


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


@dataclass(frozen=True)
class Evidence:
    """What each block shows. Arrays are (B1, B2, 2), for negative and for positive scores."""

    row_labels: Integers
    column_labels: Integers
    non_edges: Floats
    """A generous estimate of their number, as a share of the whole matrix."""
    excess: Floats
    """The mean of z^2 on that side of zero, beyond what N(0, 1) gives."""

    @classmethod
    def of(cls, model: Model, counts: Floats, centres: Floats) -> "Evidence":
        """From each block's histogram, (B1, B2, bins), and the bins' centres."""
        sides = np.column_stack([centres < 0, centres >= 0])
        squares = sides * np.minimum(np.abs(centres), _EVIDENCE_CLIP)[:, None] ** 2
        totals = counts.sum(axis=2, keepdims=True)
        excess = np.maximum(counts @ (squares - 0.5) / (totals + _PSEUDO_PAIRS), 0.0)
        quiet = counts @ np.column_stack([centres > -_QUIET_SCORE, centres < _QUIET_SCORE])
        null_share = np.clip(_NON_EDGES_PER_QUIET_PAIR * (quiet + 1) / (totals + 1), *_NULL_SHARES)
        labels = model.row_labels, model.column_labels
        shares = [
            np.bincount(s, minlength=n) / len(s) for s, n in zip(labels, model.size, strict=True)
        ]
        return cls(*labels, np.outer(*shares)[:, :, None] * null_share, excess)

    def weights(self, bar: float) -> Weights:
        wanted = (self.excess / bar) ** _STEEPNESS
        extra = np.minimum(wanted, _ceiling(wanted.ravel(), self.non_edges.ravel() / 2))
        return Weights(self.row_labels, self.column_labels, 2 * np.log1p(extra))


def bar_above(noise_levels: list[float]) -> float:
    """The evidence that a block needs, given the highest in each of some permuted matrices."""
    return max(float(np.mean(noise_levels) + _BAR_SDS * np.std(noise_levels)), _LOWEST_BAR)


def _ceiling(wanted: Floats, shares: Floats) -> float:
    """The highest cap on the extra weights that keeps their mean within the budget."""
    order = wanted.argsort()
    wanted, shares = wanted[order], shares[order]
    spent_below = np.append(0.0, np.cumsum(wanted * shares)[:-1])
    share_from = np.cumsum(shares[::-1])[::-1]
    over = np.flatnonzero(spent_below + wanted * share_from > _WEIGHT_BUDGET)
    if not len(over):
        return np.inf
    return float((_WEIGHT_BUDGET - spent_below[over[0]]) / share_from[over[0]])
