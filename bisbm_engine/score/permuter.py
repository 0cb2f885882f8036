"""Scores of a study whose pairing is broken, so that nothing is true.

Whole samples move, so that each table keeps its own correlations.
"""

import numpy as np

from bisbm_engine.core.arrays import Flags, Integers, Singles
from bisbm_engine.numerics.adjustment import group_basis, unit_residuals
from bisbm_engine.score.scorer import Scorer
from bisbm_engine.score.statistics import estimate, z_scores


class Permuter:
    """Works on the scorer's residuals, in single precision: its error is 1e-6 of a score."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer
        self._x, self._y = (table.astype(np.float32) for table in scorer.tables)
        if len(scorer.groups) == 1:
            self._y = unit_residuals(self._y, scorer.bases[0])

    def scores(self, random: np.random.Generator) -> Singles:
        scorer = self._scorer
        subjects = scorer.design.subjects
        if self.compares_groups:
            first = _regrouped(scorer.groups[0], subjects, random)
            estimates = [
                scorer.estimate(self._x[g], self._y[g], group_basis(scorer.design, g))
                for g in (first, ~first)
            ]
            return z_scores(*estimates)
        # Freedman-Lane: permuted residuals are adjusted again, as the real ones were.
        basis = scorer.bases[0]
        order = _reordered(len(basis), subjects, random)
        x = unit_residuals(self._x[order], basis)
        return z_scores(estimate(x, self._y, basis.shape[1] - 1, scorer.statistic))

    @property
    def compares_groups(self) -> bool:
        return len(self._scorer.groups) == 2

    def scores_within_groups(self, random: np.random.Generator) -> Singles:
        """A second null for two groups: no correlation in either, each keeping its own samples.

        Dealing out labels assumes that the groups' features are distributed alike. This does not.
        """
        scorer, subjects, estimates = self._scorer, self._scorer.design.subjects, []
        for group, basis in zip(scorer.groups, scorer.bases, strict=True):
            order = _reordered(len(basis), None if subjects is None else subjects[group], random)
            x = self._x[group][order]
            estimates.append(scorer.estimate(x, self._y[group], basis))
        return z_scores(*estimates)


def _reordered(m: int, subjects: Integers | None, random: np.random.Generator) -> Integers:
    """A permutation of the samples that keeps each within its subject."""
    if subjects is None:
        return random.permutation(m)
    order = np.empty(m, np.intp)
    order[np.argsort(subjects, kind="stable")] = np.lexsort((random.random(m), subjects))
    return order


def _regrouped(in_first: Flags, subjects: Integers | None, random: np.random.Generator) -> Flags:
    """The group labels dealt out again, to samples or to whole subjects."""
    if subjects is None:
        return random.permutation(in_first)
    _, first_visits, codes = np.unique(subjects, return_index=True, return_inverse=True)
    return np.asarray(random.permutation(in_first[first_visits])[codes])
