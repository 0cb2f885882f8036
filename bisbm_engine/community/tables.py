"""The mixed model's tables: ranks of the microbes, and normal scores of the metabolites.

The scales can be learnt from some of the samples alone, so that a prediction leaks nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from bisbm_engine.align.covariates import with_curves
from bisbm_engine.community import tuning
from bisbm_engine.community.gaps import adjusted_where_known
from bisbm_engine.core.arrays import Flags, Floats, Integers, Singles
from bisbm_engine.core.gaps import panels_of
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.core.study import Design
from bisbm_engine.numerics.adjustment import group_basis, ranks

FEWEST_NONZERO = 5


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

    @property
    def known(self) -> Flags:
        return self.doubled > 0

    @property
    def is_rare(self) -> Flags:
        return self.rare_among(np.ones((len(self.doubled), 1), bool))[:, 0]

    def rare_among(self, samples: Flags) -> Flags:
        """(features, sets of samples): whether all but a few have its lowest value, or its highest.

        Two such features, or three, can fit each other exactly by chance.
        """
        ends = self._lowest(self.doubled), self.doubled.max(axis=0)
        n_known, *n_at_ends = (
            cells.T.astype("f4") @ samples
            for cells in (self.known, *(self.doubled == end for end in ends))
        )
        return np.asarray(
            n_known - np.maximum(*n_at_ends) < np.clip(n_known // 2, 1, FEWEST_NONZERO)
        )

    def standardised(self, training: Flags) -> Singles:
        """Ranks with a mean of 0 and a variance of 1 in the training samples. A gap is 0."""
        return self._scaled(self._quantiles(training), training)

    def normal_scores(self, training: Flags) -> Singles:
        quantiles = self._quantiles(training)
        if not self.doubled.all():
            return self._scaled(ndtri(quantiles), training)
        # With no gap all features have the same quantiles, and to look them up is much quicker.
        n_steps = 2 * (int(training.sum()) + 1)
        scores = ndtri(np.arange(n_steps) / n_steps).astype(np.float32)
        return self._scaled(scores.take((quantiles * n_steps + 0.5).astype(np.int32)), training)

    def presence(self, training: Flags) -> tuple[Integers, Singles]:
        """The features that are often at their lowest value, and whether each is above that."""
        lowest, n_known = self._lowest(self.doubled[training]), self.known[training].sum(axis=0)
        n_absent = (self.doubled[training] == lowest).sum(axis=0)
        often = np.flatnonzero(n_absent > np.maximum(tuning.MIN_ABSENT_SHARE * n_known, 1))
        own = replace(self, doubled=self.doubled[:, often])
        return often, own._scaled((own.doubled > lowest[often]).astype(np.float32), training)

    @staticmethod
    def _lowest(doubled: Integers) -> Integers:
        return np.asarray(doubled.min(axis=0, where=doubled > 0, initial=doubled.max()))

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
        if self.doubled.all():
            weights = (training / np.count_nonzero(training)).astype(np.float32)
            values -= weights @ values
            spread = np.sqrt(weights @ np.square(values))
        else:
            known = self.known
            n_known = np.maximum(known[training].sum(axis=0), 1)
            values = (values - (training @ (values * known) / n_known).astype(np.float32)) * known
            spread = np.sqrt(training @ np.square(values) / n_known)
        values /= np.where(spread > 1e-5, spread, np.inf)
        return values


@dataclass(frozen=True)
class RankedTables:
    microbes: Ranks
    metabolites: Ranks
    design: Design
    denominators: Floats
    """What sets each sample's log-ratios apart from its log relative abundances."""

    @classmethod
    def of(
        cls,
        values: Sequence[Floats],
        design: Design,
        measured: Floats,
        *,
        has_curves: bool = True,
    ) -> Self:
        """`measured` are the microbes before their transform.

        `has_curves` says that the design's covariates were already made fit for ranks.
        """
        if design.covariates is not None and not has_curves:
            design = replace(design, covariates=with_curves(design.covariates, len(measured)))
        return cls(Ranks.of(values[0]), Ranks.of(values[1]), design, _denominators(measured))

    @property
    def everyone(self) -> Flags:
        return np.ones(len(self.microbes.doubled), bool)

    def adjusted_metabolites(self) -> Singles:
        """Their normal scores, less what the design explains."""
        basis = group_basis(self.design, self.everyone).astype(np.float32)
        scores, known = self.metabolites.normal_scores(self.everyone), self.metabolites.known
        return adjusted_where_known(scores, known, lambda table: table - basis @ (basis.T @ table))

    def panels(self, wanted: Flags, step: StepCallback) -> Iterator[tuple[Integers, Self]]:
        """A panel is those of the wanted metabolites that were measured in about the same samples.

        Each comes as its columns and its tables.
        """
        columns = np.flatnonzero(wanted)
        patterns = panels_of(self.metabolites.known[:, columns])
        for done, (own, samples) in enumerate(patterns, 1):
            yield columns[own], self.cut(samples, columns[own])
            step(done, len(patterns))

    def cut(self, samples: Flags, columns: Integers) -> Self:
        """A microbe that is rare in those samples is left with no value."""
        microbes = self.microbes.cut(samples)
        common = Ranks(microbes.doubled * ~microbes.is_rare)
        return type(self)(
            common,
            self.metabolites.cut(samples, columns),
            self.design.of_samples(samples),
            self.denominators[samples],
        )


def _denominators(measured: Floats) -> Floats:
    """The mean log relative abundance of the microbes that were found."""
    means = np.zeros(len(measured))
    for rows in row_slices(measured.shape) if not (measured < 0).any() else ():
        found = measured[rows] > 0
        totals = measured[rows].sum(axis=1, where=found, keepdims=True)
        logs = np.log(np.divide(measured[rows], totals, out=np.ones(found.shape), where=found))
        means[rows] = logs.sum(axis=1) / np.maximum(found.sum(axis=1), 1)
    return means
