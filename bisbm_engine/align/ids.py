"""Which samples two tables share, and what the user is told of that."""

from collections.abc import Sequence

from bisbm_engine.core.diagnostics import Diagnostics, InputName
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.ids import are_row_numbers, match_ids, repeated
from bisbm_engine.core.roles import Role
from bisbm_engine.core.wording import counted, input_title, listed, quoted
from bisbm_engine.read.plan.links import linked
from bisbm_engine.read.table import AXES, Table, TextTable


def shared_samples(
    tables: dict[Role, Table], metadata: TextTable | None, diagnostics: Diagnostics
) -> dict[str, str]:
    """The first table's ids to the second's."""
    for role, table in tables.items():
        if table.row_ids is None and table.column_ids is None:
            raise InputError(
                "missing_ids",
                f"In {input_title(role.input)}, the samples have no ids. Samples are matched by "
                "id, never by position: give the table an index of sample ids.",
                role.input,
            )
    ours, theirs = (own.given_ids(own.samples_in or "rows") or [] for own in tables.values())
    one, other = (table.link_column for table in tables.values())
    first, second = (diagnostics.label(role.input) for role in tables)
    if metadata and one is not None and other is not None and one != other:
        matches = linked(ours, metadata.labels[one], theirs, metadata.labels[other])
        message = (
            f"Matched {counted(len(matches), 'sample')} through the metadata: its column "
            f"{quoted(one)} has the ids of {first}, and {quoted(other)} those of {second}. Set "
            f"{' and '.join(role.option('link_column') for role in tables)} to choose others."
        )
        pairs = (f"{b} = {a}" for a, b in matches.items())
        diagnostics.note("metadata", "matched", "linked_ids", message, pairs)
    else:
        matches = match_ids(ours, theirs)
        note_inexact_matches(matches, [*tables][1].input, diagnostics)
        is_unheaded = not any(table.corner for table in tables.values())
        if matches and is_unheaded and are_row_numbers(ours) and are_row_numbers(theirs):
            diagnostics.warn(
                "positional_ids",
                "The sample ids of both tables just count up, as row numbers do. If they are row "
                "numbers, the samples were paired by position: send their real ids instead.",
            )
    if not matches:
        options = " and ".join(role.option("link_column") for role in tables)
        cure = "or send metadata with a column for each table's ids, which would link them"
        if metadata:
            cure = (
                "or give the metadata a column for each table's ids, which would link them. If it "
                f"has such columns, name them in {options}"
            )
        shown = " ".join(map(_show_ids, tables, tables.values()))
        message = f"The tables have no sample id in common. {shown} Give each sample the same id"
        raise InputError("no_shared_samples", f"{message} in both, {cure}.")
    return matches


def _show_ids(role: Role, table: Table) -> str:
    shown = [
        f"the {axis} "
        + (f"are {listed(ids, 3)}" if (ids := table.given_ids(axis)) else "have no ids")
        for axis in sorted(AXES, key=lambda axis: axis != table.samples_in)
    ]
    if others := [name for axis in AXES for name in table.labels(axis)]:
        options = " or ".join(map(role.option, ("id_column", "id_row")))
        shown.append(f"{options} can take the ids from {listed(others)} instead")
    return f"In {input_title(role.input)}, {'; '.join(shown)}."


def note_inexact_matches(
    matches: dict[str, str], input: InputName, diagnostics: Diagnostics
) -> None:
    if pairs := [f"{theirs} = {ours}" for ours, theirs in matches.items() if ours != theirs]:
        diagnostics.note(
            input,
            "matched",
            "normalised_ids",
            f"Matched {counted(len(pairs), 'sample id')} in {diagnostics.label(input)} after "
            f"setting aside case, punctuation, padding zeros and what tools add: "
            f"{listed(pairs, 3)}.",
            pairs,
        )


def check_unique_samples(ids: Sequence[str], input: InputName) -> None:
    if twice := repeated(ids):
        raise InputError(
            "duplicate_samples",
            f"In {input_title(input)}, these sample ids appear more than once: "
            f"{listed(twice, 10)}. Give each sample its own id, or merge the replicates. For a "
            "long table, name its columns with the options id_column, id_row and block of this "
            "input.",
            input,
        )
