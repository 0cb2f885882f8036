"""Scores of a study in which nothing is true."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats, Integers, Singles
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.numerics.adjustment import group_basis, unit_residuals
from bisbm_engine.score.scorer import Scorer
from bisbm_engine.score.statistics import estimate, z_scores

Permuted = Iterator[tuple[slice, Singles]]
"""One permuted matrix, some rows at a time."""
_PAIRS_AT_ONCE = 1 << 19


class Permuter:
    """Works on the scorer's residuals, in single precision: its error is 1e-6 of a score."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer
        self._x, self._y = (table.astype(np.float32) for table in scorer.tables)
        self._group_ys = [
            unit_residuals(self._y[group], basis)
            for group, basis in zip(scorer.groups, scorer.bases, strict=True)
        ]

    @property
    def ways(self) -> Sequence[Callable[[np.random.Generator], Permuted]]:
        """Dealing out labels assumes that two groups' features are distributed alike.

        Unpairing does not, but it assumes that neither group has a correlation.
        """
        return [self.unpaired, self.regrouped][: len(self._scorer.groups)]

    def unpaired(self, random: np.random.Generator) -> Permuted:
        """Each row feature has its own shuffle, within groups and subjects.

        Only each pair's own null is wanted, and one common shuffle would give it more noisily.
        """
        scorer, subjects = self._scorer, self._scorer.design.subjects
        xs = [
            _shuffled(self._x[group], None if subjects is None else subjects[group], random)
            for group in scorer.groups
        ]
        # Freedman-Lane: permuted residuals are adjusted again, as the real ones were.
        return self._scores(
            list(map(unit_residuals, xs, scorer.bases)), self._group_ys, scorer.bases
        )

    def regrouped(self, random: np.random.Generator) -> Permuted:
        """The labels of two groups are dealt out again."""
        design = self._scorer.design
        first = _regrouped(self._scorer.groups[0], design.subjects, random)
        groups = first, ~first
        bases = tuple(group_basis(design, group) for group in groups)
        xs, ys = (
            [unit_residuals(table[group], b) for group, b in zip(groups, bases, strict=True)]
            for table in (self._x, self._y)
        )
        return self._scores(xs, ys, bases)

    def _scores(self, xs: list[Singles], ys: list[Singles], bases: tuple[Floats, ...]) -> Permuted:
        for rows in row_slices((self._x.shape[1], self._y.shape[1]), _PAIRS_AT_ONCE):
            estimates = [
                estimate(x[:, rows], y, basis.shape[1] - 1, self._scorer.statistic)
                for x, y, basis in zip(xs, ys, bases, strict=True)
            ]
            yield rows, z_scores(*estimates)


def _shuffled(table: Singles, subjects: Integers | None, random: np.random.Generator) -> Singles:
    """Each column in an order of its own, which keeps each sample within its subject."""
    if subjects is None:
        return random.permuted(table, axis=0)
    keys = random.random(table.shape[::-1])
    order = np.empty(table.shape, np.intp)
    order[np.argsort(subjects, kind="stable")] = (keys + subjects).argsort(axis=1).T
    return np.take_along_axis(table, order, axis=0)


def _regrouped(in_first: Flags, subjects: Integers | None, random: np.random.Generator) -> Flags:
    """To samples, or to whole subjects."""
    if subjects is None:
        return random.permutation(in_first)
    _, first_visits, codes = np.unique(subjects, return_index=True, return_inverse=True)
    return np.asarray(random.permutation(in_first[first_visits])[codes])
