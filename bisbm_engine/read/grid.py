"""From rows of text cells to a table: the one reader under every text or sheet format.

A format yields `Row`s. `split_header` makes them a rectangular `Grid`, which a format may filter
or rename before `numbers_from_grid` or `text_from_grid` consumes it. Rows stream through in
batches, so the text of a large table is never held whole.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bisbm_engine.read.cells import BadCellError, not_a_number, parse_numbers
from bisbm_engine.read.context import Reading
from bisbm_engine.read.table import Table, TextTable
from bisbm_engine.wording import counted

SEPARATOR = "\0"
BATCH_CHARACTERS = 2**19
ROWS_THAT_SETTLE_THE_HEADER = 20


class Row(NamedTuple):
    """One row's cells, joined by `SEPARATOR`: a string per cell would cost ten times as much."""

    line: int
    text: str

    @classmethod
    def of(cls, line: int, cells: Iterable[str]) -> Self:
        return cls(line, SEPARATOR.join(cells))

    @property
    def width(self) -> int:
        return self.text.count(SEPARATOR) + 1

    def cells(self) -> list[str]:
        return [cell.strip() for cell in self.text.split(SEPARATOR)]


@dataclass(frozen=True)
class Grid:
    """A header, and rows exactly as wide. The rows can be consumed once."""

    header: list[str]
    rows: Iterator[Row]
    format: str


def split_header(rows: Iterable[Row], format: str, reading: Reading) -> Grid:
    """Take the first row as the header, passing over empty rows and trailing separators."""
    filled = (row for row in rows if row.text.lstrip(SEPARATOR + " \t"))
    first = next(filled, None)
    if first is None:
        raise reading.error(
            "empty_table", "there is nothing in it. Check that it is the right file."
        )
    header = first.cells()
    opening = list(islice(filled, ROWS_THAT_SETTLE_THE_HEADER))
    if _lacks_corner(header, opening):
        reading.note(
            "guessed",
            "header_without_corner",
            "The header is one cell short, as R writes it, so the first column was read as ids.",
        )
        header.insert(0, "")
    while len(header) > 1 and not header[-1]:
        header.pop()
    return Grid(header, _rectangular(chain(opening, filled), len(header), reading), format)


def numbers_from_grid(
    grid: Grid, reading: Reading, id_column: int = 0, label_columns: Collection[int] = ()
) -> Table:
    """Read the id and label columns as text, and all the others as numbers."""
    width = len(grid.header)
    texts: dict[int, list[str]] = {column: [] for column in (id_column, *label_columns)}
    numeric = np.ones(width, dtype=bool)
    numeric[list(texts)] = False
    column_ids = [name for column, name in enumerate(grid.header) if column not in texts]
    blocks = [np.empty((0, len(column_ids)))]
    for batch in _batches(grid.rows):
        cells = pc.split_pattern(pa.array(batch, pa.string()), SEPARATOR).flatten()
        for column, values in texts.items():
            values.extend(map(str.strip, cells[column::width].to_pylist()))
        try:
            numbers = parse_numbers(cells.filter(np.tile(numeric, len(batch))))
        except BadCellError as bad:
            row, column = divmod(bad.position, len(column_ids))
            row_id = texts[id_column][row - len(batch)]
            raise not_a_number(reading, bad.text, row_id, column_ids[column]) from None
        blocks.append(numbers.reshape(len(batch), len(column_ids)))
    return Table(
        np.concatenate(blocks),
        texts[id_column],
        column_ids,
        grid.format,
        corner=grid.header[id_column],
        names_are_guessed=True,
        row_labels={grid.header[column]: texts[column] for column in label_columns},
    )


def text_from_grid(grid: Grid) -> TextTable:
    return TextTable(grid.header, [row.cells() for row in grid.rows], grid.format)


def _lacks_corner(header: Sequence[str], rows: Sequence[Row]) -> bool:
    one_longer = all(row.width == len(header) + 1 for row in rows)
    return one_longer and any(row.text.rpartition(SEPARATOR)[2].strip() for row in rows)


def _rectangular(rows: Iterable[Row], width: int, reading: Reading) -> Iterator[Row]:
    for count, row in enumerate(rows, start=1):
        reading.check_cells(count * width)
        surplus = row.width - width
        if surplus == 0:
            yield row
            continue
        kept, *beyond = row.text.rsplit(SEPARATOR, max(surplus, 0))
        if surplus < 0 or "".join(beyond).strip():
            raise reading.error(
                "ragged_rows",
                f"line {row.line} has {counted(row.width, 'cell')}, but the header names "
                f"{width:,}. Give every row one cell for each column, and every column a name; "
                "quote text that holds the separator.",
                row=row.text.partition(SEPARATOR)[0],
            )
        yield Row(row.line, kept)


def _batches(rows: Iterable[Row]) -> Iterator[list[str]]:
    batch: list[str] = []
    size = 0
    for row in rows:
        batch.append(row.text)
        size += len(row.text)
        if size >= BATCH_CHARACTERS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
