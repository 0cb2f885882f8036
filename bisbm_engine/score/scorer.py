"""The z-scores of a study."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.settings import Statistic
from bisbm_engine.core.study import Study
from bisbm_engine.numerics.adjustment import group_bases, ranks, unit_residuals
from bisbm_engine.score.statistics import estimate, z_scores
from bisbm_engine.score.subjects import Tables, inflation


@dataclass(frozen=True)
class Scores:
    z: Floats
    correlations: dict[str, Floats]
    """Keyed by the edge column that shows them."""


class Scorer:
    """Ranks, adjusts and standardises both tables once, within each group."""

    def __init__(self, study: Study, statistic: Statistic) -> None:
        self.statistic = statistic
        self.signed = statistic != "distance"
        self.design = study.design
        self.groups, self.bases = zip(*group_bases(study.design, len(study.samples)), strict=True)
        self.freedoms = [max(len(basis) - basis.shape[1] - 1, 1) for basis in self.bases]
        self.ranked_tables = [self._standardised(t.values, ranked=True) for t in study.tables]
        self.tables = self.ranked_tables
        if statistic != "spearman":
            self.tables = [self._standardised(t.values, ranked=False) for t in study.tables]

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
    def widths(self) -> Floats | None:
        """By how much those subjects widen each score's null."""
        if self.subjects is None:
            return None
        return np.sqrt(inflation(self.units, self.subjects, self.freedoms))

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
        return Scores(z if self.widths is None else z / self.widths, correlations)

    def _standardised(self, table: Floats, *, ranked: bool) -> Floats:
        """Residuals with the same variance in each group, so that the groups can be pooled."""
        standardised = np.empty(table.shape)
        for group, basis in zip(self.groups, self.bases, strict=True):
            values = ranks(table[group]) if ranked else table[group]
            variance_scale = np.sqrt(len(basis) - basis.shape[1] + 1)
            standardised[group] = unit_residuals(values, basis) * variance_scale
        return standardised
