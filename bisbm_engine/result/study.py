"""The study as it was analysed. It is kept with a result, so that no input is read again."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from bisbm_engine.community.tables import RankedTables
from bisbm_engine.core.arrays import Codes, Flags, Floats, Integers, Reals, Singles
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.gaps import patterns_of
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.core.sparse import share_negative
from bisbm_engine.core.statistic import STATISTICS, Statistic, StatisticName
from bisbm_engine.core.study import Design, Features, SampleColumn, Study
from bisbm_engine.score.intervals import correlation_interval
from bisbm_engine.score.scorer import Scorer
from bisbm_engine.transform.tables import FEW_NEGATIVES

COUNTS = "n_nonzero_row", "n_nonzero_column", "n_nonzero_both", "n_samples"


class Overlap(NamedTuple):
    """Those of some pairs that were measured in the same samples, as a study with no gaps."""

    places: Integers
    """Among the pairs that were asked for."""
    samples: Flags
    data: "SampleData"
    rows: Integers
    """Of each of its pairs, in `data`."""
    columns: Integers


@dataclass(frozen=True)
class SampleData:
    """Each list has an array for either table, (features, samples), so that a feature's values lie
    together in its file.
    """

    ids: list[str]
    subjects: list[str] | None
    metadata: list[SampleColumn]
    statistic_name: StatisticName
    design: Design
    dofs: list[int]
    """The degrees of freedom of each group's correlations."""
    measured: list[Floats]
    """As they were sent."""
    found: list[Codes]
    """Whether a measured value is neither zero nor missing, eight samples to a byte."""
    values: list[Floats] | None
    """Transformed, but not ranked or adjusted, and NaN where not measured. An old result may lack
    them, and its design then lacks the covariates."""
    has_gaps: bool
    analysed: list[Singles]
    """Ranked, adjusted and standardised. With gaps, `of_pair` gives what each pair correlates."""

    @classmethod
    def of(cls, study: Study, scorer: Scorer) -> Self:
        measured = [np.ascontiguousarray(table.T) for table in study.measured]
        return cls(
            study.samples,
            study.subject_names,
            study.metadata,
            scorer.statistic.name,
            study.design,
            scorer.dofs,
            measured,
            _found(measured),
            [np.array(table.T, order="C") for table in scorer.values],
            scorer.has_gaps,
            [np.ascontiguousarray(table.T, np.float32) for table in scorer.tables],
        )

    @property
    def statistic(self) -> Statistic:
        return STATISTICS[self.statistic_name]

    def scorer(self) -> Scorer:
        """What a later analysis starts from."""
        return Scorer.of_values([table.T for table in self._values], self.design, self.statistic)

    def as_analysed(self) -> Scorer:
        """`scorer`, as far as an old result allows: its tables are not ranked or adjusted again."""
        if self.values:
            return self.scorer()
        tables = [table.T.astype(float) for table in self.analysed]
        return Scorer.of_tables(tables, tables, self.design, self.statistic)

    def ranked(self, columns: Integers | slice = slice(None)) -> RankedTables:
        """What the mixed model starts from."""
        values, measured = [self._values[0].T, self._values[1][columns].T], self.measured[0].T
        return RankedTables.of(values, self.design, measured, has_curves=self.statistic.ranked)

    @property
    def _values(self) -> list[Floats]:
        if not self.values:
            message = "This result was stored without its values. Run the analysis again."
            raise InputError("no_values", message)
        return self.values

    def samples_of(self, row: int, column: int) -> Flags:
        """Those in which both were measured."""
        if not (self.has_gaps and self.values):
            return np.ones(len(self.ids), bool)
        return np.asarray(~np.isnan(self.values[0][row]) & ~np.isnan(self.values[1][column]))

    def present(self, rows: Integers, columns: Integers) -> Flags:
        """(pairs, samples): those that have both features."""
        both = self._present[0][rows] & self._present[1][columns]
        return np.unpackbits(both, axis=1, count=len(self.ids)).view(bool)

    @cached_property
    def _present(self) -> list[Codes]:
        """As `found`, but in a table of logs, zero is a value like any other."""
        return [
            np.packbits(~np.isnan(table), axis=1) if share_negative(table) >= FEW_NEGATIVES else own
            for table, own in zip(self.measured, self.found, strict=True)
        ]

    def of_pair(self, row: int, column: int) -> "SampleData":
        """One row and one column, as they were analysed together."""
        return self._of_overlap(np.array([row]), np.array([column]))

    def _of_overlap(self, rows: Integers, columns: Integers) -> "SampleData":
        """Of rows that have the same gaps, and columns that do."""
        kept = self.samples_of(rows[0], columns[0])

        def cut(both: list[Reals]) -> list[Reals]:
            return [both[0][rows][:, kept], both[1][columns][:, kept]]

        own = replace(
            self,
            ids=list(compress(self.ids, kept)),
            subjects=self.subjects and list(compress(self.subjects, kept)),
            metadata=[],
            design=self.design.of_samples(kept),
            measured=(measured := cut(self.measured)),
            found=_found(measured),
            values=self.values and cut(self.values),
            has_gaps=False,
            analysed=cut(self.analysed),
        )
        if kept.all():
            return own
        scorer = own.scorer()
        return replace(own, dofs=scorer.dofs, analysed=[t.T.astype("f4") for t in scorer.tables])

    @cached_property
    def groups(self) -> list[Integers]:
        """The samples of each."""
        if (first := self.design.in_first_group) is None:
            return [np.arange(len(self.ids))]
        return [np.flatnonzero(first), np.flatnonzero(~first)]

    @cached_property
    def units(self) -> Integers:
        """Of each sample: its subject, if those are the independent units, or else itself."""
        if self.subjects and self.design.subjects_are_units:
            return np.unique(self.subjects, return_inverse=True)[1]
        return np.arange(len(self.ids))

    @cached_property
    def _known(self) -> list[Codes]:
        return [np.packbits(~np.isnan(table), axis=1) for table in self.values or ()]

    @cached_property
    def _patterns(self) -> list[Integers]:
        """Of each feature: the first one that has the same gaps."""
        numbers: list[Integers] = [np.empty(len(table), np.intp) for table in self.measured]
        for own, table in zip(numbers, self.values or (), strict=True):
            for features, _ in patterns_of(~np.isnan(table.T)):
                own[features] = features[0]
        return numbers

    def overlaps(self, rows: Integers, columns: Integers) -> Iterator[Overlap]:
        """These pairs, grouped by the samples in which both were measured."""
        if not len(rows):
            return
        if not self.has_gaps:
            yield Overlap(np.arange(len(rows)), np.ones(len(self.ids), bool), self, rows, columns)
            return
        first, second = self._patterns
        overlaps = first[rows] * len(second) + second[columns]
        order = overlaps.argsort()
        for pairs in np.split(order, np.flatnonzero(np.diff(overlaps[order])) + 1):
            (i, at_i), (j, at_j) = (
                np.unique(side[pairs], return_inverse=True) for side in (rows, columns)
            )
            yield Overlap(pairs, self.samples_of(i[0], j[0]), self._of_overlap(i, j), at_i, at_j)

    def intervals(self, rows: Integers, columns: Integers) -> Floats:
        """(groups, 2, pairs): the ends of each group's interval."""
        ends = np.empty((len(self.groups), 2, len(rows)))
        if self.has_gaps:
            for overlap in self.overlaps(rows, columns):
                ends[..., overlap.places] = overlap.data.intervals(overlap.rows, overlap.columns)
            return ends
        for part in row_slices((len(rows), len(self.units))):
            x, y = self.analysed[0][rows[part]], self.analysed[1][columns[part]]
            for at, group in enumerate(self.groups):
                own = group if len(self.groups) > 1 else slice(None)
                subjects = self.units[own] if self.design.subjects_are_units else None
                ends[at, :, part] = correlation_interval(
                    x[:, own],
                    y[:, own],
                    self.dofs[at],
                    subjects,
                    ranked=self.statistic.ranked,
                )
        return ends

    def counts(self, rows: Integers, columns: Integers) -> dict[str, Integers]:
        """Among the samples in which both were measured."""
        counts = np.full((4, len(rows)), len(self.ids), np.int64)
        for part in row_slices((len(rows), self.found[0].shape[1])):
            x, y = self.found[0][rows[part]], self.found[1][columns[part]]
            if self.has_gaps:
                both = self._known[0][rows[part]] & self._known[1][columns[part]]
                x, y, counts[3, part] = x & both, y & both, np.bitwise_count(both).sum(axis=1)
            counts[:3, part] = np.bitwise_count([x, y, x & y]).sum(axis=2)
        return dict(zip(COUNTS, counts, strict=True))


@dataclass(frozen=True)
class StoredStudy:
    rows: Features
    columns: Features
    z: Floats
    correlations: dict[str, Floats]
    calibrated: Singles | None = None
    """Under permutation: the N(0, 1) scores with the same tails, before any offset."""
    samples: SampleData | None = None
    """For tables."""


def _found(measured: list[Floats]) -> list[Codes]:
    return [np.packbits((table > 0) | (table < 0), axis=1) for table in measured]
