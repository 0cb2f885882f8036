"""What a pair's neighbours say of it, with the pair's own noise taken out.

Each feature gets a stand-in, a weighted sum of its table's features. For a pair that is no edge,
the correlation r of the features leaks into that of their stand-ins with the slope a b, where a and
b are each feature's correlation with its own stand-in. What is left after removing that is
uncorrelated with r whatever is true of other pairs, as far as the weights owe nothing to chance.
So it may be used to weigh the pair.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from bisbm_engine.core.arrays import Floats, Singles
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.numerics.adjustment import unit_residuals
from bisbm_engine.score.scorer import Scorer

# The false discovery rate at which a feature's neighbours are chosen. A chance neighbour does harm:
# the accident that ties it to the feature also ties the feature to that neighbour's partners.
_NEIGHBOUR_LEVEL = 0.01
# In a wider table, neighbours are sought among an even sample of this many features.
_MOST_NEIGHBOURS = 5000
_LEAST_OWN_WEIGHT = 0.1
# Added to the variance, so that a stand-in that hardly differs from its feature says little.
_DAMPING = 0.03

StandIn = Callable[[Floats, Floats, int], Floats]
"""From a table and its ranks, both with columns of length one, and their degrees of freedom."""


def blended(table: Floats, ranked: Floats, freedom: int) -> Floats:
    """Each feature plus those that it goes with, judged by ranks. This brings out modules."""
    n_features = table.shape[1]
    pool = np.arange(0, n_features, -(-n_features // _MOST_NEIGHBOURS))
    levels = _NEIGHBOUR_LEVEL * np.arange(1, len(pool) + 1) / len(pool)
    cuts = np.tanh(-ndtri(levels / 2) / np.sqrt(max(freedom - 2, 1))).astype(np.float32)
    single, blend = ranked.astype(np.float32), np.empty(table.shape)
    pooled, pooled_ranks = table[:, pool].astype(np.float32), single[:, pool]
    for part in row_slices((n_features, len(pool)), 1 << 20):
        r = single[:, part].T @ pooled_ranks
        r[np.arange(n_features)[part, None] == pool] = 0
        # Benjamini and Hochberg's procedure, for each feature.
        cut = np.where(np.sort(np.abs(r))[:, ::-1] >= cuts, cuts, 1).min(axis=1, keepdims=True)
        weights = np.copysign(np.maximum(r * r - cut * cut, 0), r)
        # A feature counts as much as its closest neighbour.
        own = np.maximum(np.abs(weights).max(axis=1), _LEAST_OWN_WEIGHT)
        blend[:, part] = pooled @ weights.T + table[:, part] * own
    return blend


def sharpened(table: Floats, _: Floats, freedom: int) -> Floats:
    """Each feature less what the others predict of it, by ridge. This brings out lone pairs."""
    m, n_features = table.shape
    ridge = max(1, n_features / freedom)
    if m <= n_features:
        return np.asarray(np.linalg.solve(table @ table.T + ridge * np.eye(m), table), float)
    return np.asarray(
        np.linalg.solve(table.T @ table + ridge * np.eye(n_features), table.T).T, float
    )


@dataclass(frozen=True)
class _Side:
    """One table's stand-ins within one group."""

    stand_ins: Singles
    """(samples, features), of length one."""
    likeness: Floats
    """Each one's correlation with its feature."""


@dataclass(frozen=True)
class Evidence:
    """One kind of stand-in, for both tables."""

    groups: list[tuple[_Side, _Side, int]]

    @classmethod
    def of(cls, scorer: Scorer, stand_in: StandIn) -> Self:
        freedoms = [max(len(basis) - basis.shape[1] - 1, 1) for basis in scorer.bases]
        sides = []
        for table, ranked in zip(scorer.tables, scorer.ranked_tables, strict=True):
            made, own = stand_in(_unit(table), _unit(ranked), sum(freedoms)), []
            for group, basis in zip(scorer.groups, scorer.bases, strict=True):
                theirs, features = (unit_residuals(t[group], basis) for t in (made, table))
                own.append(_Side(theirs.astype(np.float32), (theirs * features).sum(axis=0)))
            sides.append(own)
        return cls(list(zip(sides[0], sides[1], freedoms, strict=True)))

    def scores(self, correlations: list[Floats], rows: slice) -> Floats:
        """About N(0, 1) where nothing is true. `correlations` are each group's, of all pairs."""
        total, variance = np.zeros((2, *correlations[0][rows].shape))
        for sign, (x, y, freedom), r in zip((1, -1), self.groups, correlations, strict=False):
            leak = np.outer(x.likeness[rows], y.likeness)
            total += sign * (x.stand_ins[:, rows].T @ y.stand_ins - leak * r[rows])
            variance += (1 + _DAMPING - leak**2) / freedom
        return np.asarray(total / np.sqrt(variance))


def _unit(table: Floats) -> Floats:
    return np.asarray(table / np.maximum(np.linalg.norm(table, axis=0), 1e-300))
