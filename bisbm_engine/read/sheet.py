"""Every cell of an input with its type, before it is settled which of them are measurements."""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from itertools import chain
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.sparse import Matrix, dense
from bisbm_engine.read.cells import Kind, Kinds, as_text, meaning_of, parse_numbers
from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import SEPARATOR, Grid, Row, cut_to, peek
from bisbm_engine.read.table import Axis, other_axis

BATCH_CHARACTERS = 2**19
# Words are kept as typed wherever they are. Numbers, such as an id 007, only this near an edge.
TYPED_ROWS, TYPED_LEFT, TYPED_RIGHT = 12, 48, 8
_MAYBE_THOUSANDS = r"^\s*[+-]?[1-9][0-9]{0,2},[0-9]{3}\s*$"

Places = Sequence[int] | Integers


class Sheet:
    """A rectangle of cells. Its rows are counted from 0, without those that are empty.

    What is written for rows serves the columns too, through `T`.
    """

    axis: Axis = "rows"
    """What its rows are in the file."""
    declared = (0, 0)
    """How many of its first rows and columns the format itself sets apart from the values."""
    marks_points = True
    """Whether every number that was written with a point is still marked as such."""

    def __init__(self, grid: Grid, reading: Reading, first_column: int = 0) -> None:
        self.format, self.top = grid.format, len(grid.above)
        """The header, or the first row of it."""
        opening, rows = peek(grid.rows)
        width = max(row.extent for row in (grid.header, *opening))
        self.short_rows: dict[int, int] = {}
        """How many cells they had."""
        self._blocks: list[Floats] = []
        self._taken: dict[bytes, Matrix] = {}
        self._needs_points = reading.decimal_mark == "comma"
        above = (Row.of(row.line, row.cells()[:width]) for row in grid.above)
        lines: list[int] = []
        parsed = []
        for batch in _batches(chain(above, [grid.header], rows)):
            reading.check_cells((len(lines) + len(batch) - self.top - 1) * width)
            parsed.append(self._parse(batch, len(lines), width, reading))
            lines += [row.line for row in batch]
        kinds, places, texts = zip(*parsed, strict=True)
        self.kinds: Kinds = np.concatenate(kinds).reshape(-1, width)
        self._places, self._texts = np.concatenate(places), pa.concat_arrays(texts)
        self.lines, self.across = np.array(lines), np.arange(width) + first_column + 1
        """Each row's number in the file, and each column's."""
        below = range(self.top, self.height)
        self.first = next((at for at in range(width) if any(self.column(at, below))), 0)
        """The first column that holds anything."""

    @property
    def T(self) -> Self:
        turned = copy(self)
        turned.axis, turned.kinds = other_axis(self.axis), self.kinds.T
        turned.lines, turned.across = self.across, self.lines
        turned.top, turned.first, turned.declared = self.first, self.top, self.declared[::-1]
        return turned

    def along(self, axis: Axis) -> Self:
        return self if axis == self.axis else self.T

    @property
    def height(self) -> int:
        return len(self.lines)

    @property
    def width(self) -> int:
        return len(self.across)

    def row(self, row: int, columns: Places | None = None) -> list[str]:
        return self.T.column(row, columns)

    def column(self, column: int, rows: Places | None = None) -> list[str]:
        places = np.arange(self.height) if rows is None else rows
        return list(self._strings(column, places).to_pylist())

    def coded(self, column: int, rows: Places) -> tuple[Integers, list[str]]:
        """A long column as positions in the list of its distinct texts."""
        coded = self._strings(column, rows).dictionary_encode()
        return np.asarray(coded.indices).astype(np.intp), coded.dictionary.to_pylist()

    def cell(self, row: int, column: int) -> str:
        return self.column(column, [row])[0]

    def numbers(self, rows: Integers, columns: Integers, *, hold: bool = False) -> Matrix:
        """NaN wherever a cell is no number. `hold` keeps them for the next who asks for them."""
        if self.axis == "columns":
            return self.T.numbers(columns, rows, hold=hold).T
        key = np.concatenate([rows, [-1], columns]).tobytes()
        values = self._taken.pop(key) if key in self._taken else self._numbers(rows, columns)
        if hold:
            self._taken[key] = values
        return values

    def cells(self, rows: Places, columns: Places) -> str:
        """The rectangle around them, as a spreadsheet names it."""
        if self.axis == "columns":
            return self.T.cells(columns, rows)
        return ":".join(
            f"{_letters(self.across[columns[k]])}{self.lines[rows[k]]}" for k in (0, -1)
        )

    def _numbers(self, rows: Integers, columns: Integers) -> Matrix:
        values, start, across = np.empty((len(rows), len(columns))), 0, as_slice(columns)
        for block in self._blocks:
            first, last = np.searchsorted(rows, (start, start + len(block)))
            values[first:last] = block[as_slice(rows[first:last] - start)][:, across]
            start += len(block)
        return values

    def texts(self, rows: Integers, columns: Integers) -> list[str]:
        """Of the cell at each row and column."""
        return list(self._strings(columns, rows).to_pylist())

    def _strings(self, columns: "int | Integers", rows: Places) -> pa.Array:
        down = np.asarray(rows, np.int64)
        places = (
            down * self.width + columns if self.axis == "rows" else columns * self.height + down
        )
        found = np.searchsorted(self._places, places).clip(max=len(self._places) - 1)
        texts = pc.utf8_trim_whitespace(self._texts.take(found))
        if (lost := self._places[found] != places).any():
            across = np.broadcast_to(columns, down.shape)[lost]
            texts = pc.replace_with_mask(texts, lost, self._written(down[lost], across))
        return texts

    def _written(self, rows: Integers, columns: Integers) -> pa.Array:
        """Numbers whose text was not kept."""
        down, across = np.unique(rows), np.unique(columns)
        values = dense(self.numbers(down, across))[
            down.searchsorted(rows), across.searchsorted(columns)
        ]
        texts, kinds = list(map(as_text, values.tolist())), self.kinds[rows, columns]
        for at in np.flatnonzero((kinds == Kind.WITH_COMMA) | (kinds == Kind.WITH_DOUBTFUL_COMMA)):
            text = texts[at] if kinds[at] == Kind.WITH_COMMA else f"{values[at]:.3f}"
            texts[at] = text.replace(".", ",")
        return pa.array(texts, pa.large_string())

    def _parse(
        self, batch: list[Row], first_row: int, width: int, reading: Reading
    ) -> tuple[Kinds, Integers, pa.Array]:
        """The kinds of a batch's cells, and the places and texts of those that are kept."""
        cells, text, widths = _split([row.text for row in batch])
        if (widths != width).any():
            for at in np.flatnonzero(widths < width).tolist():
                self.short_rows[first_row + at] = int(widths[at])
            cells, text, _ = _split(
                [cut_to(width, row.padded(width), reading).text for row in batch]
            )
        kept = np.ones((len(batch), width), bool)
        kept[max(self.top + TYPED_ROWS - first_row, 0) :, TYPED_LEFT:-TYPED_RIGHT] = False
        values, kinds = self._typed(cells, text, kept.ravel())
        self._blocks.append(values.reshape(len(batch), -1))
        places = np.flatnonzero(kept)
        return kinds, places + first_row * width, cells.take(places).cast(pa.large_string())

    def _typed(self, cells: pa.Array, text: bytes, kept: Flags) -> tuple[Floats, Kinds]:
        """`kept` gains the cells whose values would not show how they were written."""
        has_commas = b"," in text
        values, unread = parse_numbers(
            pc.replace_substring(cells, ",", ".") if has_commas else cells
        )
        is_number = ~np.isnan(values)
        kinds = is_number.astype(np.uint8)
        if has_commas:
            commas = np.flatnonzero(_flags(pc.match_substring(cells, ",")) & is_number)
            doubtful = _flags(pc.match_substring_regex(cells.take(commas), _MAYBE_THOUSANDS))
            kinds[commas] = np.where(doubtful, Kind.WITH_DOUBTFUL_COMMA, Kind.WITH_COMMA)
        if unread.any():
            others = cells.take(np.flatnonzero(unread)).dictionary_encode()
            meanings = zip(*map(meaning_of, others.dictionary.to_pylist()), strict=True)
            kinds[unread], values[unread] = (np.array(m)[others.indices] for m in meanings)
            self._needs_points |= bool((kinds[unread] == Kind.GROUPED_BY_POINTS).any())
        if self.marks_points and b"." in text:
            points = _flags(pc.match_substring(cells, ".")) & is_number
            kinds[points] = Kind.WITH_POINT
            # One that is sure to be a measurement shows the decimal mark.
            self.marks_points = self._needs_points or not (points & ~kept).any()
            kept |= points & _flags(pc.ends_with(cells, "0"))
        kept |= unread
        return values, kinds


