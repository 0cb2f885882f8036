"""How files would be read, before any analysis is started."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal

from pydantic import BaseModel, Field

from bisbm_engine.align.annotations import Annotations
from bisbm_engine.align.exclusions import Exclusion
from bisbm_engine.align.id_column import locate_ids
from bisbm_engine.align.id_parts import id_columns
from bisbm_engine.align.measurements import GivenTable, measurements_of, pair_tables, with_suffixes
from bisbm_engine.align.metadata import match_metadata
from bisbm_engine.align.samples import empty_samples, note_unmatched
from bisbm_engine.align.scores import score_matrix
from bisbm_engine.align.series import matched_series, outline_of
from bisbm_engine.align.subjects import looks_like_subjects
from bisbm_engine.core.diagnostics import Diagnostics, InputName, InputNote, ResultWarning
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.ids import natural_order, repeated
from bisbm_engine.core.inputs import (
    INPUT_NAMES,
    Source,
    check_series,
    holds_scores,
    is_input,
    time_of,
)
from bisbm_engine.core.memory import give_back
from bisbm_engine.core.reading_plan import Basis, InputRecord, ReadingPlan
from bisbm_engine.core.roles import ROLES
from bisbm_engine.core.sparse import count_missing
from bisbm_engine.core.study import Design
from bisbm_engine.core.wording import listed
from bisbm_engine.options import Options
from bisbm_engine.prepare.one_file import with_study_taken_apart
from bisbm_engine.prepare.reading import read_inputs
from bisbm_engine.prepare.series import series_of
from bisbm_engine.read import DEFAULT_LIMITS, ReadLimits
from bisbm_engine.read.cells import is_missing, parse_number
from bisbm_engine.read.headings import CONTROLS
from bisbm_engine.read.layouts import METABOLITE_FORMATS
from bisbm_engine.read.table import AXES, Axis, Labels, Table, TextTable, other_axis
from bisbm_engine.transform import transform_table
from bisbm_engine.transform.missing import not_measured

_FIRST_IDS = 5
_MOST_LEVELS = 50


class MetadataColumn(BaseModel):
    """A column that `compare`, `covariates` or `subject` can name."""

    name: str
    kind: Literal["numeric", "categorical"]
    n_levels: int
    levels: dict[str, int] = Field(description=f"Samples at each of the first {_MOST_LEVELS}.")
    n_missing: int
    looks_like_subject: bool


class InspectedInput(BaseModel):
    """One file, as it would be read."""

    input: InputName = Field(description="What it was read as.")
    format: str
    orientation: Literal["samples_in_rows", "samples_in_columns"] | None = Field(
        default=None, description="Null for a z-matrix, and for annotations."
    )
    orientation_basis: Basis | None = Field(
        default=None,
        description="What settled it. Beside the other table, `shared_ids` replaces `assumed`.",
    )
    n_rows: int = Field(description="Rows of values, as they lie in the file.")
    n_columns: int
    n_samples: int | None = None
    n_features: int | None = Field(default=None, description="As read, before any filter.")
    n_features_kept: int | None = Field(default=None, description="After the filters.")
    n_missing: int = Field(description="Cells with no value.")
    n_absent: int | None = Field(
        default=None, description="Of those in the samples used: low values, which are imputed."
    )
    n_not_measured: int | None = Field(
        default=None, description="The others: each pair uses the samples that have both."
    )
    first_samples: list[str] = []
    first_features: list[str] = Field(default=[], description="For a z-matrix, its rows.")
    annotations: list[str] = Field(default=[], description="Text columns about the features.")
    metadata_columns: list[MetadataColumn] = Field(
        default=[], description="What the file says of its samples."
    )
    id_columns: list[MetadataColumn] = Field(
        default=[], description="Parts of the samples' ids, which can be named as columns."
    )
    input_notes: list[InputNote] = Field(
        default=[], description="What would be guessed, imputed or left out."
    )
    warnings: list[ResultWarning] = []
    n_shared_samples: int | None = Field(
        default=None,
        description="Samples that both tables have; for metadata, how many of those it describes.",
    )
    sheet: str | None = Field(default=None, description="Of a workbook, the one that was read.")
    choices: dict[str, list[str]] = Field(
        default={},
        description="By option: its sheets, named blocks, and R's objects, experiments and assays. "
        "The first listed was read.",
    )
    header_row: int | None = Field(default=None, description="The row taken for the header.")
    id_column: str | None = Field(default=None, description="The heading of the rows' ids.")
    block: str | None = Field(default=None, description="The cells taken for the values.")
    plan: ReadingPlan | None = Field(
        default=None, description="What was decided, why, and which choices came second."
    )
    n_annotated: int | None = Field(
        default=None, description="For annotations: the features of their table that they describe."
    )


class Inspection(InspectedInput):
    """One file, as it would be read. With the job's other inputs, this is what the job does."""

    others: list[InspectedInput] = Field(default=[], description="The other inputs that were sent.")


