"""A table of z-scores: a matrix, or a long table with one pair on each line."""

from array import array
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from bisbm_engine.core.wording import counted
from bisbm_engine.read.body import Body, read_columns
from bisbm_engine.read.cells import is_number, is_word, not_a_number
from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import Grid, Row, peek
from bisbm_engine.read.table import Table

_ROW = {"row", "microbe", "taxon", "var1"}
_COLUMN = {"column", "col", "metabolite", "var2"}
_SCORE = {"z", "z_score", "zscore", "z-score", "score", "value"}


def read(grid: Grid, reading: Reading) -> Table:
    opening, rows = peek(grid.rows)
    grid = replace(grid, rows=rows)
    if places := _named_places(grid.header):
        return _read_long(grid, places, reading)
    if (
        len(grid.header) == 3
        and len(opening) > 1
        and all(is_word(row.cells()[1]) for row in opening)
    ):
        if is_number(grid.header[2]):
            first = Row.of(0, grid.header)
            grid = Grid(["row", "column", "z"], chain([first], rows), grid.format)
        return _read_long(grid, (0, 1, 2), reading)
    table = read_columns(grid, reading, 0, range(1, len(grid.header)))
    return replace(table, names_are_guessed=True)


def _named_places(header: list[str]) -> tuple[int, ...] | None:
    names = [name.lower() for name in header]
    found = [
        [at for at, name in enumerate(names) if name in kind] for kind in (_ROW, _COLUMN, _SCORE)
    ]
    if "z" in names:
        found[2] = [names.index("z")]
    return tuple(places[0] for places in found) if all(found) else None


def _read_long(grid: Grid, places: tuple[int, ...], reading: Reading) -> Table:
    row_ids: dict[str, int] = {}
    column_ids: dict[str, int] = {}
    rows, columns = array("q"), array("q")

    def scores() -> Iterator[Row]:
        for row in grid.rows:
            cells = row.cells()
            rows.append(row_ids.setdefault(cells[places[0]], len(row_ids)))
            columns.append(column_ids.setdefault(cells[places[1]], len(column_ids)))
            reading.check_cells(len(row_ids) * len(column_ids))
            yield Row(row.line, cells[places[2]])

    body = Body(Grid([grid.header[places[2]]], scores(), grid.format), [])
    row_names, column_names = list(row_ids), list(column_ids)
    pairs = [row_names[row] for row in rows]
    if unread := body.unread.first([0]):
        line, _, text = unread
        raise not_a_number(reading, text, pairs[line], column_names[columns[line]])
    listed_scores = body.table(pairs, "", [0], [], reading).values[:, 0]
    positions = np.asarray(rows) * len(column_ids) + np.asarray(columns)
    ordered = np.sort(positions)
    if (repeated := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        row, column = divmod(int(repeated[0]), len(column_ids))
        raise reading.error(
            "duplicate_pairs",
            "this pair is listed more than once. Keep one line for each pair.",
            row_names[row],
            column_names[column],
        )
    values = np.full((len(row_ids), len(column_ids)), np.nan)
    values.flat[positions] = listed_scores
    reading.note(
        "guessed",
        "long_table",
        f"Read as one pair a line; {counted(values.size - len(positions), 'pair')} not listed "
        "and so missing. The columns used are the row, the column and the score, in that order.",
        [grid.header[place] for place in places],
    )
    return Table(values, row_names, column_names, grid.format)
