"""What a pair's neighbours say of it, with the pair's own noise taken out.

Each feature gets a stand-in, a weighted sum of its table's features. For a pair that is no edge,
the correlation r of the features leaks into that of their stand-ins with the slope a b, where a and
b are each feature's correlation with its own stand-in. What is left after removing that is
uncorrelated with r whatever is true of other pairs, as far as the weights owe nothing to chance.
So it may be used to weigh the pair.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.score.scorer import Scorer
from bisbm_engine.score.statistics import contrast
from bisbm_engine.score.subjects import own_widths, through_subjects

# The false discovery rate at which a feature's neighbours are chosen. A chance neighbour does harm:
# the accident that ties it to the feature also ties the feature to that neighbour's partners.
_NEIGHBOUR_LEVEL = 0.01
# In a wider table, neighbours are sought among an even sample of this many features.
_MOST_NEIGHBOURS = 5000
_LEAST_OWN_WEIGHT = 0.1
# Added to the variance, so that a stand-in that hardly differs from its feature says little.
_DAMPING = 0.03


@dataclass(frozen=True)
class Side:
    """What stand-ins are made from: one table and its ranks, with columns of length one."""

    table: Floats
    ranked: Floats
    dof: int
    widths: Floats
    """Two features' widths multiply the standard error of their correlation."""

    @classmethod
    def of(cls, scorer: Scorer, side: int) -> Self:
        table, ranked = (
            values / np.maximum(np.linalg.norm(values, axis=0), 1e-300)
            for values in (scorer.tables[side], scorer.ranked_tables[side])
        )
        dof, subjects = sum(scorer.dofs), scorer.design.subjects
        # Exact for two features with the same gaps, and too wide for any others.
        widths = scorer.known[side].mean(axis=0) ** -0.25
        if subjects is not None and scorer.design.subjects_are_units:
            widths *= own_widths(ranked, subjects, dof)
        return cls(table, ranked, dof, widths)


def blended(side: Side) -> Floats:
    """Each feature plus those that it goes with, judged by ranks. This brings out modules."""
    table, widths, n_features = side.table, side.widths.astype(np.float32), side.table.shape[1]
    pool = np.arange(0, n_features, -(-n_features // _MOST_NEIGHBOURS))
    levels = _NEIGHBOUR_LEVEL * np.arange(1, len(pool) + 1) / len(pool)
    cuts = np.tanh(-ndtri(levels / 2) / np.sqrt(max(side.dof - 2, 1))).astype(np.float32)
    single, blend = side.ranked.astype(np.float32) / widths, np.empty(table.shape)
    pooled, pooled_ranks = table[:, pool].astype(np.float32), single[:, pool]
    for part in row_slices((n_features, len(pool)), 1 << 20):
        r = single[:, part].T @ pooled_ranks
        r[np.arange(n_features)[part, None] == pool] = 0
        # Benjamini and Hochberg's procedure, for each feature.
        cut = np.where(np.sort(np.abs(r))[:, ::-1] >= cuts, cuts, 1).min(axis=1, keepdims=True)
        weights = np.copysign(np.maximum(r * r - cut * cut, 0), r)
        weights *= np.outer(widths[part], widths[pool]) ** 2
        # A feature counts as much as its closest neighbour.
        own = np.maximum(np.abs(weights).max(axis=1), _LEAST_OWN_WEIGHT)
        blend[:, part] = pooled @ weights.T + table[:, part] * own
    return blend


def sharpened(side: Side) -> Floats:
    """Each feature less what the others predict of it, by ridge. This brings out lone pairs."""
    table, (m, n_features) = side.table, side.table.shape
    ridge = max(1, n_features / side.dof)
    if m <= n_features:
        return np.asarray(np.linalg.solve(table @ table.T + ridge * np.eye(m), table), float)
    return np.asarray(
        np.linalg.solve(table.T @ table + ridge * np.eye(n_features), table.T).T, float
    )


@dataclass(frozen=True)
class Moments:
    """Of one table's features and their stand-ins, as they bear on a correlation with the other."""

    own_widths: Floats
    their_widths: Floats
    likenesses: Floats

    @classmethod
    def of(
        cls,
        own: Sequence[Floats],
        theirs: Sequence[Floats],
        subjects: Integers | None,
        dof: int,
    ) -> list[Self]:
        """For both tables of a group. With subjects, what their samples share counts for more."""
        sides = []
        for features, stand_ins, other in zip(own, theirs, own[::-1], strict=True):
            weighted, their_weighted = (
                t if subjects is None else through_subjects(t, other, subjects, dof)
                for t in (features, stand_ins)
            )
            ours, their, cross = (
                np.einsum("ij,ij->j", *pair)
                for pair in (
                    (features, weighted),
                    (stand_ins, their_weighted),
                    (stand_ins, weighted),
                )
            )
            usual = 1.0 if subjects is None else ours.mean()
            ours, their = (np.sqrt(np.where(v > 1e-12, v, 1)) for v in (ours, their))
            sides.append(cls(ours / usual**0.25, their / usual**0.25, cross / (ours * their)))
        return sides


class Evidence:
    """One kind of stand-in, for both tables."""

    def __init__(self, scorer: Scorer, stand_ins: Sequence[Floats]) -> None:
        self._scorer = scorer
        self.units = scorer.split(*stand_ins)
        subjects: Sequence[Integers | None] = scorer.subjects or [None for _ in self.units]
        self._moments = list(map(Moments.of, scorer.units, self.units, subjects, scorer.dofs))

    def scores(self, correlations: list[Floats], rows: slice) -> Floats:
        """About N(0, 1) where nothing is true. `correlations` are each group's, of all pairs."""
        theirs, own, leaks = [], [], []
        for (x, y), r, (a, b) in zip(self.units, correlations, self._moments, strict=True):
            theirs.append(x[:, rows].T @ y / np.outer(a.their_widths[rows], b.their_widths))
            own.append(r[rows] / np.outer(a.own_widths[rows], b.own_widths))
            leaks.append(np.outer(a.likenesses[rows], b.likenesses))
        return beyond_own(theirs, own, leaks, self._scorer.dofs)


def beyond_own(
    theirs: list[Floats], own: list[Floats], leaks: list[Floats], dofs: list[int]
) -> Floats:
    """For independent samples: the stand-ins' correlation less the leak, in standard errors."""
    rest = contrast([s - leak * r for s, r, leak in zip(theirs, own, leaks, strict=True)])
    variance = sum((1 + _DAMPING - leak**2) / n for leak, n in zip(leaks, dofs, strict=True))
    return np.asarray(rest / np.sqrt(variance))
