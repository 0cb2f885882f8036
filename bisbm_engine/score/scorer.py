"""The z-scores of a study."""

from dataclasses import dataclass

import numpy as np

from bisbm_engine.arrays import Flags, Floats, Reals
from bisbm_engine.options import Statistic
from bisbm_engine.score.adjustment import design_basis, ranks, unit_residuals
from bisbm_engine.score.statistics import Estimate, estimate, z_scores
from bisbm_engine.study import Study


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
        first = study.design.in_first_group
        self.groups = [np.ones(len(study.samples), bool)] if first is None else [first, ~first]
        self.bases = [self.basis_of(group) for group in self.groups]
        self.microbes = self._standardised(study.microbes)
        self.metabolites = self._standardised(study.metabolites)

    def observed(self) -> Scores:
        estimates = [
            self.estimate(self.microbes[group], self.metabolites[group], basis)
            for group, basis in zip(self.groups, self.bases, strict=True)
        ]
        names = (
            ["correlation"] if len(estimates) == 1 else ["correlation_first", "correlation_second"]
        )
        correlations = {name: e.correlation for name, e in zip(names, estimates, strict=True)}
        return Scores(z_scores(*estimates), correlations)

    def basis_of(self, group: Flags) -> Floats:
        covariates, subjects = self.design.covariates, self.design.subjects
        return design_basis(
            int(group.sum()),
            None if covariates is None else covariates[group],
            None if subjects is None else subjects[group],
        )

    def estimate(self, x: Reals, y: Reals, basis: Floats) -> Estimate:
        x, y = unit_residuals(x, basis), unit_residuals(y, basis)
        return estimate(x, y, basis.shape[1] - 1, self.statistic)

    def _standardised(self, table: Floats) -> Floats:
        """Residuals with the same variance in each group, so that the groups can be pooled."""
        standardised = np.empty(table.shape)
        for group, basis in zip(self.groups, self.bases, strict=True):
            values = ranks(table[group]) if self.statistic == "spearman" else table[group]
            # Squares of very large or very small measurements would leave the range of a float.
            values = values / np.maximum(np.abs(values).max(axis=0), 1e-300)
            variance_scale = np.sqrt(len(basis) - basis.shape[1] + 1)
            standardised[group] = unit_residuals(values, basis) * variance_scale
        return standardised
