"""Rows of cells in, a table out, whichever tool laid them out. Text files and sheets share this.

To add a tool whose header gives it away, write a module and list it in `LAYOUTS`.
"""

from collections.abc import Iterable
from typing import Protocol

from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import Grid, Row, filled, peek, split_header
from bisbm_engine.read.layouts import (
    annotated,
    bracken,
    humann,
    metabolights,
    metaphlan,
    mothur,
    mzmine,
    qiime_metadata,
    scores,
    workbench,
)
from bisbm_engine.read.table import Table, TextTable


class Layout(Protocol):
    """What a tool's module provides."""

    def recognises(self, header: list[str]) -> bool: ...

    def read(self, grid: Grid, reading: Reading) -> Table: ...


LAYOUTS: tuple[Layout, ...] = (bracken, humann, metabolights, mothur, mzmine)


def numbers_from_rows(rows: Iterable[Row], format: str, reading: Reading) -> Table:
    opening, rows = peek(filled(rows))
    if workbench.recognises(opening):
        return workbench.read(rows, reading)
    if any(row.first.lower() == qiime_metadata.TYPES for row in opening):
        raise reading.error("metadata_as_table", "this is QIIME 2 metadata. Send it as metadata.")
    grid = split_header(rows, format, reading)
    if reading.input == "z":
        return scores.read(grid, reading)
    for layout in LAYOUTS:
        if layout.recognises(grid.header):
            return layout.read(grid, reading)
    return metaphlan.keep_one_rank(annotated.read(grid, reading), reading)


def text_from_rows(rows: Iterable[Row], format: str, reading: Reading) -> TextTable:
    opening, rows = peek(filled(rows))
    if qiime_metadata.recognises(opening):
        return qiime_metadata.read(rows, format, reading)
    grid = split_header(rows, format, reading)
    return TextTable(grid.header, [row.cells() for row in grid.rows], format)
