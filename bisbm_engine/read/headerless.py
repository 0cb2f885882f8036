"""A z-matrix in a text file may have no names; its first row and column are then scores."""

from dataclasses import replace

import numpy as np

from bisbm_engine.core.sparse import dense
from bisbm_engine.read.cells import parse_number
from bisbm_engine.read.context import Reading
from bisbm_engine.read.table import Table

LEAST_MASS = 40


def reclaim_scores(table: Table, reading: Reading) -> Table:
    """Give back to the matrix a first row or column that was taken for names."""
    corner = parse_number(table.corner)
    header, first_column = _numbers(table.ids("columns")), _numbers(table.ids("rows"))
    numeric_corner = corner is not None and table.corner != ""
    row_is_scores = header is not None and (
        not _counts_up([corner or 0.0, *header])
        if numeric_corner
        else any(value < 0 for value in header)
    )
    # Fractions can name columns, as masses do, but masses are larger than scores.
    if header and table.corner and not numeric_corner and any(v % 1 > 0 for v in header):
        row_is_scores = row_is_scores or max(header) < LEAST_MASS
    if first_column is not None and (
        numeric_corner
        or (row_is_scores and corner is not None)
        or (table.corner and any(value < 0 or value % 1 > 0 for value in first_column))
    ):
        reading.note("guessed", "no_row_names", "The first column holds scores, not names.")
        table = replace(
            table,
            values=np.column_stack([first_column, dense(table.values)]),
            row_ids=None,
            column_ids=[table.corner, *table.ids("columns")],
        )
    elif first_column and table.corner:
        reading.note(
            "guessed", "numeric_row_names", "The numbers in the first column were read as names."
        )
    if row_is_scores and (first_row := _numbers(table.ids("columns"))) is not None:
        reading.note("guessed", "no_column_names", "The first row holds scores, not names.")
        return replace(
            table,
            values=np.vstack([first_row, dense(table.values)]),
            row_ids=None if table.row_ids is None else [table.corner, *table.row_ids],
            column_ids=None,
        )
    if header and table.corner:
        reading.note(
            "guessed", "numeric_column_names", "The numbers in the first row were read as names."
        )
    return table


def _numbers(texts: list[str]) -> list[float] | None:
    numbers = []
    for text in texts:
        if (number := parse_number(text)) is None:
            return None
        numbers.append(number)
    return numbers


def _counts_up(numbers: list[float]) -> bool:
    """0, 1, 2... is the header that pandas writes for a frame with no names."""
    return numbers == list(range(len(numbers)))
