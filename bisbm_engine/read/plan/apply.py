"""Following a plan. Nothing here is guessed."""

from collections.abc import Sequence

import numpy as np

from bisbm_engine.core.arrays import Integers
from bisbm_engine.core.reading_plan import Ids, Place, ReadingPlan, Side
from bisbm_engine.core.wording import counted, listed
from bisbm_engine.read import clades
from bisbm_engine.read.cells import Kind, is_missing
from bisbm_engine.read.context import Reading
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.sheet import Sheet, spread
from bisbm_engine.read.table import AXES, Labels, Table
from bisbm_engine.read.values import Values


def apply(layout: Layout, plan: ReadingPlan, reading: Reading) -> Table:
    """The table as it lies. A long table's `layout` is the pivoted one."""
    sheet, samples, features = layout.sheet, plan.samples, plan.features
    assert samples is not None
    assert features is not None
    sides = (samples, features) if samples.axis == "rows" else (features, samples)
    rows, columns = places = [places_of(side.lines, sheet.along(side.axis)) for side in sides]
    ids = [
        ids_at(layout, sheet.along(side.axis), side.ids, own)
        for side, own in zip(sides, places, strict=True)
    ]
    row_ids, column_ids = (
        own if any(own) or (side.ids.key and not any(sheet.declared)) else None
        for side, own in zip(sides, ids, strict=True)
    )
    outline = Table(np.broadcast_to(np.nan, (len(rows), len(columns))), row_ids, column_ids, "")

    def name(row: int, column: int) -> tuple[str, str]:
        return outline.ids("rows")[row], outline.ids("columns")[column]

    row_labels = _labels(layout, sides[1], sides[0].ids, rows, reading)
    column_labels = _labels(layout, sides[0], sides[1].ids, columns, reading)
    cells = Values(sheet, plan.header_row or 1, rows, columns, name, reading)
    high = cells.where(Kind.ABOVE_RANGE)
    return Table(
        cells.fill_above_range(cells.read(), high, AXES.index(samples.axis)),
        row_ids,
        column_ids,
        plan.format or sheet.format,
        corner=sides[0].ids.heading,
        samples_in=samples.axis,
        row_labels=row_labels,
        column_labels=column_labels,
        has_one_rank=plan.rank is not None,
        link_column=plan.link_column,
        header_row=plan.header_row,
        cells=None if any(sheet.declared) else cells.cells,
    )


def spans(numbers: Integers) -> str:
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1) if len(numbers) else []
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def places_of(spans: str, sheet: Sheet) -> Integers:
    """The rows that have these numbers in the file."""
    ends = [span.split("-") for span in spans.split(",") if span]
    steps = np.zeros(sheet.height + 1, int)
    np.add.at(steps, sheet.lines.searchsorted([int(own[0]) for own in ends]), 1)
    np.add.at(steps, sheet.lines.searchsorted([int(own[-1]) for own in ends], "right"), -1)
    return np.flatnonzero(steps.cumsum())


def texts_at(
    layout: Layout, sheet: Sheet, ids: Ids, place: Place | None, rows: Integers
) -> list[str]:
    """What one column says of some rows."""
    if isinstance(place, str):
        return _companions(layout, sheet, ids, rows).get(place, [""] * len(rows))
    if place is None:
        return [""] * len(rows)
    column = int(sheet.across.searchsorted(place))
    if ids.is_merged:
        cells = spread(sheet.column(column))
        return [ids.renamed.get(cells[row], cells[row]) for row in rows.tolist()]
    cells = sheet.column(column, rows)
    return [ids.renamed.get(cell, cell) for cell in cells] if ids.renamed else cells


def ids_at(layout: Layout, sheet: Sheet, ids: Ids, rows: Integers) -> list[str]:
    own = texts_at(layout, sheet, ids, ids.key, rows)
    named, parts = (
        [texts_at(layout, sheet, ids, p, rows) for p in k] for k in (ids.places, ids.parts)
    )
    if ids.prefixes:
        return [_lineage(ids.prefixes, ranks) for ranks in zip(*parts, strict=True)]
    for at in range(len(own)) if named or parts else ():
        name = next((cells[at] for cells in named if cells[at] not in ("", "null")), "")
        name = name or "_".join(cells[at] for cells in parts if not is_missing(cells[at]))
        own[at] = name or own[at] or f"row_{at + 1}"
    return own


def _lineage(prefixes: list[str], ranks: Sequence[str]) -> str:
    named = ((k, name) for k, name in zip(prefixes, ranks, strict=True) if not is_missing(name))
    return ";".join(n if clades.PREFIX.match(n) else k + n for k, n in named) or "Unassigned"


def _companions(layout: Layout, sheet: Sheet, ids: Ids, rows: Integers) -> Labels:
    labels: Labels = {}
    for at in ids.companions:
        more = layout.companions[at].labels_for(texts_at(layout, sheet, ids, ids.key, rows))
        labels |= {name: cells for name, cells in more.items() if name not in labels}
    return labels


def _labels(layout: Layout, side: Side, ids: Ids, across: Integers, reading: Reading) -> Labels:
    """What the lines that one side sets aside say of the other's. Each of them is noted."""
    sheet, found, guesses = layout.sheet.along(side.axis), [], list[str]()
    for group in side.set_aside:
        lines = places_of(group.lines, sheet)
        if group.role == "left_out":
            is_whole = len(group.names) == len(lines)
            names = group.names if is_whole else ids_at(layout, sheet, side.ids, lines)
            reading.note("dropped", group.rule, group.reason, names)
        elif group.role != "ids":
            found += [(at, name, group) for at, name in zip(lines, group.names, strict=True)]
            guesses += group.names * group.is_guess
    reading.check_size(len(found) * len(across), reading.limits.max_text_cells, "cells of text")
    labels: Labels = {}
    for at, name, group in sorted(found, key=lambda line: line[0]):
        whole = spread(sheet.row(at)) if group.is_merged else None
        labels[name] = [whole[k] for k in across] if whole else sheet.row(at, across)
    noted = [name for _, name, group in found if group.rule != "declared" and not group.is_guess]
    for code, names, what in (
        (f"label_{side.axis}", noted, "labels, not values"),
        ("metadata_in_table", guesses, "metadata, not features"),
    ):
        if names:
            message = f"Read {counted(len(names), side.axis[:-1])} as {what}: {listed(names)}."
            reading.note("guessed", code, message, names)
    more = _companions(layout, sheet.T, ids, across)
    return labels | {n: cells for n, cells in more.items() if n not in (*labels, *ids.places[:1])}
