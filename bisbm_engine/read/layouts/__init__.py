"""Rows of cells in, a table out, whichever tool laid them out."""

from collections.abc import Iterable

from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import Row, numbers_from_grid, split_header, text_from_grid
from bisbm_engine.read.table import Table, TextTable


def numbers_from_rows(rows: Iterable[Row], format: str, reading: Reading) -> Table:
    return numbers_from_grid(split_header(rows, format, reading), reading)


def text_from_rows(rows: Iterable[Row], format: str, reading: Reading) -> TextTable:
    return text_from_grid(split_header(rows, format, reading))
