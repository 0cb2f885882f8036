"""The samples behind each pair, kept so that a pair is shown without reading the inputs again."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from bisbm_engine.core.arrays import Floats, Integers, Singles
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.core.study import SampleColumn, Study
from bisbm_engine.score.distance import strata_of
from bisbm_engine.score.intervals import correlation_interval
from bisbm_engine.score.scorer import Scorer

_ARRAYS = ("analysed", "measured", "found")
_SIDES = ("rows", "columns")


class SampleFacts(BaseModel):
    samples: list[str]
    groups: list[int]
    """From 0; all 0 without a comparison."""
    freedoms: list[int]
    subjects: list[str] | None
    subjects_are_units: bool
    ranked: bool
    metadata: list[SampleColumn]
    strata: list[int] | None = None
    """For the statistic distance, and only for it."""


@dataclass(frozen=True)
class SampleData:
    """Each array is (features, samples), so that a feature's values lie together in its file."""

    facts: SampleFacts
    analysed: list[Singles]
    """What is correlated: transformed, ranked if Spearman's, adjusted and standardised."""
    measured: list[Floats]
    found: list[NDArray[np.uint8]]
    """Whether a measured value is neither zero nor missing, eight samples to a byte."""

    @classmethod
    def of(cls, study: Study, scorer: Scorer) -> Self:
        facts = SampleFacts(
            samples=study.samples,
            groups=(~scorer.groups[0]).astype(int).tolist(),
            freedoms=scorer.freedoms,
            subjects=study.subject_names,
            subjects_are_units=scorer.subjects is not None,
            ranked=scorer.statistic == "spearman",
            metadata=study.metadata,
            strata=None if scorer.signed else strata_of(study).tolist(),
        )
        measured = [np.ascontiguousarray(table.T) for table in study.measured]
        return cls(
            facts,
            [np.ascontiguousarray(table.T, np.float32) for table in scorer.tables],
            measured,
            [np.packbits((table > 0) | (table < 0), axis=1) for table in measured],
        )

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {
            f"{name}_{side}": array
            for name in _ARRAYS
            for side, array in zip(_SIDES, getattr(self, name), strict=True)
        }

    @classmethod
    def from_arrays(cls, facts: SampleFacts, arrays: Mapping[str, NDArray[Any]]) -> Self:
        return cls(facts, *([arrays[f"{name}_{side}"] for side in _SIDES] for name in _ARRAYS))

    @cached_property
    def groups(self) -> list[Integers]:
        """The samples of each."""
        groups = np.array(self.facts.groups)
        return [np.flatnonzero(groups == group) for group in range(len(self.facts.freedoms))]

    @cached_property
    def units(self) -> Integers:
        """Of each sample: its subject, if those are the independent units, or else itself."""
        if self.facts.subjects and self.facts.subjects_are_units:
            return np.unique(self.facts.subjects, return_inverse=True)[1]
        return np.arange(len(self.facts.samples))

    def intervals(self, rows: Integers, columns: Integers) -> Floats:
        """(groups, 2, pairs): the ends of each group's interval."""
        ends = np.empty((len(self.groups), 2, len(rows)))
        for part in row_slices((len(rows), len(self.units))):
            x, y = self.analysed[0][rows[part]], self.analysed[1][columns[part]]
            for at, group in enumerate(self.groups):
                own = group if len(self.groups) > 1 else slice(None)
                subjects = self.units[own] if self.facts.subjects_are_units else None
                ends[at, :, part] = correlation_interval(
                    x[:, own],
                    y[:, own],
                    self.facts.freedoms[at],
                    subjects,
                    ranked=self.facts.ranked,
                )
        return ends

    def counts(self, rows: Integers, columns: Integers) -> dict[str, Integers]:
        counts = np.empty((3, len(rows)), np.int64)
        for part in row_slices((len(rows), self.found[0].shape[1])):
            x, y = self.found[0][rows[part]], self.found[1][columns[part]]
            counts[:, part] = np.bitwise_count([x, y, x & y]).sum(axis=2)
        names = (f"n_nonzero_{which}" for which in ("row", "column", "both"))
        return dict(zip(names, counts, strict=True))
