"""The cells under a header, parsed in one pass before it is settled which columns are values."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bisbm_engine.core.arrays import Flags, Floats
from bisbm_engine.core.wording import listed, quoted
from bisbm_engine.read.cells import not_a_number, parse_numbers
from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import SEPARATOR, Grid, Row
from bisbm_engine.read.table import Table

BATCH_CHARACTERS = 2**19
_MAYBE_THOUSANDS = r"^\s*[+-]?[1-9][0-9]{0,2},[0-9]{3}\s*$"
_TYPED_FORMATS = ("csv", "tsv", "text")


class Sightings:
    """Each column's first cell of some kind."""

    def __init__(self, width: int) -> None:
        self._seen = np.zeros(width, dtype=bool)
        self._cells: dict[int, tuple[int, str]] = {}

    def add(self, flags: Flags, cells: pa.Array, first_row: int) -> None:
        if not flags.any():
            return
        width = len(self._seen)
        flags = flags.reshape(-1, width)
        columns = np.flatnonzero(flags.any(axis=0) & ~self._seen)
        rows = flags[:, columns].argmax(axis=0)
        texts = cells.take(rows * width + columns).to_pylist()
        for row, column, text in zip(rows.tolist(), columns.tolist(), texts, strict=True):
            self._cells[column] = (first_row + row, text.strip())
        self._seen[columns] = True

    def __contains__(self, column: int) -> bool:
        return column in self._cells

    def any_in(self, columns: Flags) -> bool:
        return bool((self._seen & columns).any())

    def first(self, columns: Iterable[int]) -> tuple[int, int, str] | None:
        """The row, column and text of the earliest among these columns."""
        found = ((self._cells[c][0], c, self._cells[c][1]) for c in columns if c in self._cells)
        return min(found, default=None)


class Body:
    """Every cell as a number, and the columns that may prove to be text as text too."""

    def __init__(self, grid: Grid, text_columns: Collection[int]) -> None:
        self.header, self.format = grid.header, grid.format
        width = len(grid.header)
        self.unread, self._points = Sightings(width), Sightings(width)
        self._commas, self._doubtful_commas = Sightings(width), Sightings(width)
        self._kept = {column: place for place, column in enumerate(sorted(set(text_columns)))}
        self._is_kept = np.zeros(width, dtype=bool)
        self._is_kept[list(self._kept)] = True
        self._texts: list[pa.Array] = []
        self._blocks: list[Floats] = []
        self.n_rows = 0
        for batch in _batches(grid.rows):
            self._add(batch)

    def text(self, column: int) -> list[str]:
        place, step = self._kept[column], len(self._kept)
        return [cell.strip() for cells in self._texts for cell in cells[place::step].to_pylist()]

    def is_empty(self, column: int) -> bool:
        return column not in self.unread and all(
            np.isnan(block[:, column]).all() for block in self._blocks
        )

    def table(
        self,
        ids: list[str],
        corner: str,
        columns: Sequence[int],
        labels: Iterable[int],
        reading: Reading,
    ) -> Table:
        """Take `columns` as the values, which must all be numbers or missing."""
        if unread := self.unread.first(columns):
            row, column, text = unread
            raise not_a_number(reading, text, ids[row], self.header[column])
        values = np.empty((self.n_rows, len(columns)))
        chosen: slice | Sequence[int] = columns
        if columns and list(columns) == list(range(columns[0], columns[-1] + 1)):
            chosen = slice(columns[0], columns[-1] + 1)  # much the faster to copy
        start = 0
        for block in self._blocks:
            values[start : start + len(block)] = block[:, chosen]
            start += len(block)
        self._check_decimal_mark(values, ids, columns, reading)
        row_labels: dict[str, list[str]] = {}
        for column in labels:
            name = self.header[column]
            if not name or name in row_labels:
                name = f"{name} (column {column + 1})".strip()
            row_labels[name] = self.text(column)
        names = [self.header[column] for column in columns]
        return Table(values, ids, names, self.format, corner, row_labels=row_labels)

    def _add(self, batch: list[str]) -> None:
        cells = pc.split_pattern(pa.array(batch, pa.string()), SEPARATOR).flatten()
        has_commas = any("," in text for text in batch)
        values, unread = parse_numbers(
            pc.replace_substring(cells, ",", ".") if has_commas else cells
        )
        self.unread.add(unread, cells, self.n_rows)
        if has_commas:
            commas = _flags(pc.match_substring(cells, ",")) & ~unread
            doubtful = commas.copy()
            doubtful[commas] = _flags(
                pc.match_substring_regex(cells.filter(commas), _MAYBE_THOUSANDS)
            )
            self._commas.add(commas & ~doubtful, cells, self.n_rows)
            self._doubtful_commas.add(doubtful, cells, self.n_rows)
        # One point among cells that are sure to be values is all the evidence needed.
        if not self._points.any_in(~self._is_kept) and any("." in text for text in batch):
            points = _flags(pc.match_substring(cells, ".")) & ~np.isnan(values)
            self._points.add(points, cells, self.n_rows)
        starts = np.arange(0, len(cells), len(self.header))
        self._texts.append(cells.take(np.add.outer(starts, np.flatnonzero(self._is_kept)).ravel()))
        self._blocks.append(values.reshape(len(batch), -1))
        self.n_rows += len(batch)

    def _check_decimal_mark(
        self, values: Floats, ids: list[str], columns: Sequence[int], reading: Reading
    ) -> None:
        """Commas were read as decimal marks, which stands only if the table bears it out."""
        comma, point = self._commas.first(columns), self._points.first(columns)
        if comma and not point:
            message = f"Commas in numbers were read as decimal marks, as in {quoted(comma[2])}."
            reading.note("guessed", "decimal_comma", message)
            return
        if comma and point:
            row, column, text = comma
            problem = (
                f"has a decimal comma, but {quoted(point[2])} in row {quoted(ids[point[0]])}, "
                f"column {quoted(self.header[point[1]])} has a point"
            )
        elif doubtful := self._doubtful_commas.first(columns):
            row, column, text = doubtful
            problem = f"could be {text.replace(',', '.')} or {text.replace(',', '')}"
        elif point and self.format in _TYPED_FORMATS and _may_part_thousands(point[2], values):
            row, column, text = point
            problem = f"stands among whole numbers, and could be {text.replace('.', '')}"
        else:
            return
        raise reading.error(
            "ambiguous_number",
            f"{quoted(text)} {problem}. Save the table with decimal points and no thousands "
            "separators, or send it as xlsx.",
            ids[row],
            self.header[column],
        )


