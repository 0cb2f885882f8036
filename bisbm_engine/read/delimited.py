"""CSV and TSV."""

import codecs
import csv
import io
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import BinaryIO, TextIO

from bisbm_engine.errors import InputError
from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import (
    SEPARATOR,
    Grid,
    Row,
    numbers_from_grid,
    split_header,
    text_from_grid,
)
from bisbm_engine.read.table import Table, TextTable

# In order of preference: names often hold commas, and lineages semicolons.
FORMAT_BY_DELIMITER = {"\t": "tsv", ",": "csv", ";": "csv"}
LINES_THAT_SETTLE_THE_DELIMITER = 5
_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def recognises(head: bytes) -> bool:
    return head.startswith(_UTF16_MARKS) or b"\0" not in head


def read_numbers(file: BinaryIO, reading: Reading) -> Table:
    with open_grid(file, reading) as grid:
        return numbers_from_grid(grid, reading)


def read_text(file: BinaryIO, reading: Reading) -> TextTable:
    with open_grid(file, reading) as grid:
        return text_from_grid(grid)


@contextmanager
def open_grid(file: BinaryIO, reading: Reading) -> Iterator[Grid]:
    encoding = "utf-16" if file.read(2) in _UTF16_MARKS else "utf-8-sig"
    file.seek(0)
    text = io.TextIOWrapper(file, encoding)
    try:
        lines = _lines(text, reading)
        opening = list(islice(lines, LINES_THAT_SETTLE_THE_DELIMITER))
        delimiter = _delimiter(opening, reading)
        rows = _rows(chain(opening, lines), delimiter, reading)
        yield split_header(rows, FORMAT_BY_DELIMITER[delimiter], reading)
    except UnicodeError:
        raise _not_text(reading) from None
    finally:
        text.detach()


def _lines(text: TextIO, reading: Reading) -> Iterator[tuple[int, str]]:
    """The lines that hold something, with their numbers."""
    longest = reading.limits.max_line_characters
    for number, line in enumerate(iter(lambda: text.readline(longest + 1), ""), start=1):
        reading.check_size(len(line), longest, "characters in a line")
        if SEPARATOR in line:
            raise _not_text(reading)
        if line != "\n":
            yield number, line


def _delimiter(opening: list[tuple[int, str]], reading: Reading) -> str:
    """The first delimiter that splits the opening lines evenly, or at least splits the header."""

    def merit(delimiter: str) -> tuple[bool, bool]:
        widths: list[int] = []
        try:
            for row in _rows(iter(opening), delimiter, reading):
                widths.append(row.width)
        except InputError:
            return False, bool(widths) and widths[0] > 1
        if not widths:
            return False, False
        return min(widths) > 1 and max(widths) - min(widths) <= 1, widths[0] > 1

    in_use = [mark for mark in FORMAT_BY_DELIMITER if any(mark in line for _, line in opening)]
    return max(in_use, key=merit, default=",")


def _rows(lines: Iterator[tuple[int, str]], delimiter: str, reading: Reading) -> Iterator[Row]:
    for number, line in lines:
        last_quote = line.rfind('"')
        if last_quote < 0:
            yield Row(number, line.rstrip("\n").replace(delimiter, SEPARATOR))
        elif _quotes_only_its_id(line, last_quote, delimiter):
            rest = line[last_quote + 1 :].rstrip("\n").replace(delimiter, SEPARATOR)
            yield Row(number, line[1:last_quote] + rest)
        else:
            # A quoted cell may run over several lines, which the csv module then draws itself.
            record = chain([line], (later for _, later in lines))
            try:
                cells = next(
                    csv.reader(record, delimiter=delimiter, strict=True, skipinitialspace=True)
                )
            except csv.Error:
                raise reading.error(
                    "bad_quotes",
                    f"a quote on line {number} is not closed at the end of its cell. Close it, "
                    "and double any quote that is part of the text.",
                ) from None
            yield Row.of(number, cells)


def _quotes_only_its_id(line: str, last_quote: int, delimiter: str) -> bool:
    """R writes every row so, and such rows need not pay for the csv module."""
    return (
        line[0] == '"'
        and line.find('"', 1) == last_quote
        and line.startswith(delimiter, last_quote + 1)
    )


def _not_text(reading: Reading) -> InputError:
    return reading.error(
        "bad_encoding", "the file is not UTF-8 or UTF-16 text. Save it as CSV in UTF-8."
    )
