"""From rows of text cells to a header and a body: the start of every text or sheet format.

A format yields `Row`s. `split_header` makes them a rectangular `Grid`, which a layout may filter
before it is consumed. Rows stream through, so the text of a large table is never held whole.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple, Self, TypeVar

from bisbm_engine.core.wording import counted
from bisbm_engine.read.cells import is_number
from bisbm_engine.read.context import Reading

SEPARATOR = "\0"
OPENING_ROWS = 100
OPENING_CHARACTERS = 2**19
LEAST_OPENING_ROWS = 6
_BLANK = SEPARATOR + " \t\xa0"

Line = TypeVar("Line", bound=tuple[int, str])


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

    @property
    def extent(self) -> int:
        """The width up to the last cell that holds something."""
        return self.text.rstrip(_BLANK).count(SEPARATOR) + 1

    @property
    def first(self) -> str:
        end = self.text.find(SEPARATOR)
        return (self.text if end < 0 else self.text[:end]).strip()

    def padded(self, width: int) -> "Row":
        return Row(self.line, self.text + SEPARATOR * (width - self.width))


@dataclass(frozen=True)
class Grid:
    """A header, and rows exactly as wide. The rows can be consumed once."""

    header: list[str]
    rows: Iterator[Row]
    format: str


def peek(rows: Iterable[Line]) -> tuple[list[Line], Iterator[Line]]:
    """The opening rows or lines, and then all of them, those included."""
    rest = iter(rows)
    opening, size = [], 0
    for row in rest:
        opening.append(row)
        size += len(row[1])
        if len(opening) >= (OPENING_ROWS if size < OPENING_CHARACTERS else LEAST_OPENING_ROWS):
            break
    return opening, chain(opening, rest)


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if row.text.lstrip(_BLANK))


def split_header(rows: Iterable[Row], format: str, reading: Reading) -> Grid:
    """Find the header, passing over titles, comments, empty rows and trailing separators."""
    opening, rows = peek(filled(rows))
    if not opening:
        raise reading.error(
            "empty_table", "there is nothing in it. Check that it is the right file."
        )
    # Scores may come with no header, and their first row is no title however empty.
    bare_scores = reading.input == "z" and is_number(opening[0].first) and opening[0].width > 1
    position = 0 if bare_scores else _header_position(opening)
    if titles := [" ".join(next(rows).cells()).strip() for _ in range(position)]:
        message = f"Passed over {counted(position, 'title or comment line')} above the header."
        reading.note("dropped", "title_rows", message, titles)
    header = next(rows).cells()
    if _lacks_corner(header, [row for row in opening[position + 1 :] if not _is_comment(row)]):
        reading.note(
            "guessed",
            "header_without_corner",
            "The header is one cell short, as R writes it, so the first column was read as ids.",
        )
        header.insert(0, "")
    while len(header) > 1 and not header[-1]:
        header.pop()
    body = _without_comments(rows, reading) if len(header) > 1 else rows
    return Grid(header, _rectangular(body, len(header), reading), format)


def note_comments(comments: Sequence[str], reading: Reading) -> None:
    if comments:
        message = f"Passed over {counted(len(comments), 'comment line')}."
        reading.note("dropped", "comment_rows", message, comments)


def _header_position(opening: Sequence[Row]) -> int:
    """The first row that spans the table. It may open with #, as `#OTU ID` does."""
    plain = [row for row in opening if not row.first.startswith("#")] or opening
    extents = sorted(row.extent for row in plain)
    usual = extents[len(extents) * 3 // 4]
    for position, row in enumerate(opening[:-1]):
        following = opening[position + 1]
        if row.first.startswith("#"):
            is_prose = row.first.startswith("# ") and not _holds_numbers(following)
            if row.extent >= usual and not is_prose:
                return position
        elif row.extent == 1 and usual > 1:
            if row.width == 1 and following.width == 2 and _holds_numbers(following):
                return position  # R's header for a single column
        elif 2 * row.extent >= usual or _holds_numbers(row):
            return position
    return len(opening) - 1


def _holds_numbers(row: Row) -> bool:
    """Whether the row has values, or gaps for them, rather than names alone."""
    cells = row.cells()[1:]
    return sum(map(is_number, cells)) > (row.extent - 1) / 2


def _is_comment(row: Row) -> bool:
    """A row such as `#3,1,2` is data."""
    return row.text.startswith("#") and row.extent == 1


def _without_comments(rows: Iterable[Row], reading: Reading) -> Iterator[Row]:
    comments = []
    for row in rows:
        if _is_comment(row):
            comments.append(row.first)
            reading.check_size(len(comments), reading.limits.max_text_cells, "comment lines")
        else:
            yield row
    note_comments(comments, reading)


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
