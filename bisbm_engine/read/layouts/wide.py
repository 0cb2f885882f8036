"""A sheet's block of measurements as a table, with what lies in its margins as labels."""

import re
from dataclasses import replace

import numpy as np

from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.read import headings
from bisbm_engine.read.context import Reading
from bisbm_engine.read.layouts.block import Block, find_block
from bisbm_engine.read.layouts.measures import note_measure, spread
from bisbm_engine.read.layouts.tools import Tool
from bisbm_engine.read.sheet import Sheet
from bisbm_engine.read.table import Axis, Labels, Table, unused_name
from bisbm_engine.read.values import Values

# Metabolon's corner heads its row and its column at once: "Group   HMDB".
_TWO_HEADINGS = re.compile(r"(Group)\s+(HMDB\S*)")


def read(sheet: Sheet, tool: Tool, reading: Reading) -> tuple[Table, Values]:
    """The table has no values yet: they are read once it has the ids that errors will show."""
    block = find_block(sheet, tool, reading)
    values = Values(sheet, block.header, block.rows, block.columns, reading)
    names = _cells(sheet, block, block.id_row, is_merged=block.measure.band is not None)
    if block.id_row == block.header and block.measure.band is None and block.measure.columns:
        names = [block.measure.columns[column] for column in block.columns.tolist()]
    corner_column = _corner_column(sheet, block)
    table = Table(
        np.broadcast_to(np.nan, (len(block.rows), len(block.columns))),
        None if block.id_column is None else sheet.column(block.id_column, block.rows),
        names,
        sheet.format,
        corner="" if block.id_column is None else block.headings[block.id_column],
        top_corner=_row_heading(sheet, block, block.id_row, corner_column),
        samples_in=tool.samples_in,
        row_labels=_row_labels(sheet, block, reading),
        column_labels=_column_labels(sheet, block, corner_column, tool, reading),
        header_row=sheet.lines[block.header],
        cells=values.cells,
    )
    note_measure(block.measure, block.headings, reading)
    if table.column_labels and table.corner in headings.SAMPLES and not table.row_labels:
        is_sure = (
            block.samples_in == "columns" or headings.GROUPS.among([*table.column_labels]).any()
        )
        # MetaboAnalyst's corner then heads the top row, not the first column.
        table = replace(table, samples_in=table.samples_in or ("columns" if is_sure else None))
    return table, values


def _row_labels(sheet: Sheet, block: Block, reading: Reading) -> Labels:
    labels: Labels = {}
    reading.check_size(
        len(block.margin_columns) * len(block.rows), reading.limits.max_text_cells, "cells of text"
    )
    for column in block.margin_columns:
        head = sheet.column(column, range(block.rows[0] if len(block.rows) else 0))
        name = block.headings[column] or next(filter(None, head[: block.header : -1]), "")
        name = both[2] if (both := _TWO_HEADINGS.fullmatch(name)) else name
        if name in headings.TOTALS:
            _note_total(name, reading)
        elif any(cells := sheet.column(column, block.rows)):
            labels[unused_name(name, labels, f"column {column + 1}")] = cells
    _note_labels(labels, "columns", reading)
    return labels


def _column_labels(
    sheet: Sheet, block: Block, corner_column: int, tool: Tool, reading: Reading
) -> Labels:
    labels: Labels = {}
    titles = []
    reading.check_size(
        len(block.margin_rows) * len(block.columns), reading.limits.max_text_cells, "cells of text"
    )
    for row in block.margin_rows if len(block.columns) else ():
        name, whole = _row_heading(sheet, block, row, corner_column), sheet.row(row)
        is_merged = block.measure.band is not None or (not name and whole[block.columns[0]])
        cells = _cells(sheet, block, row, bool(is_merged))
        n_filled = sum(map(bool, cells))
        if name in headings.TOTALS:
            _note_total(name, reading)
        elif not n_filled or (row < block.header and not name and 2 * n_filled < len(cells)):
            titles.append(" ".join(filter(None, whole)))
        else:
            labels[unused_name(name or tool.top_label, labels, f"row {sheet.lines[row]}")] = cells
    if titles:
        message = f"Passed over {counted(len(titles), 'row')} of titles or remarks."
        reading.note("dropped", "title_rows", message, titles)
    _note_labels(labels, "rows", reading)
    return labels


def _cells(sheet: Sheet, block: Block, row: int, is_merged: bool) -> list[str]:
    whole = spread(sheet.row(row)) if is_merged else sheet.row(row)
    return [whole[column] for column in block.columns.tolist()]


def _left_margin(block: Block) -> range:
    return range(min([*block.columns[:1].tolist(), *block.measure.left_out], default=0))


def _corner_column(sheet: Sheet, block: Block) -> int:
    """The column that heads the most rows of the margin. Of equals, the one with known headings."""

    def merit(column: int) -> tuple[int, int]:
        cells = sheet.column(column, block.margin_rows)
        return sum(map(bool, cells)), int(headings.MARGINS.among(cells or [""]).sum())

    left = sorted(_left_margin(block), key=lambda column: column != block.id_column)
    return max(left, key=merit, default=0)


def _row_heading(sheet: Sheet, block: Block, row: int, corner_column: int) -> str:
    left = sheet.row(row, _left_margin(block))
    name = left[corner_column] if corner_column < len(left) else ""
    if row > block.header:
        name = name or next(filter(None, left), "")
    return both[1] if (both := _TWO_HEADINGS.fullmatch(name)) else name.lstrip("#")


def _note_total(name: str, reading: Reading) -> None:
    reading.note("dropped", "totals", f"{quoted(name)} holds totals, and was left out.", [name])


def _note_labels(labels: Labels, axis: Axis, reading: Reading) -> None:
    if names := list(labels):
        message = f"Read {counted(len(names), axis[:-1])} as labels, not values: {listed(names)}."
        reading.note("guessed", f"label_{axis}", message, names)
