"""From rows of text cells to a header and a body: the start of every text or sheet format.

A format yields `Row`s, and `split_header` finds the header among them. Rows stream through, so the
text of a large table is never held whole.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple, Self, TypeVar

from bisbm_engine.core.errors import InputError
from bisbm_engine.core.wording import counted
from bisbm_engine.read.cells import is_number
from bisbm_engine.read.context import Reading
from bisbm_engine.read.table import TextTable

SEPARATOR = "\0"
OPENING_ROWS = 100
OPENING_CHARACTERS = 2**19
LEAST_OPENING_ROWS = 6
_BLANK = SEPARATOR + " \t\xa0"
_WORD = re.compile("[A-Za-z]{3}")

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

    @property
    def has_words(self) -> bool:
        """Beyond its first cell."""
        return _WORD.search(self.text, self.text.find(SEPARATOR) + 1) is not None

    def padded(self, width: int) -> "Row":
        return Row(self.line, self.text + SEPARATOR * (width - self.width))


@dataclass(frozen=True)
class Grid:
    """A header, and the rows under it. Those can be consumed once."""

    header: Row
    rows: Iterator[Row]
    format: str
    above: Sequence[Row] = ()
    """Rows over the header that may say something of its columns."""

    def as_text(self, reading: Reading) -> TextTable:
        _note_titles(self.above, reading)
        width, rows = self.header.extent, list[list[str]]()
        for row in self.rows:
            reading.check_cells((len(rows) + 1) * width)
            rows.append(cut_to(width, row, reading).cells())
        return TextTable(
            self.header.cells()[:width], rows, self.format, header_row=self.header.line
        )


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


def split_header(
    rows: Iterable[Row], format: str, reading: Reading, line: int | None = None
) -> Grid:
    """Find the header among filled rows, passing over titles and comments. `line` says where."""
    opening, rows = peek(rows)
    if not opening:
        raise reading.error(
            "empty_table", "there is nothing in it. Check that it is the right file."
        )
    reading.follow("header_row")
    if line := reading.header_row or line:
        above, header = _up_to(line, rows, reading)
    else:
        # Scores may come with no header, and their first row is no title however empty.
        bare_scores = reading.holds_scores and is_number(opening[0].first) and opening[0].width > 1
        above = list(islice(rows, 0 if bare_scores else _header_position(opening)))
        header = next(rows)
    below, rows = peek(rows)
    if _lacks_corner(header, [row for row in below if not _is_comment(row)]):
        reading.note(
            "guessed",
            "header_without_corner",
            "The header is one cell short, as R writes it, so the first column was read as ids.",
        )
        header = Row(header.line, SEPARATOR + header.text)
    titles = [row for row in above if row.first and not (line and 2 * row.extent > header.extent)]
    _note_titles(titles, reading)
    body = _without_comments(rows, reading) if header.extent > 1 else rows
    return Grid(header, body, format, [row for row in above if row not in titles])


def cut_to(width: int, row: Row, reading: Reading) -> Row:
    """Without the empty cells that trail it."""
    if row.width < width or row.extent > width:
        raise ragged(row.line, row.first, row.width, width, reading)
    return Row(row.line, row.text.rsplit(SEPARATOR, row.width - width)[0])


def ragged(
    line: int, name: str, width: int, named: int, reading: Reading, advice: str = ""
) -> InputError:
    if not advice and (reading.is_measured or reading.input == "metadata"):
        advice = f"If the wrong row was taken for the header, set {reading.option('header_row')}."
    return reading.error(
        "ragged_rows",
        f"line {line} has {counted(width, 'cell')}, but the header names {named:,}. Give every "
        "row one cell for each column, and every column a name; quote text that holds the "
        f"separator. {advice}".strip(),
        row=name,
    )


def _up_to(line: int, rows: Iterator[Row], reading: Reading) -> tuple[list[Row], Row]:
    above: list[Row] = []
    for row in rows:
        if row.line == line:
            return above, row
        if row.line > line:
            break
        above.append(row)
    option = reading.option("header_row")
    raise reading.error(
        "unknown_row",
        f"there is nothing in row {line}. Set {option} to the header's number, counting from 1.",
        option=option,
    )


def _note_titles(rows: Sequence[Row], reading: Reading) -> None:
    if titles := [" ".join(filter(None, row.cells())) for row in rows]:
        message = f"Passed over {counted(len(titles), 'title or comment line')} above the header."
        reading.note("dropped", "title_rows", message, titles)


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
        if row.text[0] == "#" and _is_comment(row):
            comments.append(row.first)
            reading.check_size(len(comments), reading.limits.max_text_cells, "comment lines")
        else:
            yield row
    note_comments(comments, reading)


def _lacks_corner(header: Row, rows: Sequence[Row]) -> bool:
    one_longer = all(row.width == header.width + 1 for row in rows)
    return one_longer and any(row.text.rpartition(SEPARATOR)[2].strip() for row in rows)
