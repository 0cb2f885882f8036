"""What a combination keeps of its cohorts, and the meta-analysis of a pair or a module."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isnan
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from bisbm_engine.core.arrays import Flags, Floats, Integers, Reals, Singles
from bisbm_engine.fit.model import Model
from bisbm_engine.infer.curve import Curve
from bisbm_engine.numerics.meta_analysis import PartialConjunction, Pooled
from bisbm_engine.numerics.multiple_testing import benjamini_hochberg
from bisbm_engine.result.cohort_documents import (
    CohortEstimate,
    Estimate,
    MetaAnalysis,
    ModuleMetaAnalysis,
    Scale,
)

_HALF_WIDTH = float(ndtri(0.975))

Place = tuple[int, int]
"""A block, by its clusters' numbers."""


class Figures(NamedTuple):
    """Each is (cohorts, effects), with NaN for what a cohort lacks."""

    estimate: Floats
    """Of a correlation, Fisher's transform."""
    error: Floats
    z: Floats
    n_samples: Floats
    z_specific: Floats
    q_value: Floats


@dataclass(frozen=True)
class CohortPairs:
    """One cohort's figures for the shared features that it has."""

    rows: Integers
    """Of each shared microbe: its row in `figures`, or -1."""
    columns: Integers
    figures: Singles
    """(rows, columns, the fields of `Figures`). The last is a key, for `curve` to look up."""
    curve: Curve


@dataclass(frozen=True)
class Replication:
    scale: Scale
    names: list[str]
    cohorts: list[CohortPairs]
    z: Singles
    """Of the partial conjunction."""
    curve: Curve
    blocks: Floats
    """(the fields of `Figures`, cohorts, row clusters, column clusters)"""

    def q_values(self, pairs: Integers) -> Floats:
        z = self.z.take(pairs).astype(float)
        return np.where(np.isnan(z), np.nan, self.curve(-np.abs(z)))

    def of_pairs(self, rows: Integers, columns: Integers, *, q_values: bool = False) -> "Effects":
        figures = np.full((len(Figures._fields), len(self.cohorts), len(rows)), np.nan)
        for own, cohort in zip(figures.swapaxes(0, 1), self.cohorts, strict=True):
            i, j = cohort.rows[rows], cohort.columns[columns]
            has = (i >= 0) & (j >= 0)
            own[:, has] = cohort.figures[i[has], j[has]].T
            own[-1] = cohort.curve(own[-1]) if q_values else np.nan
        return Effects(self.scale, self.names, Figures(*figures))

    def of_blocks(self, model: Model, modules: Sequence[Place]) -> dict[Place, ModuleMetaAnalysis]:
        """Of each block that two cohorts have, by its clusters. Only `modules` are tested."""
        places = [(i + 1, j + 1) for i, j in np.ndindex(self.blocks.shape[2:])]
        figures = Figures(*self.blocks.reshape(*self.blocks.shape[:2], -1))
        tested = np.where([place in modules for place in places], figures.z, np.nan)
        conjunction = PartialConjunction((len(places),))
        for own in tested:
            conjunction.add(..., own)
        figures = figures._replace(q_value=_corrected(tested))
        each = Effects(self.scale, self.names, figures).analyses(_corrected(conjunction.z()))

        def with_members(own: CohortEstimate, row: int, column: int) -> dict[str, object]:
            has = self.cohorts[own.cohort - 1]
            return dict(own) | {
                "n_rows": int((model.row_labels[has.rows >= 0] == row - 1).sum()),
                "n_columns": int((model.column_labels[has.columns >= 0] == column - 1).sum()),
            }

        return {
            place: ModuleMetaAnalysis.model_validate(
                dict(found) | {"cohorts": [with_members(own, *place) for own in found.cohorts]}
            )
            for place, found in zip(places, each, strict=True)
            if found
        }


@dataclass(frozen=True)
class Effects:
    """Some pairs, or blocks, in every cohort."""

    scale: Scale
    names: list[str]
    figures: Figures

    @cached_property
    def pooled(self) -> Pooled:
        return Pooled.of(self.figures.estimate, self.figures.error)

    @cached_property
    def is_opposite(self) -> Flags:
        return np.asarray(self.figures.estimate * self.pooled.estimate < 0)

    @cached_property
    def disagrees(self) -> Flags:
        return np.asarray(self.is_opposite & (np.abs(self.figures.z) >= _HALF_WIDTH))

    @cached_property
    def estimates(self) -> Floats:
        """(the fields of `Estimate`, cohorts, effects)"""
        return self._shown(self.figures.estimate, self.figures.error)

    @cached_property
    def pooled_estimates(self) -> Floats:
        return self._shown(self.pooled.estimate, self.pooled.error)

    def by_cohort(self) -> dict[str, Reals]:
        """The fields of `CohortEstimate` that vary, each (cohorts, effects)."""
        own = self.figures
        return {
            **dict(zip(Estimate.model_fields, self.estimates, strict=True)),
            **{name: getattr(own, name) for name in ("n_samples", "z", "q_value", "z_specific")},
            "opposite_sign": self.is_opposite,
            "disagrees": self.disagrees,
        }

    def records(self) -> list[list[dict[str, object]]]:
        """For each effect, its cohorts' `CohortEstimate` as plain values."""
        fields = self.by_cohort()
        records: list[list[dict[str, object]]] = [[] for _ in self.pooled.estimate]
        cohorts, effects = np.nonzero(~np.isnan(self.figures.estimate))
        cells = (values[cohorts, effects].tolist() for values in fields.values())
        for cohort, effect, *values in zip(cohorts.tolist(), effects.tolist(), *cells, strict=True):
            own = {name: _or_none(value) for name, value in zip(fields, values, strict=True)}
            own["n_samples"] = own["n_samples"] and int(own["n_samples"])
            records[effect].append({"cohort": cohort + 1, "name": self.names[cohort], **own})
        return records

    def analyses(self, q_replicated: Floats) -> list[MetaAnalysis | None]:
        """None for an effect that fewer than two cohorts have."""
        fixed = self.pooled
        random = fixed.with_random_effects(self.figures.estimate, self.figures.error)
        both = self.pooled_estimates, self._shown(random.estimate, random.error)

        def analysis(at: int, cohorts: list[dict[str, object]]) -> MetaAnalysis:
            pooled, random_effects = (
                Estimate(**dict(zip(Estimate.model_fields, own[:, at], strict=True)))
                for own in both
            )
            return MetaAnalysis(
                cohorts=list(map(CohortEstimate.model_validate, cohorts)),
                pooled=pooled,
                random_effects=random_effects,
                tau_squared=fixed.tau_squared[at],
                i_squared=fixed.i_squared[at],
                p_heterogeneity=fixed.p_heterogeneity[at],
                signs_disagree=bool(self.disagrees[:, at].any()),
                q_replicated=_or_none(q_replicated[at]),
            )

        return [analysis(at, own) if own[1:] else None for at, own in enumerate(self.records())]

    def _shown(self, estimates: Floats, errors: Floats) -> Floats:
        ends = estimates + np.multiply.outer([0, -_HALF_WIDTH, _HALF_WIDTH], errors)
        return np.array([*(np.tanh(ends) if self.scale == "correlation" else ends), errors])


def _corrected(z: Reals) -> Floats:
    return benjamini_hochberg(2 * ndtr(-np.abs(z.astype(float))).ravel()).reshape(z.shape)


def _or_none(value: float) -> float | None:
    return None if isnan(value) else value
