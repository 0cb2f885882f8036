"""The samples behind each pair, kept so that a pair is shown without reading the inputs again."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from bisbm_engine.core.arrays import Flags, Floats, Integers, Singles
from bisbm_engine.core.gaps import patterns_of
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.core.settings import Statistic
from bisbm_engine.core.study import Design, SampleColumn, Study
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
    within_subjects: bool = True

    def of_samples(self, kept: Flags, freedoms: list[int]) -> Self:
        lists = {name: getattr(self, name) for name in ("samples", "groups", "subjects", "strata")}
        cut = {name: own and list(compress(own, kept)) for name, own in lists.items()}
        return self.model_copy(update=cut | {"freedoms": freedoms, "metadata": []})


@dataclass(frozen=True)
class Incomplete:
    """What it takes to analyse a pair on its own samples, where values were not measured."""

    transformed: list[Floats]
    covariates: Floats
    """(samples, k), where k may be 0."""

    @cached_property
    def known(self) -> list[NDArray[np.uint8]]:
        return [np.packbits(~np.isnan(table), axis=1) for table in self.transformed]

    @cached_property
    def patterns(self) -> list[Integers]:
        """Of each feature: the first one that has the same gaps."""
        numbers: list[Integers] = [np.empty(len(table), np.intp) for table in self.transformed]
        for own, table in zip(numbers, self.transformed, strict=True):
            for features, _ in patterns_of(~np.isnan(table.T)):
                own[features] = features[0]
        return numbers


@dataclass(frozen=True)
class SampleData:
    """Each array is (features, samples), so that a feature's values lie together in its file."""

    facts: SampleFacts
    analysed: list[Singles]
    """What is correlated: transformed, ranked if Spearman's, adjusted and standardised."""
    measured: list[Floats]
    found: list[NDArray[np.uint8]]
    """Whether a measured value is neither zero nor missing, eight samples to a byte."""
    incomplete: Incomplete | None = None
    """With it, `analysed` is not what each pair correlates: `of_pair` gives that."""

    @classmethod
    def of(cls, study: Study, scorer: Scorer) -> Self:
        facts = SampleFacts(
            samples=study.samples,
            groups=(~scorer.groups[0]).astype(int).tolist(),
            freedoms=scorer.dofs,
            subjects=study.subject_names,
            subjects_are_units=scorer.subjects is not None,
            ranked=scorer.statistic == "spearman",
            metadata=study.metadata,
            strata=None if scorer.signed else strata_of(scorer).tolist(),
            within_subjects=study.design.within_subjects,
        )
        incomplete, covariates = None, study.design.covariates
        if scorer.has_gaps:
            incomplete = Incomplete(
                [np.ascontiguousarray(table.T) for table in scorer.values],
                np.empty((len(study.samples), 0)) if covariates is None else covariates,
            )
        measured = [np.ascontiguousarray(table.T) for table in study.measured]
        return cls(
            facts,
            [np.ascontiguousarray(table.T, np.float32) for table in scorer.tables],
            measured,
            _found(measured),
            incomplete,
        )

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        sides, arrays = {name: getattr(self, name) for name in _ARRAYS}, {}
        if self.incomplete:
            sides["transformed"] = self.incomplete.transformed
            arrays["covariates"] = self.incomplete.covariates
        for name, both in sides.items():
            arrays |= {f"{name}_{side}": array for side, array in zip(_SIDES, both, strict=True)}
        return arrays

    @classmethod
    def from_arrays(cls, facts: SampleFacts, arrays: Mapping[str, NDArray[Any]]) -> Self:
        def both(name: str) -> list[NDArray[Any]]:
            return [arrays[f"{name}_{side}"] for side in _SIDES]

        incomplete = None
        if "transformed_rows" in arrays:
            incomplete = Incomplete(both("transformed"), arrays["covariates"])
        return cls(facts, both("analysed"), both("measured"), both("found"), incomplete)

    def samples_of(self, row: int, column: int) -> Flags:
        """Those in which both were measured."""
        if not self.incomplete:
            return np.ones(len(self.facts.samples), bool)
        x, y = self.incomplete.transformed
        return np.asarray(~np.isnan(x[row]) & ~np.isnan(y[column]))

    def of_pair(self, row: int, column: int) -> "SampleData":
        """One row and one column, as they were analysed together."""
        return self._of_overlap(np.array([row]), np.array([column]))

    def _of_overlap(self, rows: Integers, columns: Integers) -> "SampleData":
        """Of rows that have the same gaps, and columns that do."""
        kept, facts = self.samples_of(rows[0], columns[0]), self.facts

        def cut(both: list[NDArray[Any]]) -> list[NDArray[Any]]:
            return [both[0][rows][:, kept], both[1][columns][:, kept]]

        analysed, measured = cut(self.analysed), cut(self.measured)
        if self.incomplete and not kept.all():
            values = [table.T for table in cut(self.incomplete.transformed)]
            statistic: Statistic = "spearman" if facts.ranked else "pearson"
            scorer = Scorer.of_values(values, self._design.of_samples(kept), statistic)
            analysed = [table.T.astype(np.float32) for table in scorer.tables]
            facts = facts.of_samples(kept, scorer.dofs)
        return SampleData(facts, analysed, measured, _found(measured))

    @cached_property
    def _design(self) -> Design:
        assert self.incomplete
        facts, covariates = self.facts, self.incomplete.covariates
        return Design(
            np.array(facts.groups) == 0 if len(self.groups) > 1 else None,
            covariates if covariates.size else None,
            np.unique(facts.subjects, return_inverse=True)[1] if facts.subjects else None,
            facts.within_subjects,
        )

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
        if self.incomplete:
            first, second = self.incomplete.patterns
            overlaps = first[rows] * len(second) + second[columns]
            order = overlaps.argsort()
            for pairs in np.split(order, np.flatnonzero(np.diff(overlaps[order])) + 1):
                (i, at_i), (j, at_j) = (
                    np.unique(s[pairs], return_inverse=True) for s in (rows, columns)
                )
                if len(pairs):
                    ends[..., pairs] = self._of_overlap(i, j).intervals(at_i, at_j)
            return ends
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
        """Among the samples in which both were measured."""
        counts = np.full((4, len(rows)), len(self.facts.samples), np.int64)
        for part in row_slices((len(rows), self.found[0].shape[1])):
            x, y = self.found[0][rows[part]], self.found[1][columns[part]]
            if self.incomplete:
                both = (
                    self.incomplete.known[0][rows[part]] & self.incomplete.known[1][columns[part]]
                )
                x, y, counts[3, part] = x & both, y & both, np.bitwise_count(both).sum(axis=1)
            counts[:3, part] = np.bitwise_count([x, y, x & y]).sum(axis=2)
        names = "n_nonzero_row", "n_nonzero_column", "n_nonzero_both", "n_samples"
        return dict(zip(names, counts, strict=True))


def _found(measured: list[Floats]) -> list[NDArray[np.uint8]]:
    return [np.packbits((table > 0) | (table < 0), axis=1) for table in measured]
