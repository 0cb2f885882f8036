"""Reading a job's inputs together, so that each can tell how another is to be read."""

import hashlib
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bisbm_engine.align.annotations import Annotations
from bisbm_engine.align.id_column import locate_ids
from bisbm_engine.align.measurements import GivenTable, pair_tables
from bisbm_engine.align.samples import note_unused_metadata
from bisbm_engine.core.diagnostics import Diagnostics, InputName
from bisbm_engine.core.errors import InputError, LimitError
from bisbm_engine.core.inputs import InputFile, Source, holds_text, time_of
from bisbm_engine.core.reading_plan import Alternative, InputRecord, ReadingPlan
from bisbm_engine.core.roles import ROLES, Role
from bisbm_engine.core.wording import listed, quoted
from bisbm_engine.options import Options
from bisbm_engine.prepare.swapped import warn_of_swap
from bisbm_engine.read import Reading, ReadLimits, open_table, read_metadata, read_table
from bisbm_engine.read.plan.orientation import has_samples_on_top, orient
from bisbm_engine.read.sources import Opened
from bisbm_engine.read.table import AXES, Table, TextTable

_PARTS = ("sheet", "object", "experiment", "assay")
"""The choices that are made before a file's cells are decoded."""
_NO_TABLE = re.compile(r"explanation|annotation|meta ?data|read ?me|legend|notes", re.IGNORECASE)


@dataclass
class ReadInputs:
    """Any of a job's inputs, as they lie in their files."""

    z: Table | None = None
    series: dict[InputName, Table] = field(default_factory=dict)
    tables: list[GivenTable] = field(default_factory=list)
    metadata: TextTable | None = None
    annotations: dict[InputName, Annotations] = field(default_factory=dict)
    records: dict[str, InputRecord] = field(default_factory=dict)

    def annotated(self, table: Table) -> Table:
        """A z-matrix, with the annotations of both its sides."""
        for role, axis in zip(ROLES.values(), AXES, strict=True):
            if annotations := self.annotations.get(role.annotations):
                table = annotations.added_to(table, axis)
        return table


def read_inputs(
    sources: Mapping[InputName, Source],
    options: Options,
    diagnostics: Diagnostics,
    limits: ReadLimits,
    *,
    needs_metadata: bool,
    earlier: Mapping[InputName, InputRecord] | None = None,
) -> ReadInputs:
    """`earlier` is how a job read these files. Its plans hold until an option overrules one."""
    plans = _plans_that_hold(earlier or {}, sources, options)

    def reading(input: InputName) -> Reading:
        parts: dict[str, Any] = plans[input].parts if plans else {}
        return replace(Reading.of(options.for_reading(input), diagnostics, limits), **parts)

    found = ReadInputs()
    names = [*(name for name in ROLES if name in sources), *sorted(set(sources) - set(ROLES))]
    roles = [role for name in names if (role := options.role_of(name))]
    opened = {role: open_table(sources[role.input], reading(role.input)) for role in roles}
    if "z" in sources:
        found.z, found.records["z"] = read_table(sources["z"], reading("z"))
    n_pairs = 0
    for name in (name for name in sources if time_of(name) is not None):
        found.series[name], found.records[name] = read_table(sources[name], reading(name))
        # Checked as they come, so that no more than the limit is ever held.
        n_pairs += found.series[name].values.size
        limits.check_series(n_pairs, len(found.series))
    if "metadata" in sources:
        try:
            found.metadata, record = read_metadata(sources["metadata"], reading("metadata"))
            found.records["metadata"] = record
        except InputError as error:
            # A limit is the operator's rule, and holds for every file, used or not.
            is_named = any(own.reading.link_column for own in opened.values())
            if needs_metadata or is_named or isinstance(error, LimitError):
                raise
            note_unused_metadata(diagnostics, error)
    for name in (name for name in sources if holds_text(name) and name != "metadata"):
        text, found.records[name] = read_metadata(sources[name], reading(name))
        found.annotations[name] = Annotations(text, reading(name))

    _read_measurements(opened, plans, found, options)
    warn_of_swap(found.tables, diagnostics)
    if found.metadata and len(found.tables) > 1:
        _locate_samples(found, plans.get("metadata"), options, diagnostics)
    for name, plan in plans.items():
        if not options.role_of(name):
            diagnostics.notes += plan.notes
            diagnostics.warnings += plan.warnings
    found.records = {
        name: own.model_copy(
            update={"plan": plans.get(name) or _completed(name, own.plan, options, diagnostics)}
        )
        for name in sources
        if (own := found.records.get(name))
    }
    return found