def inspect_table(
    source: Source,
    input: InputName | None = None,
    options: Options | None = None,
    limits: ReadLimits = DEFAULT_LIMITS,
    *,
    others: Mapping[InputName, Source] | None = None,
) -> Inspection:
    """Show how a file would be read, without analysing it.

    Parameters
    ----------
    source : A file or a data frame.
    input : What to read it as, such as `metabolites`, `table.cytokines` or `z.4`. By default it
        is `microbes`, unless its format says otherwise or those are among the others.
    options : Those that the job would have.
    limits : On the size of what is read.
    others : The job's other inputs by name, whose ids settle which way round the file lies.

    Returns
    -------
    Its format, layout and counts, with every note and warning that the job would give of it.

    Raises
    ------
    InputError : If it cannot be read. Any later fault is among the warnings.
    """
    options, others = options or Options(), others or {}
    name = input or ("metabolites" if "microbes" in others else "microbes")
    if unknown := [each for each in (name, *others) if not is_input(each)]:
        names = f"{', '.join(INPUT_NAMES)}, z.TIME or table.NAME"
        raise InputError("wrong_inputs", f"There is no input {listed(unknown)}. Use {names}.")
    of_samples = [n for n in (name, *others) if n in ("metadata", "study") or options.role_of(n)]
    if name in others or (any(map(holds_scores, (name, *others))) and of_samples):
        raise InputError(
            "wrong_inputs",
            f"The file is to be read as {name}, and cannot go with {', '.join(others)}. Say what "
            "it is with input, and send each input once.",
        )
    if series := [each for each in (name, *others) if time_of(each)]:
        check_series(series, [name, *others])
    sources = with_study_taken_apart({name: source, **others}, options, limits)
    try:
        inspector = Inspector(sources, options, options.for_diagnostics(), limits)
        found = inspector.inspections()
    except InputError as error:
        if input is None and (error.code, error.input) == ("metadata_as_table", name):
            return inspect_table(source, "metadata", options, limits, others=others)
        raise
    own = found.pop("microbes" if name == "study" else name)
    if input is None and own.format in METABOLITE_FORMATS and "metabolites" not in (name, *others):
        return inspect_table(source, "metabolites", options, limits, others=others)
    return Inspection(**dict(own), others=list(found.values()))


