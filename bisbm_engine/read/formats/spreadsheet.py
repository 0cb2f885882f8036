"""Workbooks: xlsx, xlsm, xlsb and ods, which are zips, and Excel's older xls."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO
from zipfile import ZipFile

from bisbm_engine.core.wording import listed, quoted
from bisbm_engine.read.archives import open_zip, size_of, verified_size
from bisbm_engine.read.context import Reading
from bisbm_engine.read.decoders import decoded
from bisbm_engine.read.grid import Row
from bisbm_engine.read.layouts import numbers_from_rows, text_from_rows
from bisbm_engine.read.table import Table, TextTable

XLS_MARK = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_FORMAT_BY_MEMBER = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
# The decoder's ceilings follow the file's size, so that a tiny file cannot claim a huge sheet.
MEMORY_PER_BYTE = 32
MEMORY_PER_CELL = 128
BYTES_PER_SECOND = 2**18


def recognises(head: bytes) -> bool:
    return head.startswith(XLS_MARK)


def recognises_archive(archive: ZipFile) -> bool:
    return _format_of(archive) is not None


def read_numbers(file: BinaryIO, reading: Reading) -> Table:
    with _sheet(file, reading, wants_numbers=True) as (rows, format):
        return numbers_from_rows(rows, format, reading)


def read_text(file: BinaryIO, reading: Reading) -> TextTable:
    with _sheet(file, reading, wants_numbers=False) as (rows, format):
        return text_from_rows(rows, format, reading)


def _format_of(archive: ZipFile) -> str | None:
    names = {name.lower().replace("\\", "/") for name in archive.namelist()}
    return next((format for name, format in _FORMAT_BY_MEMBER.items() if name in names), None)


@contextmanager
def _sheet(
    file: BinaryIO, reading: Reading, wants_numbers: bool
) -> Iterator[tuple[Iterator[Row], str]]:
    format, size = "xls", size_of(file)
    if not recognises(file.read(len(XLS_MARK))):
        with open_zip(file, reading) as archive:
            format, size = _format_of(archive) or "xlsx", verified_size(archive, reading)
    limits = reading.limits
    request = {
        "sheet": reading.sheet,
        "wants_numbers": wants_numbers,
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
        yield (Row.of(number, json.loads(line)) for number, line in enumerate(lines, 1)), format


def _check_choice(answer: dict[str, Any], reading: Reading) -> None:
    if "locked" in answer:
        raise reading.error("locked_file", "the workbook has a password. Save a copy without one.")
    reading.follow("sheet")
    option, meant = reading.option("sheet"), answer["meant"]
    if reading.sheet is not None and not answer["offered"]:
        raise reading.error(
            "unknown_sheet",
            f"there is no sheet {quoted(reading.sheet)}. "
            f"Set {option} to one of {listed(answer['sheets'], 20)}.",
            option=option,
        )
    if not meant:
        raise reading.error(
            "empty_table",
            f"there is nothing in the sheets looked at: {listed(answer['offered'])}. "
            f"Check that it is the right file, or set {option}.",
            option=option,
        )
    if len(meant) > 1:
        raise reading.error(
            "ambiguous_sheet",
            f"several sheets could be meant: {listed(meant, 20)}. Set {option} to one of them.",
            option=option,
        )
    if others := [name for name in answer["others"] if name != meant[0]]:
        reading.note(
            "guessed",
            "sheet",
            f"The sheet {quoted(meant[0])} was read, as the others are hidden or hold no table. "
            f"Set {option} to read another.",
            others,
        )