def _read_measurements(
    opened: dict[Role, Opened], plans: dict[str, ReadingPlan], found: ReadInputs, options: Options
) -> None:
    """It empties `opened`, so that no table's cells are held for longer than they are needed."""
    planners = {role: own.planner() for role, own in opened.items()}
    questions = {} if plans else {role: own.question() for role, own in planners.items()}
    if (text := found.metadata) and len(opened) > 1:
        is_turned = (
            plans["metadata"].is_transposed
            if plans
            else has_samples_on_top(text, [*questions.values()])
        )
        found.metadata = text.transposed() if is_turned else text
    metadata = found.metadata.labels if found.metadata else {}
    orient(list(questions.values()), metadata)
    written: dict[str, str] = {}
    for role in list(opened):
        planner, answer = planners.pop(role), questions.pop(role, None)
        plan = planner.plan(answer, metadata) if answer else plans[role.input]
        table, found.records[role.input] = opened.pop(role).checked(planner.table(plan), plan)
        annotations, fault = (
            found.annotations.get(role.annotations),
            answer.fault if answer else None,
        )
        found.tables.append(GivenTable(table, options.for_table(role), annotations, fault))
        written |= plan.samples.ids.renamed if plan.samples else {}
    if (text := found.metadata) and written:  # It may name the samples by their whole headings.
        header, *rows = ([written.get(c, c) for c in row] for row in (text.header, *text.rows))
        found.metadata = replace(text, header=header, rows=rows)


def _locate_samples(
    found: ReadInputs, plan: ReadingPlan | None, options: Options, diagnostics: Diagnostics
) -> None:
    """Settle the metadata's column of ids. If that fails, aligning will say why."""
    table, said = found.metadata, Diagnostics()
    assert table
    if plan:
        found.metadata = replace(table, id_column=plan.id_column)
    else:
        if (column := found.tables[0].table.link_column) is not None:
            locate_ids(table, {}, options.metadata_id_column, said)  # It must name a column.
            table = replace(table, id_column=table.header.index(column))
        with suppress(InputError):
            samples = pair_tables(found.tables[:2], table, Diagnostics())
            table, position = locate_ids(table, samples, options.metadata_id_column, said)
            found.metadata = replace(table, id_column=position)
            diagnostics.notes += said.notes
            diagnostics.warnings += said.warnings
            plan = ReadingPlan(
                header_row=table.header_row,
                id_column=position,
                is_transposed=table.is_transposed,
                notes=said.notes,
                warnings=said.warnings,
            )
            found.records["metadata"] = found.records["metadata"].model_copy(update={"plan": plan})


def _completed(
    input: InputName, plan: ReadingPlan | None, options: Options, diagnostics: Diagnostics
) -> ReadingPlan:
    """With what was chosen in decoding, and the options that it was made for."""
    plan, prefix = plan or ReadingPlan(), options.for_reading(input).option_prefix
    offered = {part: own for part in _PARTS if (own := diagnostics.choices.get(prefix + part))}
    notes = [note for note in diagnostics.notes if note.input == input and note.code in _PARTS]
    others = [
        Alternative(options={prefix + part: name}, about=f"Read the {part} {quoted(name)}.")
        for part, names in offered.items()
        for name in names[1:]
        if not _NO_TABLE.search(name) or holds_text(input)
    ]
    return plan.model_copy(
        update={
            "options": _settings(input, options),
            # The matrices of a series share their options, and so their choices.
            "parts": {} if time_of(input) else {part: own[0] for part, own in offered.items()},
            "notes": [] if time_of(input) else notes + plan.notes,
            "alternatives": plan.alternatives + others,
        }
    )


def _settings(input: InputName, options: Options) -> dict[str, Any]:
    chosen = options.for_reading(input)
    own = vars(chosen) | {"keep_features": sorted(chosen.keep_features), "input": None}
    own |= {"option_prefix": None, "role": chosen.role and chosen.role.holds_taxa and "taxa"}
    return {name: value for name, value in own.items() if value}


def _plans_that_hold(
    earlier: Mapping[InputName, InputRecord], sources: Mapping[InputName, Source], options: Options
) -> dict[InputName, ReadingPlan]:
    """All or none, since each table's plan rests on the others' ids."""
    plans = {}
    for name, source in sources.items():
        record, path = earlier.get(name), source.path if isinstance(source, InputFile) else source
        if not (record and record.plan and isinstance(path, str | Path) and Path(path).is_file()):
            return {}
        with Path(path).open("rb") as file:
            is_same = hashlib.file_digest(file, "sha256").hexdigest() == record.sha256
        if not is_same or record.plan.refusal or record.plan.options != _settings(name, options):
            return {}
        plans[name] = record.plan
    return plans if len(plans) == len(earlier) else {}


def check_choices_are_used(found: ReadInputs, options: Options) -> None:
    """With all of a job's inputs at hand, an option that names nothing in them is a mistake."""
    for role in dict.fromkeys([*ROLES.values(), *(t.settings.role for t in found.tables)]):
        chosen = options.for_reading(role.annotations)
        named = [n for n in ("sheet", "object", "experiment", "id_column") if getattr(chosen, n)]
        if role.annotations not in found.annotations and named:
            option = chosen.option_prefix + named[0]
            message = f"The option {option} is set, but no {role.annotations} were sent."
            raise InputError("inapplicable_option", f"{message} Leave it out.", option=option)
    unseen = dict.fromkeys(options.keep_features)
    for given in found.tables if unseen else ():
        for axis in AXES:
            unseen = dict.fromkeys(unseen.keys() - set(given.table.ids(axis)))
    if unseen:
        raise InputError(
            "unknown_feature",
            f"In keep_features, no feature has the id {listed(sorted(unseen))}. Spell each as its "
            "table does.",
            option="keep_features",
        )