class Inspector:
    """The steps of a job, as far as the inputs at hand allow. A fault past reading is a warning."""

    def __init__(
        self,
        sources: Mapping[InputName, Source],
        options: Options,
        diagnostics: Diagnostics,
        limits: ReadLimits,
        earlier: Mapping[InputName, InputRecord] | None = None,
    ) -> None:
        self.names, self.options, self.diagnostics = list(sources), options, diagnostics
        self.limits = limits
        self.found = read_inputs(
            sources, options, self.diagnostics, limits, needs_metadata=True, earlier=earlier
        )
        give_back()  # What the parsers freed would count against a preview's ceiling.
        self.samples: dict[str, str] = {}
        """Those that the metadata is to describe: each as both tables spell it."""
        self.features: dict[InputName, tuple[Table, Axis]] = {}
        """What each input of annotations is to describe."""

    def inspections(self) -> dict[InputName, InspectedInput]:
        found, inspected = self.found, []
        # A further table is shown beside the first, of which only the first pairing is told.
        for number, given in enumerate(found.tables[1:]):
            pairing = None
            with self._as_warning():
                pairing = pair_tables([found.tables[0], given], found.metadata, self.diagnostics)
            inspected += [self._measurements(0, found.tables[0], pairing)] if not number else []
            inspected.append(self._measurements(1, given, pairing))
        inspected += (
            [self._measurements(0, found.tables[0], None)] if len(found.tables) == 1 else []
        )
        inspected += [self._scores(found.z)] if found.z else []
        inspected += self._series() if found.series else []
        inspected += [self._metadata(found.metadata)] if found.metadata else []
        inspected += map(self._annotations, found.annotations.values())
        for each in inspected:
            each.plan = found.records[each.input].plan
            prefix, offered = (
                self.options.for_reading(each.input).option_prefix,
                self.diagnostics.choices,
            )
            own = [f"{prefix}{n}" for n in ("sheet", "block", "object", "experiment", "assay")]
            each.choices = {option: offered[option] for option in own if option in offered}
            each.sheet = next(iter(offered.get(own[0], ())), None)
            each.input_notes = [n for n in self.diagnostics.notes if n.input in (each.input, None)]
            each.warnings = [w for w in self.diagnostics.warnings if self._concerns(w, each.input)]
        return {each.input: each for each in inspected}

    def _concerns(self, warning: ResultWarning, input: InputName) -> bool:
        """One that names no input is about the two tables."""
        if warning.input in self.names:
            return warning.input == input
        return bool(self.options.role_of(input)) or len(self.names) == 1 or holds_scores(input)

    @contextmanager
    def _as_warning(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            # The file was read, and seeing how is the way to mend this.
            self.diagnostics.warn(error.code, error.message, error.input, error.option)

    def _measurements(
        self, side: int, given: GivenTable, pairing: dict[str, str] | None
    ) -> InspectedInput:
        diagnostics, axis, plan = self.diagnostics, given.axis, self.found.records[given.input].plan
        if pairing:
            shared = set(pairing.values() if side else pairing)
            given = given.without_repeats(shared, diagnostics)
            note_unmatched(given.table.ids(axis), shared, given.input, diagnostics)
            self.samples = self.samples or pairing
        else:
            shared = {id for id in given.table.ids(axis) if not CONTROLS.search(id)}
            given = given.without_repeats(shared, diagnostics) if shared else given
            self.samples = self.samples or {sample: sample for sample in given.table.ids(axis)}
        self.features[given.settings.role.annotations] = given.table, other_axis(axis)
        given = given.annotated()
        table = given.table
        samples, features = table.ids(axis), table.ids(other_axis(axis))
        if not pairing and (twice := repeated(samples)):
            diagnostics.warn(
                "duplicate_samples",
                f"In {diagnostics.label(given.input)}, these sample ids appear more than once: "
                f"{listed(twice, 10)}. They are dropped if the other table lacks them, and refused "
                "if it has them.",
                given.input,
            )
            given = replace(given, table=table.with_ids(axis, with_suffixes(samples)))
        measured = measurements_of(given, diagnostics)
        usable = [s for s in measured.samples if s in shared or not pairing]
        empty, n_kept = empty_samples(measured, set(usable), diagnostics), 0
        measured = measured.of_samples([s for s in usable if s not in empty] or usable)
        unmeasured = not_measured(measured, Diagnostics())
        n_not_measured = 0 if unmeasured is None else int(unmeasured.sum())
        parts = {} if side else id_columns(sorted(usable, key=natural_order))
        with self._as_warning():
            n_kept = len(transform_table(measured, Design(), False, diagnostics).features.names)
        return InspectedInput(
            **_as_it_lies(given.input, table),
            orientation="samples_in_rows" if axis == "rows" else "samples_in_columns",
            orientation_basis=plan and plan.basis,
            n_samples=len(samples),
            n_shared_samples=len(shared) if pairing else 0 if len(self.found.tables) > 1 else None,
            n_features=len(features),
            n_features_kept=n_kept,
            n_absent=int(count_missing(measured.cells, 0).sum()) - n_not_measured,
            n_not_measured=n_not_measured,
            id_columns=[
                column.model_copy(update={"kind": "categorical", "looks_like_subject": False})
                for column in describe_columns(
                    {n: [*c.values()] for n, c in parts.items()}, frozenset()
                )
            ],
            first_samples=samples[:_FIRST_IDS],
            first_features=features[:_FIRST_IDS],
            annotations=list(table.labels(other_axis(axis))),
            metadata_columns=describe_columns(table.labels(axis), table.categorical),
        )

    def _scores(self, table: Table) -> InspectedInput:
        sides = zip(ROLES.values(), AXES, strict=True)
        self.features = {role.annotations: (table, axis) for role, axis in sides}
        table = self.found.annotated(table)
        scores = score_matrix(table, "z", self.found.records, self.diagnostics)
        return InspectedInput(
            **_as_it_lies("z", replace(table, values=scores.z)),
            first_features=scores.rows.names[:_FIRST_IDS],
            annotations=list(table.row_labels),
        )

    def _series(self) -> list[InspectedInput]:
        found, nothing = self.found, Exclusion("feature", [])
        whole = outline_of(found.series)
        with self._as_warning():
            # It empties what it is given, and a preview goes on with the same inputs.
            copy = replace(found, series=dict(found.series))
            series_of(copy, self.options, nothing, self.diagnostics, self.limits)
            whole = outline_of(matched_series(found.series, Diagnostics()))
        sides = zip(ROLES.values(), AXES, strict=True)
        self.features = {role.annotations: (whole, axis) for role, axis in sides}
        return [
            InspectedInput(
                **_as_it_lies(input, table),
                first_features=table.ids("rows")[:_FIRST_IDS],
                annotations=list(table.row_labels),
            )
            for input, table in found.series.items()
        ]

    def _metadata(self, given: TextTable) -> InspectedInput:
        heading, n_shared = self.options.metadata_id_column, None
        try:
            table, position = locate_ids(given, self.samples, heading, Diagnostics())
        except InputError as error:
            if error.code != "ambiguous_id_column":  # That one becomes a warning below.
                raise
            table, position = given, 0
        if self.samples:
            n_shared = 0
            with self._as_warning():
                matched = match_metadata(given, self.samples, heading, self.diagnostics)
                n_shared = len(next(iter(matched.columns.values()), {}))
        cells = table.columns
        labels = {name: cells[k] for k, name in enumerate(table.header) if k != position and name}
        columns = describe_columns(labels, table.categorical)
        return InspectedInput(
            input="metadata",
            format=table.format,
            orientation="samples_in_columns" if table.is_transposed else "samples_in_rows",
            orientation_basis="shared_ids" if n_shared else "assumed",
            n_rows=len(table.rows),
            n_columns=len(columns),
            n_samples=len(table.rows),
            n_shared_samples=n_shared,
            header_row=given.header_row,
            id_column=table.header[position] or None,
            n_features=len(columns),
            n_missing=sum(column.n_missing for column in columns),
            first_samples=cells[position][:_FIRST_IDS],
            first_features=list(labels)[:_FIRST_IDS],
            metadata_columns=columns,
        )

    def _annotations(self, annotations: Annotations) -> InspectedInput:
        input, n_annotated = annotations.reading.input, None
        table, position = annotations.table, annotations.key_column
        if input in self.features:
            table, position, keys = annotations.matched(*self.features[input])
            n_annotated = sum(map(bool, keys))
        labels = table.labels_for(table.columns[position], position)
        return InspectedInput(
            input=input,
            format=table.format,
            n_rows=len(table.rows),
            n_columns=len(labels),
            n_features=len(table.rows),
            n_annotated=n_annotated,
            header_row=table.header_row,
            id_column=table.header[position] or None,
            n_missing=sum(is_missing(cell) for cells in labels.values() for cell in cells),
            first_features=table.columns[position][:_FIRST_IDS],
            annotations=list(labels),
        )


def _as_it_lies(input: InputName, table: Table) -> dict[str, Any]:
    return {
        "input": input,
        "format": table.format,
        "n_rows": table.values.shape[0],
        "n_columns": table.values.shape[1],
        "n_missing": int(count_missing(table.values, 0).sum()),
        "header_row": table.header_row,
        "id_column": table.corner or None,
        "block": table.cells,
    }


def describe_columns(labels: Labels, categorical: frozenset[str]) -> list[MetadataColumn]:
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
