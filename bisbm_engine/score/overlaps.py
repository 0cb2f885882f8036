"""Pairwise-complete analysis: each pair is scored on the samples in which both were measured.

Features with the same gaps are taken together. One such set of rows and one of columns are then a
complete study of their own, which is ranked, adjusted and permuted as any other is.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bisbm_engine.align.samples import MIN_SAMPLES
from bisbm_engine.align.subjects import MIN_SUBJECTS_IN_GROUP, MIN_SUBJECTS_WITHIN
from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.gaps import patterns_of
from bisbm_engine.core.settings import FEWEST_IN_STRATUM
from bisbm_engine.score.measures import measure_of
from bisbm_engine.score.scorer import Scorer, Scores
from bisbm_engine.score.subjects import margins

Place = tuple[Integers, Integers]
"""Some rows, and some columns."""


@dataclass(frozen=True)
class Overlap:
    place: Place
    samples: Flags
    scorer: Scorer

    def cut(self, tables: Sequence[Floats]) -> list[Floats]:
        """Its part of two tables that are laid out as the study's are."""
        sides = zip(tables, self.place, strict=True)
        return [table[np.ix_(self.samples, features)] for table, features in sides]


class Overlaps:
    """Made one at a time, since there can be as many as pairs. Those too small are passed over."""

    def __init__(self, whole: Scorer) -> None:
        self._whole, self._patterns = whole, list(map(patterns_of, whole.known))
        self.count = len(self._patterns[0]) * len(self._patterns[1])

    def __iter__(self) -> Iterator[Overlap]:
        whole = self._whole
        if not whole.has_gaps:
            everything = np.arange(whole.shape[0]), np.arange(whole.shape[1])
            yield Overlap(everything, np.ones(len(whole.values[0]), bool), whole)
            return
        expected = None if whole.se_inflation is None else margins(whole.se_inflation**2)
        for (rows, first), (columns, second) in product(*self._patterns):
            samples = first & second
            if min(samples[group].sum() for group in whole.groups) < MIN_SAMPLES:
                continue
            values = Overlap((rows, columns), samples, whole).cut(whole.values)
            scorer = Scorer.of_values(values, whole.design.of_samples(samples), whole.statistic)
            if expected:
                scorer = replace(scorer, expected=[expected[0][rows], expected[1][columns]])
            i, j = (_varying(table, scorer.groups) for table in scorer.tables)
            if len(i) and len(j) and _has_enough(scorer):
                yield Overlap((rows[i], columns[j]), samples, scorer.of_features(i, j))


def pairwise_scores(whole: Scorer) -> Scores:
    parts = [
        (overlap.place, measure_of(whole).observed(overlap.scorer)) for overlap in Overlaps(whole)
    ]
    return joined_scores(whole.shape, parts)


def joined_scores(shape: tuple[int, int], parts: list[tuple[Place, Scores]]) -> Scores:
    correlations = {
        name: joined(shape, [(place, own.correlations[name]) for place, own in parts], np.nan)
        for name in (parts[0][1].correlations if parts else ())
    }
    return Scores(joined(shape, [(place, own.z) for place, own in parts], np.nan), correlations)


def joined(
    shape: tuple[int, ...], parts: list[tuple[Place, NDArray[Any]]], untested: float
) -> NDArray[Any]:
    """One array whose last two axes are all the rows and columns, from those of the overlaps."""
    if len(parts) == 1 and parts[0][1].shape == shape:
        return parts[0][1]
    whole = np.full(shape, untested, parts[0][1].dtype if parts else float)
    for (rows, columns), values in parts:
        whole[..., rows[:, None], columns] = values
    return whole


def independent_units(scorer: Scorer) -> list[int]:
    """In each group: the subjects that tell anything, or else the samples that adjusting leaves."""
    if scorer.subjects is None:
        return [len(basis) - basis.shape[1] + 1 for basis in scorer.bases]
    return [
        int((np.bincount(own) > scorer.design.within_subjects).sum()) for own in scorer.subjects
    ]


def _varying(table: Floats, groups: Sequence[Flags]) -> Integers:
    return np.flatnonzero(np.all([table[group].any(axis=0) for group in groups], axis=0))


def _has_enough(scorer: Scorer) -> bool:
    if min(len(basis) - basis.shape[1] + 1 for basis in scorer.bases) < MIN_SAMPLES:
        return False
    if scorer.statistic.stratified:
        strata = scorer.design.strata(len(scorer.values[0]))
        return bool(np.bincount(strata).max() >= FEWEST_IN_STRATUM)
    units = independent_units(scorer)
    return scorer.subjects is None or (
        sum(units) >= MIN_SUBJECTS_WITHIN and min(units) >= MIN_SUBJECTS_IN_GROUP
    )
