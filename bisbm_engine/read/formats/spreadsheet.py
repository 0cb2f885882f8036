"""Workbooks: xlsx, xlsm, xlsb and ods, which are zips, and Excel's older xls."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, BinaryIO
from zipfile import ZipFile

from bisbm_engine.core.wording import listed, quoted
from bisbm_engine.read.archives import open_zip, size_of, verified_size
from bisbm_engine.read.context import Reading
from bisbm_engine.read.decoders import decoded
from bisbm_engine.read.grid import Row
from bisbm_engine.read.headings import key
from bisbm_engine.read.layouts import numbers_from_rows, text_from_rows
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.layouts.tools import METABOLON_TABLES
from bisbm_engine.read.table import Table, TextTable

XLS_MARK = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_FORMAT_BY_MEMBER = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
# The decoder's ceilings follow the file's size, so that a tiny file cannot claim a huge sheet.
MEMORY_PER_BYTE = 32
MEMORY_PER_CELL = 128
BYTES_PER_SECOND = 2**18

# Vendors' sheets, by key. Each is read if the workbook also has the second of its pair.
_CHEMICALS, _SAMPLES, _BIOMARKERS = "chemicalannotation", "samplemetadata", "biomarkerannotations"
_COMPANIONS = [_CHEMICALS, _SAMPLES, _BIOMARKERS]
_PREFERRED = {
    # Imputed values would hide which metabolites are rare.
    "table": [
        ("batchnormalizeddata", _CHEMICALS),
        ("peakareadata", _CHEMICALS),
        ("origscale", "origscale"),
        ("dataexport", "dataexport"),
        ("results", _BIOMARKERS),
    ],
    "metadata": [(_SAMPLES, _CHEMICALS)],
    "metabolite_annotations": [(_CHEMICALS, _SAMPLES)],
    "annotations": [(_CHEMICALS, _SAMPLES)],
}


def recognises(head: bytes) -> bool:
    return head.startswith(XLS_MARK)


def recognises_archive(archive: ZipFile) -> bool:
    return _format_of(archive) is not None


@dataclass(frozen=True)
class _Book:
    rows: Iterator[Row]
    format: str
    first_column: int
    companions: dict[str, list[Row]]


def read_numbers(file: BinaryIO, reading: Reading) -> Table | Layout:
    with _sheet(file, reading, wants_numbers=True) as book:
        quiet = Reading("metadata", limits=reading.limits, file_name=reading.file_name)
        companions = [text_from_rows(rows, book.format, quiet) for rows in book.companions.values()]
        found = numbers_from_rows(book.rows, book.format, reading, book.first_column, companions)
    if isinstance(found, Layout) and any(key(name) == _CHEMICALS for name in book.companions):
        return replace(found, tool=METABOLON_TABLES)
    return found


def read_text(file: BinaryIO, reading: Reading) -> TextTable:
    with _sheet(file, reading, wants_numbers=False) as book:
        return text_from_rows(book.rows, book.format, reading)


def _format_of(archive: ZipFile) -> str | None:
    names = {name.lower().replace("\\", "/") for name in archive.namelist()}
    return next((format for name, format in _FORMAT_BY_MEMBER.items() if name in names), None)


@contextmanager
def _sheet(file: BinaryIO, reading: Reading, wants_numbers: bool) -> Iterator[_Book]:
    format, size = "xls", size_of(file)
    if not recognises(file.read(len(XLS_MARK))):
        with open_zip(file, reading) as archive:
            format, size = _format_of(archive) or "xlsx", verified_size(archive, reading)
    limits = reading.limits
    kind = "table" if reading.is_measured else reading.input.partition(".")[0]
    request = {
        "sheet": reading.sheet,
        "wants_numbers": wants_numbers,
        "preferred": _PREFERRED.get(kind, []),
        "companions": _COMPANIONS if wants_numbers and not reading.holds_scores else [],
        "max_sheets": limits.max_sheets,
        "max_cells": min(limits.max_sheet_cells, limits.max_cells),
    }
    with decoded(
        "workbook",
        file,
        request,
        reading,
        kind=format,
        memory_bytes=min(MEMORY_PER_BYTE * size, MEMORY_PER_CELL * limits.max_sheet_cells),
        seconds=size // BYTES_PER_SECOND,
    ) as (answer, lines):
        _check_choice(answer, reading)
        companions = {name: list(_rows(islice(lines, n))) for name, n in answer["companions"]}
        yield _Book(_rows(lines), format, answer["first_column"], companions)


def _rows(lines: Iterable[bytes]) -> Iterator[Row]:
    return (Row.of(number, json.loads(line)) for number, line in enumerate(lines, 1))


def _check_choice(answer: dict[str, Any], reading: Reading) -> None:
    if "locked" in answer:
        raise reading.error("locked_file", "the workbook has a password. Save a copy without one.")
    reading.follow("sheet")
    option, meant = reading.option("sheet"), answer["meant"]
    reading.offer("sheet", meant, answer["sheets"])
    if reading.sheet is not None and not answer["offered"]:
        raise reading.error(
            "unknown_sheet",
            f"there is no sheet {quoted(reading.sheet)}. "
            f"Set {option} to one of {listed(answer['sheets'], 20)}.",
            option=option,
            choices=answer["sheets"],
        )
    if not meant:
        raise reading.error(
            "empty_table",
            f"there is nothing in the sheets looked at: {listed(answer['offered'])}. "
            f"Check that it is the right file, or set {option}.",
            option=option,
            choices=answer["sheets"],
        )
    if len(meant) > 1:
        raise reading.error(
            "ambiguous_sheet",
            f"several sheets could be meant: {listed(meant, 20)}. Set {option} to one of them.",
            option=option,
            choices=meant,
        )
    if others := [name for name in answer["others"] if name != meant[0]]:
        why = "its vendor's" if answer["is_preferred"] else "the only visible"
        reading.note(
            "guessed",
            "sheet",
            f"The sheet {quoted(meant[0])} was read, as {why} table for this input. "
            f"Set {option} to read another.",
            others,
        )
