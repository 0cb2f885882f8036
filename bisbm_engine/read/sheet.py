"""Every cell of a file, parsed in one pass before it is settled which of them are measurements."""

from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.read.cells import ABOVE_RANGE, VENDORS_MISSING, as_text, is_word, parse_numbers
from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import SEPARATOR, Grid, Row, cut_to, peek

BATCH_CHARACTERS = 2**19
# Words are kept as typed wherever they are. Numbers, such as an id 007, only this near an edge.
TYPED_ROWS, TYPED_LEFT, TYPED_RIGHT = 12, 48, 8
_MAYBE_THOUSANDS = r"^\s*[+-]?[1-9][0-9]{0,2},[0-9]{3}\s*$"

Places = Sequence[int] | Integers


class Kind(IntEnum):
    """What a cell holds. The numbers come together, and so does what is neither kind of gap."""

    MISSING = 0
    NUMBER = 1
    WITH_POINT = 2
    """Marked only until one is seen that is sure to be a measurement."""
    WITH_COMMA = 3
    WITH_DOUBTFUL_COMMA = 4
    NOT_MEASURED = 5
    ABOVE_RANGE = 6
    SPOILT = 7
    WORD = 8


class Sheet:
    """A rectangle of cells. Its rows are counted from 0, without those that are empty."""

    def __init__(self, grid: Grid, reading: Reading, first_column: int = 0) -> None:
        self.format, self.first_column = grid.format, first_column
        self.top = len(grid.above)
        """The header, or the first row of it."""
        opening, rows = peek(grid.rows)
        self.width = max(row.extent for row in (grid.header, *opening))
        self.lines: list[int] = []
        """Each row's number in the file."""
        self.short_rows: dict[int, int] = {}
        """How many cells they had."""
        self._blocks: list[Floats] = []
        self._is_typed = np.ones(self.width, dtype=bool)
        self._is_typed[TYPED_LEFT:-TYPED_RIGHT] = False
        self._seeks_point = True
        above = (Row.of(row.line, row.cells()[: self.width]) for row in grid.above)
        batches = _batches(chain(above, [grid.header], rows))
        kinds, places, texts = zip(*(self._parse(batch, reading) for batch in batches), strict=True)
        self.kinds: NDArray[np.uint8] = np.concatenate(kinds).reshape(-1, self.width)
        self._places, self._texts = np.concatenate(places), pa.concat_arrays(texts)
        self.height = len(self.kinds)

    def is_number(self, rows: "slice | Places | int" = slice(None)) -> Flags:
        return np.asarray(self.kinds[rows] - np.uint8(Kind.NUMBER) < Kind.WITH_DOUBTFUL_COMMA.value)

    def row(self, row: int, columns: Places | None = None) -> list[str]:
        columns = np.arange(self.width) if columns is None else np.asarray(columns, np.int64)
        return list(self._strings(row * self.width + columns).to_pylist())

    def column(self, column: int, rows: Places) -> list[str]:
        return list(self._strings(np.asarray(rows, np.int64) * self.width + column).to_pylist())

    def coded(self, column: int, rows: Places) -> tuple[Integers, list[str]]:
        """A long column as positions in the list of its distinct texts."""
        coded = self._strings(np.asarray(rows, np.int64) * self.width + column).dictionary_encode()
        return np.asarray(coded.indices).astype(np.intp), coded.dictionary.to_pylist()

    def cell(self, row: int, column: int) -> str:
        return self.row(row, [column])[0]

    def numbers(self, rows: Integers, columns: Integers) -> Floats:
        """NaN wherever a cell is no number. The rows must rise."""
        values, start, across = np.empty((len(rows), len(columns))), 0, as_slice(columns)
        for block in self._blocks:
            first, last = np.searchsorted(rows, (start, start + len(block)))
            values[first:last] = block[as_slice(rows[first:last] - start)][:, across]
            start += len(block)
        return values

    def address(self, row: int, column: int) -> str:
        """As a spreadsheet names the cell."""
        letters, rest = "", self.first_column + column + 1
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self.lines[row]}"

    def _strings(self, places: Integers) -> pa.Array:
        found = np.searchsorted(self._places, places).clip(max=len(self._places) - 1)
        texts = pc.utf8_trim_whitespace(self._texts.take(found))
        if (lost := self._places[found] != places).any():
            texts = pc.replace_with_mask(texts, lost, self._written(places[lost]))
        return texts

    def _written(self, places: Integers) -> pa.Array:
        """Numbers whose text was not kept."""
        rows, columns = np.divmod(places, self.width)
        down, across = np.unique(rows), np.unique(columns)
        values = self.numbers(down, across)[down.searchsorted(rows), across.searchsorted(columns)]
        texts = list(map(as_text, values.tolist()))
        kinds = self.kinds[rows, columns]
        for at in np.flatnonzero((kinds == Kind.WITH_COMMA) | (kinds == Kind.WITH_DOUBTFUL_COMMA)):
            text = texts[at] if kinds[at] == Kind.WITH_COMMA else f"{values[at]:.3f}"
            texts[at] = text.replace(".", ",")
        return pa.array(texts, pa.large_string())

    def _rectangular(self, batch: list[Row], reading: Reading) -> tuple[pa.Array, bytes]:
        """A batch's cells, with each row made as wide as the sheet, and all their text."""
        reading.check_cells((len(self.lines) + len(batch) - self.top - 1) * self.width)
        cells, text, widths = _split([row.text for row in batch])
        if (widths != self.width).any():
            for at in np.flatnonzero(widths < self.width).tolist():
                self.short_rows[len(self.lines) + at] = int(widths[at])
            fitted = (cut_to(self.width, row.padded(self.width), reading) for row in batch)
            cells, text, _ = _split([row.text for row in fitted])
        self.lines += [row.line for row in batch]
        return cells, text

    def _parse(
        self, batch: list[Row], reading: Reading
    ) -> tuple[NDArray[np.uint8], Integers, pa.Array]:
        """The kinds of a batch's cells, and the places and texts of those that are kept."""
        first_row = len(self.lines)
        cells, text = self._rectangular(batch, reading)
        has_commas = b"," in text
        values, unread = parse_numbers(
            pc.replace_substring(cells, ",", ".") if has_commas else cells
        )
        is_number = ~np.isnan(values)
        kinds = is_number.astype(np.uint8)
        kept = np.tile(self._is_typed, len(batch))
        kept[: max(self.top + TYPED_ROWS - first_row, 0) * self.width] = True
        if has_commas:
            commas = np.flatnonzero(_flags(pc.match_substring(cells, ",")) & is_number)
            doubtful = _flags(pc.match_substring_regex(cells.take(commas), _MAYBE_THOUSANDS))
            kinds[commas] = np.where(doubtful, Kind.WITH_DOUBTFUL_COMMA, Kind.WITH_COMMA)
        if self._seeks_point and b"." in text:
            points = _flags(pc.match_substring(cells, ".")) & is_number
            kinds[points] = Kind.WITH_POINT
            self._seeks_point = not (points & ~kept).any()
            kept |= points & _flags(pc.ends_with(cells, "0"))  # as the number would not show
        if unread.any():
            others = cells.take(np.flatnonzero(unread)).dictionary_encode()
            meanings = np.array(list(map(kind_of_text, others.dictionary.to_pylist())))
            kinds[unread] = meanings[np.asarray(others.indices)]
            kept |= unread
        self._blocks.append(values.reshape(len(batch), -1))
        places = np.flatnonzero(kept)
        return kinds, places + first_row * self.width, cells.take(places).cast(pa.large_string())


