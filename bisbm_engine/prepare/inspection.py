"""How one file would be read, before any analysis is started."""

from collections import Counter
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from bisbm_engine.align.measurements import GivenTable, measurements_of
from bisbm_engine.align.metadata import id_position
from bisbm_engine.align.orientation import Basis, orient_alone
from bisbm_engine.align.samples import empty_samples
from bisbm_engine.align.scores import score_matrix
from bisbm_engine.align.subjects import looks_like_subjects
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.inputs import Source
from bisbm_engine.core.notes import InputName, InputNote, Notebook, ResultWarning
from bisbm_engine.core.roles import ROLES
from bisbm_engine.core.study import Design
from bisbm_engine.options import Options
from bisbm_engine.read import DEFAULT_LIMITS, Reading, ReadLimits, read_metadata, read_table
from bisbm_engine.read.cells import is_missing, parse_number
from bisbm_engine.read.table import Labels, other_axis
from bisbm_engine.transform import transform_table

_FIRST_IDS = 5
_MOST_LEVELS = 50
_METABOLITE_FORMATS = ("mwtab", "mzmine", "metabolights")


class MetadataColumn(BaseModel):
    """A column that `compare`, `covariates` or `subject` can name."""

    name: str
    kind: Literal["numeric", "categorical"]
    n_levels: int
    levels: dict[str, int] = Field(description=f"Samples at each of the first {_MOST_LEVELS}.")
    n_missing: int
    looks_like_subject: bool


class Inspection(BaseModel):
    """One file, as it would be read. Matching it with others may leave out more."""

    input: InputName = Field(description="What it was read as.")
    format: str
    orientation: Literal["samples_in_rows", "samples_in_columns"] | None = Field(
        default=None, description="Null for a z-matrix."
    )
    orientation_basis: Basis | None = Field(
        default=None,
        description="What settled it. In a job, the ids that two tables share replace `assumed`.",
    )
    n_rows: int = Field(description="Rows of values, as they lie in the file.")
    n_columns: int
    n_samples: int | None = None
    n_features: int | None = Field(default=None, description="As read, before any filter.")
    n_features_kept: int | None = Field(default=None, description="After the filters.")
    n_missing: int = Field(description="Cells with no value.")
    first_samples: list[str] = []
    first_features: list[str] = Field(default=[], description="For a z-matrix, its rows.")
    annotations: list[str] = Field(default=[], description="Text columns about the features.")
    metadata_columns: list[MetadataColumn] = Field(
        default=[], description="What the file says of its samples."
    )
    input_notes: list[InputNote] = Field(
        default=[], description="What would be guessed, imputed or left out."
    )
    warnings: list[ResultWarning] = []


def inspect_table(
    source: Source,
    input: InputName | None = None,
    options: Options | None = None,
    limits: ReadLimits = DEFAULT_LIMITS,
) -> Inspection:
    """Read a file as `input`. Left out, that is microbes unless the format says otherwise."""
    options, notebook = options or Options(), Notebook()
    reading = Reading.of(options.for_reading(input or "microbes"), notebook, limits)
    if input == "metadata":
        inspection = _inspect_metadata(source, reading)
    elif input == "z":
        inspection = _inspect_scores(source, reading)
    else:
        try:
            inspection = _inspect_measurements(source, reading, options)
        except InputError as error:
            if input is None and error.code == "metadata_as_table":
                return inspect_table(source, "metadata", options, limits)
            raise
        if input is None and inspection.format in _METABOLITE_FORMATS:
            return inspect_table(source, "metabolites", options, limits)
    return inspection.model_copy(
        update={"input_notes": notebook.notes, "warnings": notebook.warnings}
    )


def _inspect_measurements(source: Source, reading: Reading, options: Options) -> Inspection:
    table, _ = read_table(source, reading)
    input, notebook = reading.input, reading.notebook
    given = GivenTable(table, options.for_table(ROLES[input]))
    axis, basis = orient_alone(given, notebook)
    measured = measurements_of(given, axis, notebook)
    empty = empty_samples(measured, set(measured.samples), notebook)
    try:
        usable = measured.of_samples(
            [s for s in measured.samples if s not in empty] or measured.samples
        )
        n_kept = len(transform_table(usable, Design(), False, notebook).features.names)
    except InputError as error:
        # The file was read, and seeing how is the way to mend this.
        notebook.warn(error.code, error.message)
        n_kept = 0
    samples, features = table.ids(axis), table.ids(other_axis(axis))
    return Inspection(
        input=input,
        format=table.format,
        orientation="samples_in_rows" if axis == "rows" else "samples_in_columns",
        orientation_basis=basis,
        n_rows=table.values.shape[0],
        n_columns=table.values.shape[1],
        n_samples=len(samples),
        n_features=len(features),
        n_features_kept=n_kept,
        n_missing=int(np.isnan(table.values).sum()),
        first_samples=samples[:_FIRST_IDS],
        first_features=features[:_FIRST_IDS],
        annotations=list(table.labels(other_axis(axis))),
        metadata_columns=_describe(table.labels(axis), frozenset()),
    )


def _inspect_scores(source: Source, reading: Reading) -> Inspection:
    table, record = read_table(source, reading)
    scores = score_matrix(table, record, reading.notebook)
    return Inspection(
        input="z",
        format=table.format,
        n_rows=scores.z.shape[0],
        n_columns=scores.z.shape[1],
        n_missing=int(np.isnan(scores.z).sum()),
        first_features=scores.rows.names[:_FIRST_IDS],
        annotations=list(table.row_labels),
    )


def _inspect_metadata(source: Source, reading: Reading) -> Inspection:
    table, _ = read_metadata(source, reading)
    cells = [list(column) for column in zip(*table.rows, strict=True)]
    position = id_position(table, reading.id_column) or 0
    labels = {name: cells[k] for k, name in enumerate(table.header) if k != position and name}
    columns = _describe(labels, table.categorical)
    return Inspection(
        input="metadata",
        format=table.format,
        orientation="samples_in_rows",
        orientation_basis="assumed",
        n_rows=len(table.rows),
        n_columns=len(columns),
        n_samples=len(table.rows),
        n_features=len(columns),
        n_missing=sum(column.n_missing for column in columns),
        first_samples=cells[position][:_FIRST_IDS],
        first_features=list(labels)[:_FIRST_IDS],
        metadata_columns=columns,
    )


def _describe(labels: Labels, categorical: frozenset[str]) -> list[MetadataColumn]:
    described = []
    for name, cells in labels.items():
        levels = Counter(cell for cell in cells if not is_missing(cell))
        numeric = all(parse_number(level.replace(",", ".")) is not None for level in levels)
        described.append(
            MetadataColumn(
                name=name,
                kind="numeric" if numeric and name not in categorical else "categorical",
                n_levels=len(levels),
                levels=dict(sorted(levels.items())[:_MOST_LEVELS]),
                n_missing=len(cells) - levels.total(),
                looks_like_subject=looks_like_subjects(name, levels),
            )
        )
    return described