class TypedSheet(Sheet):
    """Numbers that a format holds as such, under some rows of text and beside some columns."""

    def __init__(
        self,
        body: Matrix,
        head: list[list[str]],
        columns: dict[int, list[str]],
        format: str,
        first_column: int = 0,
    ) -> None:
        self.format, self.top, self.first, self.short_rows, self._taken = format, 0, 0, {}, {}
        self._body, self._n_head, self._needs_points = body, len(head), True
        height, width = len(head) + len(body), len(head[0])
        self.lines, self.across = np.arange(height) + 1, np.arange(width) + first_column + 1
        self._in_body = np.ones(width, bool)
        self._in_body[list(columns)] = False
        below = np.arange(len(head), height)[:, None] * width + np.flatnonzero(~self._in_body)
        self._places = np.concatenate([np.arange(len(head) * width), below.ravel()])
        rows = chain(head, zip(*(columns[at] for at in sorted(columns)), strict=True))
        texts = [cell.replace(SEPARATOR, "") for cell in chain.from_iterable(rows)]
        cells, text, _ = _split([SEPARATOR.join(texts)])
        self._texts = cells.cast(pa.large_string())
        self._values, kinds = self._typed(cells, text, np.ones(len(texts), bool))
        self.kinds = np.ones((height, width), np.uint8)
        if isinstance(body, np.ndarray):
            self.kinds[len(head) :, as_slice(np.flatnonzero(self._in_body))] = body == body
        self.kinds.flat[self._places] = kinds

    def _numbers(self, rows: Integers, columns: Integers) -> Matrix:
        down, across = rows >= self._n_head, self._in_body[columns]
        values = self._body
        if down.sum() < len(values):
            values = values.take(rows[down] - self._n_head, axis=0)
        if across.sum() < values.shape[1]:
            values = values.take((self._in_body.cumsum() - 1)[columns[across]], axis=1)
        if down.all() and across.all():
            return values
        mixed, is_text = np.empty((len(rows), len(columns))), ~(down[:, None] & across)
        mixed[~is_text] = dense(values).ravel()
        at_row, at_column = np.nonzero(is_text)
        places = rows[at_row] * len(self._in_body) + columns[at_column]
        mixed[is_text] = self._values[self._places.searchsorted(places)]
        return mixed


