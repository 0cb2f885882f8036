"""The mixed model's tables: ranks of the microbes, and normal scores of the metabolites.

The scales can be learnt from some of the samples alone, so that a prediction leaks nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from bisbm_engine.align.covariates import with_curves
from bisbm_engine.community import tuning
from bisbm_engine.core.arrays import Flags, Floats, Integers, Singles
from bisbm_engine.core.gaps import patterns_of
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.core.study import Design
from bisbm_engine.numerics.adjustment import ranks


@dataclass(frozen=True)
class Ranks:
    """Twice each value's rank within its feature, (samples, features); 0 where not measured."""

    doubled: Integers

    @classmethod
    def of(cls, values: Floats) -> Self:
        doubled = np.empty(values.shape, np.min_scalar_type(2 * len(values)))
        for features in row_slices(values.shape[::-1]):
            own = values[:, features]
            doubled[:, features] = np.where(np.isnan(own), 0, 2 * ranks(own))
        return cls(doubled)

    def cut(self, samples: Flags, features: Integers | slice = slice(None)) -> Self:
        return replace(self, doubled=self.doubled[:, features][samples])

    def standardised(self, training: Flags) -> Singles:
        """Ranks with a mean of 0 and a variance of 1 in the training samples. A gap is 0."""
        return self._scaled(self._quantiles(training), training)

    def normal_scores(self, training: Flags) -> Singles:
        return self._scaled(ndtri(self._quantiles(training)), training)

    def presence(self, training: Flags) -> tuple[Integers, Singles]:
        """The features that are often at their lowest value, and whether each is above that."""
        known = self.doubled[training] > 0
        lowest = self.doubled[training].min(axis=0, where=known, initial=self.doubled.max())
        n_absent = (self.doubled[training] == lowest).sum(axis=0)
        often = np.flatnonzero(
            n_absent > np.maximum(tuning.MIN_ABSENT_SHARE * known.sum(axis=0), 1)
        )
        own = replace(self, doubled=self.doubled[:, often])
        return often, own._scaled((own.doubled > lowest[often]).astype(np.float32), training)

    def _quantiles(self, training: Flags) -> Singles:
        """Where each value lies among those of the training samples."""
        quantiles, n_cells = np.empty(self.doubled.shape, "f4"), int(self.doubled.max()) + 1
        for features in row_slices((self.doubled.shape[1], n_cells)):
            own = self.doubled[:, features]
            cells = own + n_cells * np.arange(own.shape[1])
            counts = np.bincount(cells[training].ravel(), minlength=n_cells * own.shape[1])
            counts = counts.reshape(-1, n_cells)
            counts[:, 0] = 0
            reached = counts.cumsum(axis=1)
            by_cell = (reached + (1 - counts) / 2) / (reached[:, -1:] + 1)
            quantiles[:, features] = by_cell.take(cells)
        return quantiles

    def _scaled(self, values: Singles, training: Flags) -> Singles:
        known = self.doubled > 0
        n_known = np.maximum(known[training].sum(axis=0), 1)
        values *= known
        values -= training @ values / n_known
        values *= known
        spread = np.sqrt(training @ np.square(values) / n_known)
        values /= np.where(spread > 1e-5, spread, np.inf)
        return values


@dataclass(frozen=True)
class RankedTables:
    microbes: Ranks
    metabolites: Ranks
    design: Design

    @classmethod
    def of(cls, microbes: Floats, metabolites: Floats, design: Design, has_curves: bool) -> Self:
        """`has_curves` says that the design's covariates were already made fit for ranks."""
        if design.covariates is not None and not has_curves:
            design = replace(design, covariates=with_curves(design.covariates, len(microbes)))
        return cls(Ranks.of(microbes), Ranks.of(metabolites), design)

    @property
    def everyone(self) -> Flags:
        return np.ones(len(self.microbes.doubled), bool)

    def panels(self, wanted: Flags, step: StepCallback) -> Iterator[tuple[Integers, Self]]:
        """A panel is those of the wanted metabolites that were measured in the same samples.

        Each comes as its columns and its tables.
        """
        columns = np.flatnonzero(wanted)
        patterns = patterns_of(self.metabolites.doubled[:, columns] > 0)
        for done, (own, samples) in enumerate(patterns, 1):
            yield columns[own], self.cut(samples, columns[own])
            step(done, len(patterns))

    def cut(self, samples: Flags, columns: Integers) -> Self:
        cut = self.microbes.cut(samples), self.metabolites.cut(samples, columns)
        return type(self)(*cut, self.design.of_samples(samples))
