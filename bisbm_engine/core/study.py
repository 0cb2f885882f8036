"""Inputs that have been read, aligned and transformed, ready to be scored or fitted."""

from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, Field

from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.diagnostics import Diagnostics, InputName
from bisbm_engine.core.inputs import InputKind
from bisbm_engine.core.nouns import Nouns
from bisbm_engine.core.reading_plan import InputRecord
from bisbm_engine.core.settings import FitSettings, TableSettings, VariableKind
from bisbm_engine.core.sparse import Matrix, Sparse, dense


class SampleColumn(BaseModel, frozen=True):
    """One thing that is known of the samples, in their order. Null is missing."""

    name: str
    kind: VariableKind = Field(description="Numbers with few distinct values count as categories.")
    values: list[float | str | None]


@dataclass(frozen=True)
class Features:
    """The microbes, or the metabolites. Names are unique; the mappings are keyed by name."""

    names: list[str]
    display_names: dict[str, str] = field(default_factory=dict)
    annotations: dict[str, dict[str, str]] = field(default_factory=dict)
    mean_abundance: dict[str, float] = field(default_factory=dict)
    """Of a taxon, its mean share of a sample's total before any filter; of any other feature, the
    mean of its values as sent. Empty for taxa that are not abundances, and for a z-matrix."""


@dataclass(frozen=True)
class Measurements:
    """One table, with samples in rows."""

    settings: TableSettings
    """Once it is transformed, `transform` is the one that it was given."""
    cells: Matrix
    """(samples, features), NaN where missing. May be the caller's own array: never write to it."""
    samples: list[str]
    features: Features

    @property
    def input(self) -> InputName:
        return self.settings.role.input

    @property
    def values(self) -> Floats:
        """As an array, which the cells are once rare features have been dropped."""
        return dense(self.cells)

    def of_samples(self, samples: list[str]) -> Self:
        position = {sample: index for index, sample in enumerate(self.samples)}
        places = [position[sample] for sample in samples]
        if isinstance(self.cells, Sparse):
            return replace(self, cells=self.cells.take(places, axis=0), samples=samples)
        return replace(self, cells=np.ascontiguousarray(self.cells[places]), samples=samples)

    def having(self, cells: Flags) -> list[str]:
        """The features that have any of these cells."""
        return [self.features.names[at] for at in np.flatnonzero(cells.any(axis=0))]

    def has(self, part: "Measurements") -> Flags:
        """Which of its features are those of a table that was made from it."""
        names = set(part.features.names)
        return np.array([name in names for name in self.features.names])

    def of_features(self, kept: Flags) -> Self:
        names = list(compress(self.features.names, kept))
        mappings: dict[str, Any] = {
            known: {name: by_name[name] for name in names if name in by_name}
            for known, by_name in vars(self.features).items()
            if known != "names"
        }
        cells = self.cells  # No stage writes to them, so a whole table need not be copied.
        if isinstance(cells, Sparse) or not (kept.all() and cells.flags.c_contiguous):
            cells = cells.compress(kept, axis=1)
        return replace(self, cells=cells, features=Features(names, **mappings))


@dataclass(frozen=True)
class Design:
    """What is known of the m samples beyond their measurements."""

    in_first_group: Flags | None = None
    """(m,), for a comparison of two groups."""
    covariates: Floats | None = None
    """(m, k), with categories as indicator columns and no intercept."""
    subjects: Integers | None = None
    """(m,), numbered from 0."""
    within_subjects: bool = True
    subjects_are_units: bool = False
    """There are enough of them to assume nothing about the samples of one."""

    @property
    def centred_subjects(self) -> Integers | None:
        """The subjects, if their means are to be removed."""
        return self.subjects if self.within_subjects else None

    @property
    def adjusts(self) -> bool:
        """For more than the mean."""
        return self.covariates is not None or self.centred_subjects is not None

    def groups(self, m: int) -> list[Flags]:
        """The samples of each. Without a comparison, all of them are one group."""
        first = self.in_first_group
        return [np.ones(m, bool)] if first is None else [first, ~first]

    def strata(self, m: int) -> Integers:
        """Of each sample: which combination of the covariates' levels it has."""
        if self.covariates is None:
            return np.zeros(m, np.intp)
        return np.unique(self.covariates, axis=0, return_inverse=True)[1]

    def of_samples(self, kept: Flags | Integers) -> Self:
        parts: dict[str, Any] = {n: p[kept] for n, p in vars(self).items() if np.ndim(p)}
        return replace(self, **parts)