def as_slice(places: Integers) -> "slice | Integers":
    """A slice where one will do, since it is much the faster to copy."""
    if len(places) and places[-1] - places[0] == len(places) - 1:
        return slice(int(places[0]), int(places[-1]) + 1)
    return places


def spread(cells: list[str]) -> list[str]:
    """A merged cell is written once, at its left."""
    last = ""
    return [last := cell or last for cell in cells]


def _letters(number: int) -> str:
    return _letters((number - 1) // 26) + chr(ord("A") + (number - 1) % 26) if number else ""


def _flags(array: pa.Array) -> Flags:
    return np.asarray(array.to_numpy(zero_copy_only=False), dtype=bool)


def _split(rows: list[str]) -> tuple[pa.Array, bytes, Integers]:
    """The cells, their text, and how many each row has. Arrow's own split takes twice as long."""
    encoded = [row.encode(errors="replace") for row in rows]
    joined = SEPARATOR.encode().join([b"", *encoded, b""])
    characters = np.frombuffer(joined, np.uint8)
    is_mark = characters == ord(SEPARATOR)
    marks, text = np.flatnonzero(is_mark), characters.compress(~is_mark)
    widths = np.diff(marks.searchsorted(np.cumsum([0, *(len(row) + 1 for row in encoded)])))
    offsets = marks.astype(np.int32) - np.arange(len(marks), dtype=np.int32)
    cells = pa.StringArray.from_buffers(len(marks) - 1, *map(pa.py_buffer, (offsets, text)))
    return cells, joined, widths


def _batches(rows: Iterable[Row]) -> Iterator[list[Row]]:
    batch: list[Row] = []
    size = 0
    for row in rows:
        batch.append(row)
        size += len(row.text)
        if size >= BATCH_CHARACTERS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
