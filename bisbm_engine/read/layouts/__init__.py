"""Rows of cells in, a table out, whichever tool laid them out. Text files and sheets share this."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import takewhile

from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import Row, filled, peek, split_header
from bisbm_engine.read.layouts import mztab, openms, qiime_metadata, scores, single, workbench
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.layouts.tools import PLAIN, TOOLS, recognise
from bisbm_engine.read.sheet import Sheet
from bisbm_engine.read.table import Table, TextTable

RECORDS = (workbench, mztab, openms)
"""Formats that hold a table amid lines of other kinds."""
METABOLITE_FORMATS = {
    tool.format for tool in (*TOOLS, *(own.TOOL for own in RECORDS)) if tool.holds == "metabolites"
}


def numbers_from_rows(
    rows: Iterable[Row],
    format: str,
    reading: Reading,
    first_column: int = 0,
    companions: Sequence[TextTable] = (),
) -> Table | Layout:
    """Scores need no more. Where another table's measurements lie is settled beside its partner."""
    opening, rows = peek(filled(rows))
    if any(row.first.lower() == qiime_metadata.TYPES for row in opening):
        raise reading.error("metadata_as_table", "this is QIIME 2 metadata. Send it as metadata.")
    if reading.holds_scores:
        return scores.read(Sheet(split_header(rows, format, reading), reading), reading)
    for record in RECORDS:
        if record.recognises(opening):
            layout: Layout = record.read(rows, reading)
            return layout
    single.refuse(opening, reading)
    tool, line = recognise(opening)
    if reading.header_row not in (None, line):
        tool = PLAIN
    grid = split_header(rows, format, reading, line)
    if end := tool.ends_at:
        grid = replace(grid, rows=takewhile(lambda row: end not in row.first, grid.rows))
    return Layout(Sheet(grid, reading, first_column), tool, companions)


def text_from_rows(rows: Iterable[Row], format: str, reading: Reading) -> TextTable:
    opening, rows = peek(filled(rows))
    if qiime_metadata.recognises(opening):
        return qiime_metadata.read(rows, format, reading)
    return split_header(rows, format, reading).as_text(reading)
