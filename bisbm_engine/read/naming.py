"""Which of a table's rows and columns of text are its ids. The others stay as labels."""

import re
from collections.abc import Sequence
from dataclasses import replace

from bisbm_engine.core.ids import are_row_numbers
from bisbm_engine.core.settings import RANKS
from bisbm_engine.core.wording import quoted
from bisbm_engine.read import clades, headings
from bisbm_engine.read.cells import is_missing, is_number
from bisbm_engine.read.context import Choice, Reading
from bisbm_engine.read.known import Naming, counts_up
from bisbm_engine.read.table import AXES, Axis, Table, unused_name

_CHOICES: dict[Axis, Choice] = {"rows": "id_column", "columns": "id_row"}


def with_best_ids(
    table: Table, reading: Reading, preferred: Sequence[str] = (), stand_ins: Sequence[str] = ()
) -> tuple[Table, Axis | None]:
    """The user's choice, or the other table's ids, or the tool's, or the first that identify.

    Also where the table has its samples, if that is known.
    """
    is_chosen = {axis: getattr(reading, _CHOICES[axis]) is not None for axis in AXES}
    guesses: dict[Axis, tuple[str, str]] = {}
    for axis in AXES:
        if is_chosen[axis]:
            table = _as_chosen(table, axis, reading)
        elif preferred:
            table = _as_preferred(table, axis, preferred, stand_ins, reading)
        elif axis == "rows" and (guess := _better_row_ids(table)):
            guesses[axis] = guess
        elif axis == "rows" and reading.holds_taxa and (paths := _rank_paths(table)):
            heading = unused_name("lineage", table.row_labels, "of the ranks")
            table = table.with_labels(axis, table.row_labels | {heading: paths})
            guesses[axis] = heading, "are only their highest rank"

    fixed = reading.samples_in or table.samples_in
    usual, others = [], []
    for axis in [fixed] if fixed else AXES:
        labels, ids = table.labels(axis), table.given_ids(axis) or []
        own = Naming(axis, _heading(table, axis), ids, place=-1)
        first = guesses[axis][0] if axis in guesses else None
        usual.append(own if first is None else Naming(axis, first, labels[first]))
        if not is_chosen[axis]:
            others += [own, *(Naming(axis, heading, names) for heading, names in labels.items())]
    if (match := reading.known.samples_in(usual, others)) and match.naming not in usual:
        guesses.pop(match.naming.axis, None)
        if match.naming.place != -1:
            guesses[match.naming.axis] = match.naming.heading, "are not the other table's"

    for axis, (heading, fault) in guesses.items():
        table, choice = _named_by(table, axis, heading), _CHOICES[axis]
        message = (
            f"The first ids of the {axis} {fault}, so they were taken from {quoted(heading)}. "
            f"Set {reading.option(choice)} to choose others."
        )
        reading.note("guessed", choice, message, [heading])
        if match and match.naming.axis == axis and counts_up(table.ids(axis)):
            reading.warn(
                "positional_ids",
                f"the ids in {quoted(heading)} just count up. If they are row numbers, the samples "
                "were paired by position: send their real ids instead.",
            )
    return table, match.naming.axis if match else fixed


def without_suffix(table: Table, axis: Axis, suffix: str, reading: Reading) -> Table:
    """Sample ids without the pattern `suffix`, unless that would make two of them alike."""
    ids = table.ids(axis)
    short = [re.sub(f"(?<=.)(?:{suffix})$", "", id) for id in ids]
    if short == ids or len(set(short)) < len(set(ids)):
        return table
    changes = [f"{old} -> {new}" for old, new in zip(ids, short, strict=True) if old != new]
    reading.note("renamed", "tool_suffix", "The tool's suffix was taken off sample ids.", changes)
    return table.with_ids(axis, short)


def identifies(cells: Sequence[str]) -> bool:
    return all(cells) and len(set(cells)) == len(cells)


def _heading(table: Table, axis: Axis) -> str:
    return table.corner if axis == "rows" else table.top_corner


def _named_by(table: Table, axis: Axis, heading: str, ids: list[str] | None = None) -> Table:
    """A label and the ids change places. Where the label has a gap, the old id stays."""
    labels, old = dict(table.labels(axis)), table.given_ids(axis)
    names = labels.pop(heading, [])
    ids = ids or [name or id for name, id in zip(names, table.ids(axis), strict=True)]
    if old and any(old):
        place = "column 1" if axis == "rows" else "header"
        labels = {unused_name(_heading(table, axis), labels, place): old} | labels
    table = replace(table, corner=heading) if axis == "rows" else replace(table, top_corner=heading)
    return table.with_ids(axis, ids).with_labels(axis, labels)


