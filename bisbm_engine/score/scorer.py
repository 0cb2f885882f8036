"""The z-scores of two tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats, Integers, Reals
from bisbm_engine.core.statistic import Statistic
from bisbm_engine.core.study import Design, Study
from bisbm_engine.numerics.adjustment import group_bases, standardised, unit_residuals
from bisbm_engine.score.statistics import estimate, z_scores
from bisbm_engine.score.subjects import Tables, are_paired, variance_inflation


@dataclass(frozen=True)
class Scores:
    z: Floats
    """NaN for a pair that is not tested."""
    correlations: dict[str, Floats]
    """Keyed by the edge column that shows them."""


@dataclass(frozen=True)
class Scorer:
    """Both tables, ranked, adjusted and standardised once, within each group.

    What was not measured is zero in `tables`. That serves to find neighbours and clusters, but the
    scores of such tables come from `overlaps.py`.
    """

    statistic: Statistic
    design: Design
    groups: Sequence[Flags]
    bases: Sequence[Floats]
    values: Sequence[Floats]
    """Transformed, and NaN where not measured."""
    tables: Sequence[Floats]
    expected: Sequence[Floats] | None = None
    """For a part of a study: factors of its rows and columns, whose product is the variance
    inflation that the whole study's subjects lead one to expect."""

    @classmethod
    def of(cls, study: Study, statistic: Statistic) -> Self:
        return cls.of_values([table.values for table in study.tables], study.design, statistic)

    @classmethod
    def of_values(cls, values: Sequence[Floats], design: Design, statistic: Statistic) -> Self:
        parts = group_bases(design, len(values[0]))
        tables = [standardised(own, design, parts, statistic.ranked) for own in values]
        groups, bases = zip(*parts, strict=True)
        return cls(statistic, design, groups, bases, values, tables)

    @classmethod
    def of_tables(
        cls, values: Sequence[Reals], tables: Sequence[Reals], design: Design, statistic: Statistic
    ) -> Self:
        """Of tables that are already ranked, adjusted and standardised."""
        groups, bases = zip(*group_bases(design, len(values[0])), strict=True)
        return cls(statistic, design, groups, bases, values, tables)

    def of_features(self, rows: Integers, columns: Integers) -> Self:
        def cut(sides: Sequence[Floats]) -> list[Floats]:
            return [sides[0][..., rows], sides[1][..., columns]]

        expected = self.expected and cut(self.expected)
        return replace(self, values=cut(self.values), tables=cut(self.tables), expected=expected)

    def transposed(self) -> Self:
        expected = self.expected and self.expected[::-1]
        return replace(self, values=self.values[::-1], tables=self.tables[::-1], expected=expected)

    @property
    def shape(self) -> tuple[int, int]:
        return self.tables[0].shape[1], self.tables[1].shape[1]

    @property
    def dofs(self) -> list[int]:
        return [max(len(basis) - basis.shape[1] - 1, 1) for basis in self.bases]

    @cached_property
    def known(self) -> list[Flags]:
        return [~np.isnan(values) for values in self.values]

    @cached_property
    def has_gaps(self) -> bool:
        return not all(known.all() for known in self.known)

    @cached_property
    def ranked_tables(self) -> Sequence[Floats]:
        if self.statistic.ranked:
            return self.tables
        parts = list(zip(self.groups, self.bases, strict=True))
        return [standardised(own, self.design, parts, True) for own in self.values]

    @cached_property
    def units(self) -> Tables:
        return self.split(*self.tables)

    @cached_property
    def subjects(self) -> list[Integers] | None:
        """Of each group's samples, if subjects are the independent units."""
        codes = self.design.subjects
        if codes is None or not self.design.subjects_are_units:
            return None
        return [codes[group] for group in self.groups]

    @cached_property
    def is_paired(self) -> bool:
        """Whether a subject is in both groups."""
        return are_paired(self.subjects or ())

    @cached_property
    def se_inflation(self) -> Floats | None:
        """The factor by which those subjects raise each pair's standard error."""
        if self.subjects is None:
            return None
        return np.sqrt(variance_inflation(self.units, self.subjects, self.dofs, self.expected))

    def split(self, x: Floats, y: Floats) -> Tables:
        return [
            (unit_residuals(x[group], basis), unit_residuals(y[group], basis))
            for group, basis in zip(self.groups, self.bases, strict=True)
        ]

    def observed(self) -> Scores:
        estimates = [
            estimate(x, y, basis.shape[1] - 1, self.statistic)
            for (x, y), basis in zip(self.units, self.bases, strict=True)
        ]
        names = (
            ["correlation"] if len(estimates) == 1 else ["correlation_first", "correlation_second"]
        )
        correlations = {name: e.correlation for name, e in zip(names, estimates, strict=True)}
        z = z_scores(*estimates)
        return Scores(z if self.se_inflation is None else z / self.se_inflation, correlations)
