"""A table of z-scores: a matrix, or a long table with one pair on each line."""

from dataclasses import replace

import numpy as np

from bisbm_engine.core.arrays import Integers
from bisbm_engine.core.sparse import dense
from bisbm_engine.core.wording import counted
from bisbm_engine.read import headings
from bisbm_engine.read.cells import is_number, is_word
from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import OPENING_ROWS
from bisbm_engine.read.layouts.long import Pairs
from bisbm_engine.read.sheet import Sheet
from bisbm_engine.read.table import Table
from bisbm_engine.read.values import Values

_ROW = {"row", "microbe", "taxon", "var1"}
_COLUMN = {"column", "col", "metabolite", "var2"}
_SCORE = {"z", "z_score", "zscore", "z-score", "score", "value"}


def read(sheet: Sheet, reading: Reading) -> Table:
    header, rows = sheet.row(sheet.top), np.arange(sheet.top + 1, sheet.height)
    if places := named_places(header):
        return _read_long(sheet, rows, places, reading)
    if (
        len(header) == 3
        and len(rows) > 1
        and all(map(is_word, sheet.column(1, rows[:OPENING_ROWS])))
    ):
        rows = np.append(sheet.top, rows) if is_number(header[2]) else rows
        return _read_long(sheet, rows, (0, 1, 2), reading)
    id_column = 0
    if reading.id_column is not None:
        reading.follow("id_column")
        if (name := headings.meant(reading.id_column, header)) is None:
            raise reading.unknown("id_column", "column", header)
        id_column = header.index(name)
    columns = np.array([at for at in range(1, sheet.width) if at != id_column], np.intp)
    row_ids, column_ids = sheet.column(id_column, rows), sheet.row(sheet.top, columns)
    values = Values(
        sheet,
        sheet.lines[sheet.top],
        rows,
        columns,
        lambda r, c: (row_ids[r], column_ids[c]),
        reading,
    )
    table = Table(
        values.read(),
        row_ids if any(row_ids) or sheet.across[0] else None,
        column_ids,
        sheet.format,
        header[id_column],
        names_are_guessed=True,
    )
    labels = {header[0] or "(column 1)": sheet.column(0, rows)} if id_column else {}
    return replace(table, row_labels=labels)


def named_places(header: list[str]) -> tuple[int, ...] | None:
    names = [name.lower() for name in header]
    found = [
        [at for at, name in enumerate(names) if name in kind] for kind in (_ROW, _COLUMN, _SCORE)
    ]
    if "z" in names:
        found[2] = [names.index("z")]
    return tuple(places[0] for places in found) if all(found) else None


def _read_long(sheet: Sheet, lines: Integers, places: tuple[int, ...], reading: Reading) -> Table:
    pairs = Pairs.of(sheet, lines, places[0], places[1])
    listed = Values(sheet, sheet.lines[sheet.top], lines, np.array(places[2:]), pairs.ids, reading)
    values = pairs.pivot(dense(listed.read())[:, 0], np.nan, reading)
    reading.note(
        "guessed",
        "long_table",
        f"Read as one pair a line; {counted(values.size - len(lines), 'pair')} not listed "
        "and so missing. The columns used are the row, the column and the score, in that order.",
        sheet.row(sheet.top, places) if lines[0] > sheet.top else ["row", "column", "z"],
    )
    return Table(values, pairs.row_ids, pairs.column_ids, sheet.format)
