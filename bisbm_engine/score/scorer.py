"""The z-scores of a study."""

from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Floats, Reals
from bisbm_engine.core.settings import Statistic
from bisbm_engine.core.study import Study
from bisbm_engine.numerics.adjustment import group_bases, ranks, unit_residuals
from bisbm_engine.score.statistics import Estimate, estimate, z_scores


@dataclass(frozen=True)
class Scores:
    z: Floats
    correlations: dict[str, Floats]
    """Keyed by the edge column that shows them."""


class Scorer:
    """Ranks, adjusts and standardises both tables once, within each group."""

    def __init__(self, study: Study, statistic: Statistic) -> None:
        self.statistic = statistic
        self.design = study.design
        self.groups, self.bases = zip(*group_bases(study.design, len(study.samples)), strict=True)
        self.ranked_tables = [self._standardised(t.values, ranked=True) for t in study.tables]
        self.tables = self.ranked_tables
        if statistic != "spearman":
            self.tables = [self._standardised(t.values, ranked=False) for t in study.tables]

    def observed(self) -> Scores:
        x, y = self.tables
        estimates = [
            self.estimate(x[group], y[group], basis)
            for group, basis in zip(self.groups, self.bases, strict=True)
        ]
        names = (
            ["correlation"] if len(estimates) == 1 else ["correlation_first", "correlation_second"]
        )
        correlations = {name: e.correlation for name, e in zip(names, estimates, strict=True)}
        return Scores(z_scores(*estimates), correlations)

    def estimate(self, x: Reals, y: Reals, basis: Floats) -> Estimate:
        x, y = unit_residuals(x, basis), unit_residuals(y, basis)
        return estimate(x, y, basis.shape[1] - 1, self.statistic)

    def _standardised(self, table: Floats, *, ranked: bool) -> Floats:
        """Residuals with the same variance in each group, so that the groups can be pooled."""
        standardised = np.empty(table.shape)
        for group, basis in zip(self.groups, self.bases, strict=True):
            values = ranks(table[group]) if ranked else table[group]
            variance_scale = np.sqrt(len(basis) - basis.shape[1] + 1)
            standardised[group] = unit_residuals(values, basis) * variance_scale
        return standardised
