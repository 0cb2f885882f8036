"""Reading a job's inputs together, so that each can tell how another is to be read."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bisbm_engine.align.annotations import Annotations
from bisbm_engine.align.measurements import GivenTable
from bisbm_engine.align.samples import note_unused_metadata
from bisbm_engine.core.diagnostics import Diagnostics, InputName
from bisbm_engine.core.errors import InputError, LimitError
from bisbm_engine.core.inputs import Source, holds_text, time_of
from bisbm_engine.core.roles import ROLES
from bisbm_engine.core.study import InputRecord
from bisbm_engine.core.wording import listed
from bisbm_engine.options import Options
from bisbm_engine.prepare.swapped import warn_of_swap
from bisbm_engine.read import Reading, ReadLimits, open_table, read_metadata, read_table
from bisbm_engine.read.known import Known
from bisbm_engine.read.table import AXES, Table, TextTable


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
) -> ReadInputs:
    def reading(input: InputName) -> Reading:
        return Reading.of(options.for_reading(input), diagnostics, limits)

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
            if needs_metadata or isinstance(error, LimitError):
                raise
            note_unused_metadata(diagnostics, error)
    for name in (name for name in sources if holds_text(name) and name != "metadata"):
        text, found.records[name] = read_metadata(sources[name], reading(name))
        found.annotations[name] = Annotations(text, reading(name))

    metadata = (
        dict(zip(found.metadata.header, found.metadata.columns, strict=True))
        if found.metadata
        else {}
    )
    # The first table is read by what the second seems to hold, and the others by the first.
    other = list(opened.values())[1].draft() if len(opened) > 1 else None
    for role in roles:
        table, found.records[role.input] = opened.pop(role).table(Known.of(other, metadata))
        annotations = found.annotations.get(role.annotations)
        found.tables.append(GivenTable(table, options.for_table(role), annotations))
        other = found.tables[0].table
    warn_of_swap(found.tables, diagnostics)
    found.records = {name: found.records[name] for name in sources if name in found.records}
    return found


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