def _as_chosen(table: Table, axis: Axis, reading: Reading) -> Table:
    choice = _CHOICES[axis]
    name, choices = getattr(reading, choice), [_heading(table, axis), *table.labels(axis)]
    found = headings.meant(name, choices)
    if choice in reading.followed or found == choices[0]:
        reading.follow(choice)
        return table
    if found is None and (table.header_row or table.labels(axis)):
        across = table.ids("columns") if axis == "rows" else []
        raise reading.unknown(choice, choice.removeprefix("id_"), [*choices, *across])
    if found is None:
        return table
    reading.follow(choice)
    return _named_by(table, axis, found)


def _as_preferred(
    table: Table, axis: Axis, preferred: Sequence[str], stand_ins: Sequence[str], reading: Reading
) -> Table:
    """Each takes the first of the tool's ids that it has."""
    labels = {_heading(table, axis): table.ids(axis)} | table.labels(axis)
    by_key = {headings.key(heading): heading for heading in reversed(labels)}
    present, parts = (
        [by_key[key] for key in map(headings.key, names) if key in by_key]
        for names in (preferred, stand_ins)
    )
    if axis == table.samples_in or not table.samples_in:
        # A client's id may be a subject's, which several samples share.
        present = [h for h in present if 2 * len(set(labels[h])) > len(labels[h])] or present[-1:]
    if not present and not parts:
        return table
    ids, unnamed = [], []
    for at, old in enumerate(table.ids(axis)):
        found, pieces = ([labels[h][at] for h in some] for some in (present, parts))
        id = next((name for name in found if name and name != "null"), "")
        if not id:
            id = "_".join(p for p in pieces if not is_missing(p)) or old or f"row_{at + 1}"
            unnamed += [id] if id != old or present else []
        ids.append(id)
    if unnamed and parts and present:
        message = "Features with no name were named by their identifier, mass, time or shift."
        reading.note("renamed", "unnamed_features", message, unnamed)
    if not present or present[0] == _heading(table, axis):
        return table.with_ids(axis, ids)
    return _named_by(table, axis, present[0], ids)


def _better_row_ids(table: Table) -> tuple[str, str] | None:
    """The label to use if the first ids cannot identify, and what is wrong with those."""
    first, heading, labels = table.row_ids, table.corner, table.row_labels
    if table.header_row is None or not labels:
        return None
    complete = [name for name, cells in labels.items() if all(cells)]
    named = [name for name in complete if name in headings.FEATURE_NAMES]
    named += [name for name in complete if name in headings.IDS or headings.ends_in_id(name)]
    distinct = [name for name in complete if identifies(labels[name])]
    if first is None:
        fault = "are lacking"
    elif heading in headings.ROW_NUMBERS and (
        are_row_numbers(first)
        # Filtering or sorting leaves row numbers with gaps. An id column must then overrule them.
        or (all(map(str.isdecimal, first)) and set(named) & set(distinct))
    ):
        fault = "only number them"
    elif identifies(first) or heading in headings.IDS:
        return None
    else:
        fault = "have repeats or gaps"
    named += [name for name in distinct if not all(map(is_number, labels[name]))]
    return (named[0], fault) if named else None


def _rank_paths(table: Table) -> list[str] | None:
    """Lineages, for taxa that have a column for each rank and no id."""
    if table.row_ids is None or identifies(table.row_ids):
        return None
    columns = {table.corner: table.row_ids} | table.row_labels
    by_rank = {headings.rank_named(heading): cells for heading, cells in columns.items()}
    present = [(letter, r) for letter, r in zip("kpcofgst", RANKS, strict=True) if r in by_rank]
    if headings.rank_named(table.corner) not in [rank for _, rank in present[:-1]]:
        return None

    def path(at: int) -> str:
        parts = ((letter, by_rank[rank][at]) for letter, rank in present)
        return ";".join(
            name if clades.PREFIX.match(name) else f"{letter}__{name}"
            for letter, name in parts
            if not is_missing(name)
        )

    return [path(at) or "Unassigned" for at in range(len(table.row_ids))]