def kind_of_text(text: str) -> Kind:
    """Of a cell that is no number, and is not plainly missing."""
    bare = "".join(text.split()).lower()
    if bare in VENDORS_MISSING:
        return Kind.NOT_MEASURED
    if bare in ABOVE_RANGE:
        return Kind.ABOVE_RANGE
    return Kind.WORD if bare[0].isalpha() or is_word(text) else Kind.SPOILT


def as_slice(places: Integers) -> "slice | Integers":
    """A slice where one will do, since it is much the faster to copy."""
    if len(places) and places[-1] - places[0] == len(places) - 1:
        return slice(int(places[0]), int(places[-1]) + 1)
    return places


def _flags(array: pa.Array) -> Flags:
    return np.asarray(array.to_numpy(zero_copy_only=False), dtype=bool)


def _split(rows: list[str]) -> tuple[pa.Array, bytes, Integers]:
    """The cells, their text, and how many each row has. Arrow's own split takes twice as long."""
    encoded = [row.encode(errors="replace") for row in rows]
    joined = SEPARATOR.encode().join([b"", *encoded, b""])
    marks = np.flatnonzero(np.frombuffer(joined, np.uint8) == ord(SEPARATOR))
    widths = np.diff(marks.searchsorted(np.cumsum([0, *(len(row) + 1 for row in encoded)])))
    text = joined.translate(None, SEPARATOR.encode())
    offsets = marks.astype(np.int32) - np.arange(len(marks), dtype=np.int32)
    return (
        pa.StringArray.from_buffers(len(marks) - 1, *map(pa.py_buffer, (offsets, text))),
        text,
        widths,
    )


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
