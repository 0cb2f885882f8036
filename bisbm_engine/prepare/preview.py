"""What a job would do with the inputs and options at hand, and all that would stop it."""

from collections.abc import Mapping
from copy import deepcopy
from itertools import product

from pydantic import BaseModel, Field

from bisbm_engine.core.diagnostics import InputName, InputNote, ResultWarning
from bisbm_engine.core.errors import InputError, LimitError
from bisbm_engine.core.inputs import Inputs, Source
from bisbm_engine.core.nouns import Nouns
from bisbm_engine.core.reading_plan import InputRecord
from bisbm_engine.core.study import Relation, Study
from bisbm_engine.options import Options
from bisbm_engine.prepare.columns import DesignColumn, design_columns, metadata_columns
from bisbm_engine.prepare.cost import cost_of
from bisbm_engine.prepare.inspection import InspectedInput, Inspection, Inspector
from bisbm_engine.prepare.one_file import with_study_taken_apart
from bisbm_engine.prepare.pipeline import relations_from
from bisbm_engine.read import ReadLimits


class PlannedTime(BaseModel):
    time: str
    n_samples: int | None


class PlannedRelation(BaseModel):
    """Two tables as they would be tested. The result's summary would have these counts."""

    labels: Nouns
    n_rows: int
    n_columns: int
    n_samples: int | None
    group_sizes: list[int] | None
    n_subjects: int | None
    time_points: list[PlannedTime] = Field(description="In order. Empty without time.")
    input_notes: list[InputNote] = Field(description="What the design would leave out.")
    warnings: list[ResultWarning] = Field(description="Those that no input has.")


class Preview(BaseModel):
    inputs: list[InspectedInput] = Field(default=[], description="Those that could be read.")
    choices: dict[str, list[str]] = Field(
        default={},
        description="By option: the sheets, named blocks and R objects of any file that opened.",
    )
    warnings: list[ResultWarning] = Field(
        default=[], description="Of a file that is not previewed, and does not stop the job."
    )
    columns: list[DesignColumn] = []
    columns_are_matched: bool = Field(
        default=False,
        description="False until two tables are matched. The columns are then the metadata's "
        "alone, and count all of its rows.",
    )
    relations: list[PlannedRelation] = Field(default=[], description="If nothing stops the job.")
    estimated_cpu_seconds: float | None = Field(
        default=None, description="About how much processor time it would take. Threads share it."
    )


def preview_job(
    sources: Mapping[InputName, Source],
    options: Options,
    limits: ReadLimits,
    earlier: Mapping[InputName, InputRecord] | None = None,
) -> tuple[Preview, list[InputError]]:
    """A file that cannot be read is set aside, so that the others are still shown."""
    preview, faults = Preview(), list[InputError]()
    try:
        sources = with_study_taken_apart(sources, options, limits)
    except InputError as error:
        sources = {name: source for name, source in sources.items() if name != "study"}
        faults.append(error)
    readable = dict(sources)
    while readable and not preview.inputs:
        diagnostics = options.for_diagnostics()
        try:
            inspector = Inspector(readable, options, diagnostics, limits, earlier)
            said_in_reading = deepcopy(diagnostics)
            preview.inputs = list(inspector.inspections().values())
        except InputError as error:
            if readable.pop(error.input or "", None) is None:
                readable.clear()
            is_needed = error.input != "metadata" or options.for_design().needs_metadata
            is_named = any(options.for_reading(name).link_column for name in sources)
            if is_needed or is_named or isinstance(error, LimitError):
                faults.append(error)
            else:
                preview.warnings.append(_unused(error))
        preview.choices |= diagnostics.choices
    if preview.inputs:
        found = inspector.found
        preview.columns = design_columns(found, options)
        preview.columns_are_matched = bool(preview.columns)
        if found.metadata and len(found.tables) < 2:
            preview.columns = metadata_columns(found.metadata, options)
    if preview.inputs and not faults:
        try:
            inputs = Inputs.of(sources)
            options.check_applicable(inputs.kind)
            relations = relations_from(found, inputs, options, said_in_reading, limits)
            _tell_as_planned(preview.inputs, relations)
            cost = cost_of(relations, options)
            preview.estimated_cpu_seconds = cost.seconds
            cost.within(limits)
            preview.relations = [_planned(relation, preview.inputs) for relation in relations]
        except InputError as error:
            faults.append(error)
    for each in preview.inputs:  # An inspection gives a later fault as a warning.
        each.warnings = [w for w in each.warnings if all(w.code != f.code for f in faults)]
    return preview, faults


def inspect_job(
    sources: Mapping[InputName, Source],
    options: Options,
    limits: ReadLimits,
    earlier: Mapping[InputName, InputRecord] | None = None,
) -> Inspection:
    """`inspect_table` of the first input, where all are known to make a job."""
    first = next(iter(sources))
    sources = with_study_taken_apart(sources, options, limits)
    found = Inspector(sources, options, options.for_diagnostics(), limits, earlier).inspections()
    own = found.pop("microbes" if first == "study" else first)
    return Inspection(**dict(own), others=list(found.values()))


def _unused(fault: InputError) -> ResultWarning:
    message = f"{fault.message} The job would run without the metadata, which no option needs."
    return ResultWarning(code=fault.code, message=message, input=fault.input, option=fault.option)


def _planned(relation: Relation, inspected: list[InspectedInput]) -> PlannedRelation:
    said = relation.diagnostics
    told = [note for each in inspected for note in each.input_notes]
    warned = [warning for each in inspected for warning in each.warnings]
    return PlannedRelation(
        **relation.counts,
        labels=relation.nouns,
        time_points=[
            PlannedTime(
                time=point.label,
                n_samples=len(own.samples) if isinstance(own := point.prepared, Study) else None,
            )
            for point in relation.prepared.times
        ],
        input_notes=[
            note
            for note in said.notes
            if note.action == "dropped" and note.items and note not in told
        ],
        warnings=[warning for warning in said.warnings if warning not in warned],
    )


def _tell_as_planned(inspected: list[InspectedInput], relations: list[Relation]) -> None:
    """The design changes which features are common enough. Each table's first relation tells."""
    for each, relation in product(inspected, reversed(relations)):
        for table, count in zip(relation.tables, ("n_rows", "n_columns"), strict=True):
            if table.role.input == each.input:
                said, each.n_features_kept = relation.diagnostics, relation.counts[count]
                each.input_notes = [note for note in said.notes if note.input == each.input]
                each.warnings = [own for own in said.warnings if own.input == each.input]
