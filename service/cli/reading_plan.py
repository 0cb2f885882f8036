"""A reading plan in words, as lines of `bisbm inspect`."""

import json
import shlex
from collections.abc import Iterator

from bisbm_engine.core.reading_plan import (
    Alternative,
    LineRole,
    Pivot,
    Place,
    ReadingPlan,
    SetAside,
    Side,
)
from bisbm_engine.core.settings import Axis
from bisbm_engine.core.wording import counted, quoted

_MOST_SPANS = 6
_ACROSS: dict[Axis, Axis] = {"rows": "columns", "columns": "rows"}
_ROLES: dict[LineRole, str] = {
    "metadata": "as metadata",
    "annotations": "as annotations",
    "left_out": "left out",
}


def describe_plan(plan: ReadingPlan) -> Iterator[tuple[str, str]]:
    # A format that declares its parts has no lines to point to, and nor has a pivoted table.
    is_numbered = plan.header_row is not None and not plan.pivot
    sides = {"Sample": plan.samples, "Feature": plan.features}
    if plan.pivot:
        yield "Long table", _pivot(plan.pivot)
    for noun, side in sides.items():
        if side and is_numbered:
            yield f"{noun}s in", f"{_lines(side.axis, side.lines)}, named by {_naming(side)}"
        elif side and side.ids.places and side.ids.heading:
            yield f"{noun} ids", quoted(side.ids.heading)
        if side and (renamed := side.ids.renamed):
            written, id = next(iter(renamed.items()))
            yield "", f"{counted(len(renamed), 'id')} shortened, as {written!r} to {id!r}"
    if plan.rank:
        yield "Rank", plan.rank
    if plan.link_column is not None:
        yield "Ids linked by", f"the metadata's column {quoted(plan.link_column)}"
    aside = [
        _set_aside(own, side.axis if is_numbered else None)
        for side in filter(None, sides.values())
        for own in side.set_aside
        if own.role in _ROLES
    ]
    for number, text in enumerate(aside):
        yield "" if number else "Set aside", text


def describe_alternatives(plan: ReadingPlan) -> Iterator[tuple[str, str]]:
    for number, own in enumerate(plan.alternatives):
        yield "" if number else "Or else", f"{own.about}  {flags_of(own)}"


def flags_of(alternative: Alternative) -> str:
    """Ready for a shell. A further table's options have no flags of their own."""
    words, tables = [], dict[str, dict[str, object]]()
    for option, value in alternative.options.items():
        if option.startswith("tables."):
            _, table, setting = option.split(".")
            tables.setdefault(table, {})[setting] = value
        else:
            for own in [value] if isinstance(value, str) else value:
                words += ["--" + option.replace("_", "-"), own]
    return shlex.join(words + ["--tables", json.dumps(tables, ensure_ascii=False)] * bool(tables))


def _lines(axis: Axis, lines: str) -> str:
    spans = lines.split(",")
    if len(spans) <= _MOST_SPANS:
        return f"{axis[:-1] if lines.isdecimal() else axis} {', '.join(spans)}"
    return f"{_count(lines):,} of {axis} {spans[0].split('-')[0]}-{spans[-1].split('-')[-1]}"


def _count(lines: str) -> int:
    ends = [span.split("-") for span in lines.split(",")]
    return sum(int(own[-1]) - int(own[0]) + 1 for own in ends)


def _naming(side: Side) -> str:
    ids, across = side.ids, _ACROSS[side.axis]
    key: list[Place] = [] if ids.key is None else [ids.key]
    places = ids.parts if ids.prefixes else ids.places[:1] or ids.parts or key
    if not places:
        return "their places"
    if not all(isinstance(place, int) for place in places):
        return " and ".join(quoted(str(place)) for place in places)
    lines = _lines(across, ",".join(map(str, places)))
    if len(places) > 1:
        return f"{lines}, joined"
    # The header row has no heading of its own: that cell heads the other side's ids.
    has_heading = ids.heading and (side.axis == "rows" or places != key)
    return f"{lines} ({quoted(ids.heading)})" if has_heading else lines


def _pivot(pivot: Pivot) -> str:
    return (
        f"samples in column {pivot.samples}, features in column {pivot.features} and values in "
        f"column {pivot.values}, from row {pivot.first_row}"
    )


def _set_aside(own: SetAside, axis: Axis | None) -> str:
    names = [name for name in own.names if name]
    shown = ", ".join(map(quoted, names[:3])) + ", ..." * (_count(own.lines) > len(names[:3]))
    what = _lines(axis, own.lines) + f" ({shown})" * bool(names) if axis else shown
    return f"{what}, {_ROLES[own.role]}{' (a guess)' * own.is_guess}. {own.reason}"
