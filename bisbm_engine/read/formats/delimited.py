"""CSV, TSV and their kin: from bytes to rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain, pairwise
from typing import BinaryIO, NamedTuple, TextIO

from bisbm_engine.core.errors import InputError
from bisbm_engine.read.cells import is_number
from bisbm_engine.read.context import Reading
from bisbm_engine.read.formats.encoding import detect_encoding, not_text, wide_encoding
from bisbm_engine.read.grid import SEPARATOR, Row, peek
from bisbm_engine.read.layouts import numbers_from_rows, text_from_rows, workbench
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.table import Table, TextTable

TAB, SPACE = "\t", " "
FORMAT_BY_DELIMITER = {TAB: "tsv", SPACE: "text"}
CELLS_THAT_BREAK_A_TIE = 50
_LONG_LINE = 1000
_EXCEL_DECLARATION = re.compile(r'"?sep=([^\w"\n])"?[,;\t]*\n?', re.IGNORECASE)
_RECORD = re.compile(f"#{workbench.TITLE}|(MTD|COM)\t(mzTab|[^\t]*\t*$)")
_QUOTED_CELL = re.compile(r'(?<![^\n\t,;| ])"[^"]*+(?:""[^"]*+)*+"')

Line = tuple[int, str]


class Merit(NamedTuple):
    """How well a delimiter splits the opening lines."""

    even_lines: int
    share_of_numbers: float


def recognises(head: bytes) -> bool:
    return b"\0" not in head or wide_encoding(head) is not None


def read_numbers(file: BinaryIO, reading: Reading) -> Table | Layout:
    with _open_rows(file, reading) as (rows, format):
        return numbers_from_rows(rows, format, reading)


def read_text(file: BinaryIO, reading: Reading) -> TextTable:
    with _open_rows(file, reading) as (rows, format):
        return text_from_rows(rows, format, reading)


@contextmanager
def _open_rows(file: BinaryIO, reading: Reading) -> Iterator[tuple[Iterator[Row], str]]:
    text = io.TextIOWrapper(file, detect_encoding(file, reading))
    try:
        opening, lines = peek(_lines(text, reading))
        first = opening[0][1] if opening else ""
        if _RECORD.match(first) and any(TAB in line for _, line in opening):
            # The free text of mwTab and mzTab holds quotes that mean nothing.
            yield (_split_at_tabs(*line) for line in lines), "tsv"
            return
        if declared := _EXCEL_DECLARATION.fullmatch(first):
            delimiter = declared[1]
            next(lines)
        else:
            delimiter = _delimiter(opening, reading)
        yield _rows(lines, delimiter, reading), FORMAT_BY_DELIMITER.get(delimiter, "csv")
    except UnicodeError:
        raise not_text(reading) from None
    finally:
        text.detach()


def _split_at_tabs(number: int, line: str) -> Row:
    cells = line.rstrip("\n").split(TAB)
    return Row.of(number, (c[1:-1] if len(c) > 1 and c[0] == c[-1] == '"' else c for c in cells))


def _lines(text: TextIO, reading: Reading) -> Iterator[tuple[int, str]]:
    """The lines that hold something, with their numbers."""
    longest = reading.limits.max_line_characters
    for number, line in enumerate(iter(lambda: text.readline(longest + 1), ""), start=1):
        reading.check_size(len(line), longest, "characters in a line")
        if SEPARATOR in line:
            raise not_text(reading)
        if line != "\n":
            yield number, line


def _delimiter(opening: list[Line], reading: Reading) -> str:
    """Names hold spaces and commas, lineages semicolons; only a delimiter splits lines evenly."""
    lines = [line for line in opening if not line[1].startswith("# ")] or opening
    # A mark that is only ever inside quotes is part of a name.
    unquoted = _QUOTED_CELL.sub("", "".join(line for _, line in lines))
    merits = {
        mark: _merit(lines, mark, reading) if mark in unquoted else Merit(0, 0)
        for mark in (TAB, ",", ";", "|", SPACE)
    }
    if 2 * merits[TAB].even_lines > len(lines):
        return TAB
    best = max((",", TAB, ";"), key=merits.__getitem__)
    usual = merits[best]
    for rare in ("|", SPACE):
        even_lines, share_of_numbers = merits[rare]
        if even_lines > usual.even_lines and (
            share_of_numbers > usual.share_of_numbers
            or (even_lines == len(lines) and even_lines > 2 * usual.even_lines)
        ):
            return rare
    return best


def _merit(lines: list[Line], delimiter: str, reading: Reading) -> Merit:
    rows: list[Row] = []
    # The opening may end inside a quoted cell, and a wrong delimiter trips over quotes.
    with suppress(InputError):
        rows.extend(_rows(iter(lines), delimiter, reading))
    widths = Counter(row.width for row in rows if row.width > 1)
    if not widths:
        return Merit(0, 0)
    cells = rows[-1].text.rsplit(SEPARATOR, CELLS_THAT_BREAK_A_TIE)[1:]
    # R's header is one cell short. Any other short line is a title, and says nothing.
    headed = {row.width for above, row in pairwise(rows) if 1 < above.width == row.width - 1}
    return Merit(
        max(count + (width in headed) for width, count in widths.items()),
        sum(map(is_number, cells)) / max(len(cells), 1),
    )


def _rows(lines: Iterator[tuple[int, str]], delimiter: str, reading: Reading) -> Iterator[Row]:
    escape = "\\" if delimiter == SPACE else None  # as in R's write.table
    for number, line in lines:
        last_quote = line.rfind('"')
        if delimiter == SPACE:
            line = line.strip()
        if delimiter == SPACE and last_quote < 0:
            yield Row.of(number, line.split())
        elif last_quote < 0:
            yield Row(number, _parted(line, delimiter))
        elif delimiter != SPACE and _quotes_only_its_id(line, last_quote, delimiter):
            yield Row(number, line[1:last_quote] + _parted(line[last_quote + 1 :], delimiter))
        else:
            # A quoted cell may run over several lines, which the csv module then draws itself.
            record = chain([line], (later for _, later in lines))
            try:
                cells = next(
                    csv.reader(
                        record,
                        delimiter=delimiter,
                        escapechar=escape,
                        strict=True,
                        skipinitialspace=True,
                    )
                )
            except csv.Error:
                raise reading.error(
                    "bad_quotes",
                    f"a quote on line {number} is not closed at the end of its cell. Close it, "
                    "and double any quote that is part of the text.",
                ) from None
            yield Row.of(number, cells)


def _parted(line: str, delimiter: str) -> str:
    if len(line) > _LONG_LINE and line.isascii():  # Then this is the faster way.
        return line.rstrip("\n").translate({ord(delimiter): ord(SEPARATOR)})
    return line.rstrip("\n").replace(delimiter, SEPARATOR)


def _quotes_only_its_id(line: str, last_quote: int, delimiter: str) -> bool:
    """R writes every row so, and such rows need not pay for the csv module."""
    return (
        line[0] == '"'
        and line.find('"', 1) == last_quote
        and line.startswith(delimiter, last_quote + 1)
    )
