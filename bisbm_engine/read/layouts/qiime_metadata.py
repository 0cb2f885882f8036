"""QIIME metadata: comments anywhere, short rows, and a row that gives the columns' types."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import Row, note_comments, split_header
from bisbm_engine.read.table import TextTable

TYPES = "#q2:types"
HASHED_ID_HEADINGS = {"#SampleID", "#Sample ID"}


def recognises(opening: Sequence[Row]) -> bool:
    marked = any(row.first.lower() == TYPES or row.first in HASHED_ID_HEADINGS for row in opening)
    return marked or any(row.first == "sample-id" for row in opening)


def read(rows: Iterator[Row], format: str, reading: Reading) -> TextTable:
    comments: list[str] = []
    types: list[str] = []

    def records() -> Iterator[Row]:
        width = 0
        for row in rows:
            if row.first.lower() == TYPES:
                types[:] = row.cells()
            elif row.first.startswith("#") and row.first not in HASHED_ID_HEADINGS:
                comments.append(" ".join(row.cells()).strip())
                reading.check_cells(len(comments))
            else:
                width = max(width, row.extent)
                yield row.padded(width)

    table = split_header(records(), format, reading).as_text(reading)
    note_comments(comments, reading)
    declared = zip(table.header, types, strict=False)
    categorical = frozenset(name for name, kind in declared if kind.lower() == "categorical")
    return replace(table, format="qiime2_metadata" if types else format, categorical=categorical)