def read_columns(
    grid: Grid, reading: Reading, id_column: int, columns: Sequence[int], labels: Sequence[int] = ()
) -> Table:
    """Read a table whose layout says what each column is. The user's id column overrules it."""
    if (chosen := chosen_id_column(grid.header, reading)) not in (None, id_column):
        labels = [column for column in (id_column, *labels) if column != chosen]
        columns = [column for column in columns if column != chosen]
    id_column = id_column if chosen is None else chosen
    body = Body(grid, [id_column, *labels])
    return body.table(body.text(id_column), grid.header[id_column], columns, labels, reading)


def chosen_id_column(header: list[str], reading: Reading) -> int | None:
    if reading.id_column is None:
        return None
    reading.follow("id_column")
    if reading.id_column not in header:
        option = reading.option("id_column")
        raise reading.error(
            "unknown_column",
            f"there is no column {quoted(reading.id_column)}. Set {option} to one of "
            f"{listed(header, 10)}.",
            option=option,
        )
    return header.index(reading.id_column)


def _may_part_thousands(example: str, values: Floats) -> bool:
    """Counts written as 5.113: nothing reaches 1,000, and many values have no decimals at all."""
    if not re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", example):
        return False
    if np.nanmax(values) >= 1000 or ((values < 1) & (values != 0)).any():
        return False
    positive = values[values > 0]
    whole = positive % 1 == 0
    # The commonest whole number may only stand in for missing values.
    counts = np.sort(np.bincount(positive[whole].astype(np.intp)))[:-1]
    return bool(counts.sum() >= max(3, positive.size / 10)) and np.array_equal(
        positive, positive.round(3)
    )


def _flags(array: pa.Array) -> Flags:
    return np.asarray(array.to_numpy(zero_copy_only=False), dtype=bool)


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