@dataclass(frozen=True)
class SampleVariable:
    """Something known of the samples, in the form in which it would be adjusted for."""

    name: str
    values: Floats
    """(samples that have it, k): the number, or an indicator of each level but the first."""
    levels: list[str] | None
    """None for a number."""
    present: Flags
    """(m,)"""

    @property
    def kind(self) -> VariableKind:
        return "numeric" if self.levels is None else "categorical"


@dataclass(frozen=True)
class Outcome:
    """What the modules are tested against. It has no part in the design."""

    variable: SampleVariable
    """A number is in its own units. One with only two values is two levels."""
    covariates: Floats | None
    """(m, k), with no curves: all the user's, the time points, exact time and the compared group.
    Some may follow from the others."""


@dataclass(frozen=True)
class Study:
    """Two transformed tables over the same samples: NaN where not measured, and none constant."""

    tables: list[Measurements]
    """The rows of the result, then its columns."""
    design: Design
    records: dict[str, InputRecord] = field(default_factory=dict)
    variables: list[SampleVariable] = field(default_factory=list)
    allowed_for: set[str | None] = field(default_factory=set)
    """The variables that the design already takes into account."""
    measured: list[Floats] = field(default_factory=list)
    """Each table's values before its transform."""
    metadata: list[SampleColumn] = field(default_factory=list)
    subject_names: list[str] | None = None
    id_columns: dict[str, list[str]] = field(default_factory=dict)
    """Of each sample, the parts of its id that it shares with a few others."""
    community: Measurements | None = None
    """The microbes, over those of the samples that have them, if their gradient can be tried."""
    times: "list[TimePoint]" = field(default_factory=list)
    """Their samples are the study's, unless that is of subjects' means."""
    outcome: Outcome | None = None

    def __post_init__(self) -> None:
        for point in self.times:  # They come from the same inputs, whenever those are recorded.
            point.prepared.records.update(self.records)

    @property
    def samples(self) -> list[str]:
        return self.tables[0].samples

    @property
    def rows(self) -> Features:
        return self.tables[0].features

    @property
    def columns(self) -> Features:
        return self.tables[1].features

    def of_samples(self, kept: Flags) -> Self:
        samples = list(compress(self.samples, kept))
        tables = [table.of_samples(samples) for table in self.tables]
        return type(self)(tables, self.design.of_samples(kept))


@dataclass(frozen=True)
class ScoreMatrix:
    """Scores sent by the user: finite, or NaN where missing."""

    z: Floats
    """(n_rows, n_columns), C-contiguous."""
    rows: Features
    columns: Features
    records: dict[str, InputRecord]
    times: "list[TimePoint]" = field(default_factory=list)
    """For a series of matrices. `z` is then of all of them together."""


@dataclass(frozen=True)
class TimePoint:
    """One time, or one window of times, with all the features of the whole, in the same order."""

    label: str
    prepared: Study | ScoreMatrix
    """A feature that does not vary here is NaN. A study's design has `subjects` only if one of
    them has several samples here, and never centres them."""
    position: float | None = None
    """For numbers and dates: the median, which for dates is in days from the first."""
    window: tuple[str, str] | None = None
    """Its first and last value as typed, if they differ."""


@dataclass(frozen=True)
class Relation:
    """One matrix of pairs to test, with all that must be told of it."""

    prepared: Study | ScoreMatrix
    tables: tuple[TableSettings, TableSettings]
    diagnostics: Diagnostics

    @property
    def name(self) -> str:
        return ":".join(table.role.name for table in self.tables)

    @property
    def kind(self) -> InputKind:
        return "tables" if isinstance(self.prepared, Study) else "scores"

    @property
    def nouns(self) -> Nouns:
        (row, rows), (column, columns) = (table.nouns for table in self.tables)
        return Nouns(row=row, rows=rows, column=column, columns=columns)

    @property
    def counts(self) -> dict[str, Any]:
        """Of its features, samples and subjects, under a summary's names for them."""
        study = self.prepared if isinstance(self.prepared, Study) else None
        design = study.design if study else Design()
        first, subjects = design.in_first_group, design.subjects
        return {
            "n_rows": len(self.prepared.rows.names),
            "n_columns": len(self.prepared.columns.names),
            "n_samples": len(study.samples) if study else None,
            "group_sizes": None if first is None else [int(first.sum()), int((~first).sum())],
            "n_subjects": None if subjects is None else len(set(subjects.tolist())),
        }

    def fitted_with(self, settings: FitSettings) -> FitSettings:
        """With the cluster counts that were asked of its own two tables."""
        rows, columns = (table.clusters for table in self.tables)
        return replace(settings, row_clusters=rows, column_clusters=columns)
