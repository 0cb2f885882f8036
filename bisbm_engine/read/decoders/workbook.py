"""Copies one sheet of a workbook out, a JSON list of texts a line. Runs in its own process."""

import json
import re
from typing import Any, BinaryIO

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

_NUMBER_AS_TEXT = re.compile(r"\s*[+-]?[0-9.,]*[0-9]([eE][+-]?[0-9]+)?\s*")


def decode(
    file: BinaryIO,
    output: BinaryIO,
    sheet: str | None,
    wants_numbers: bool,
    max_sheets: int,
    max_cells: int,
) -> dict[str, Any]:
    """`sheets` are all the names. If `meant` holds exactly one of them, its rows are written."""
    try:
        book = CalamineWorkbook.from_filelike(file)
        return _copy(book, output, sheet, wants_numbers, max_sheets, max_cells)
    except PasswordError:
        return {"locked": True}
    except CalamineError as error:
        if "limit exceeded" in str(error).lower():
            raise MemoryError from error
        raise


def _copy(
    book: CalamineWorkbook,
    output: BinaryIO,
    sheet: str | None,
    wants_numbers: bool,
    max_sheets: int,
    max_cells: int,
) -> dict[str, Any]:
    if len(book.sheet_names) > max_sheets:
        return {"too_large": [len(book.sheet_names), max_sheets, "sheets"]}
    sheets = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
    names = [entry.name for entry in sheets]
    if sheet is None:
        offered = [entry.name for entry in sheets if entry.visible == SheetVisibleEnum.Visible]
    else:
        offered = [name for name in names if name == sheet] or [
            name for name in names if name.strip().casefold() == sheet.strip().casefold()
        ]
    filled, tables = [], []
    for name in offered:
        cells = book.get_sheet_by_name(name)
        if cells.start is not None:
            if (size := cells.height * cells.width) > max_cells:
                return {"too_large": [size, max_cells, "cells in a sheet"]}
            filled.append(name)
            if _could_be_a_table(cells, wants_numbers):
                tables.append(name)
            if len(offered) == 1:
                _write(cells, output)
        del cells
    meant = tables or filled
    if len(meant) == 1 and len(offered) > 1:
        _write(book.get_sheet_by_name(meant[0]), output)
    hidden = [name for name in names if name not in offered] if sheet is None else []
    return {"sheets": names, "offered": offered, "meant": meant, "others": filled + hidden}


def _could_be_a_table(cells: CalamineSheet, wants_numbers: bool) -> bool:
    if min(cells.height, cells.width) < 2:
        return False
    return not wants_numbers or any(
        _NUMBER_AS_TEXT.fullmatch(_text(cell)[:40]) for row in cells.iter_rows() for cell in row
    )


def _write(cells: CalamineSheet, output: BinaryIO) -> None:
    for row in cells.iter_rows():
        output.write(json.dumps(list(map(_text, row))).encode() + b"\n")


def _text(cell: object) -> str:
    """Error cells, and formulas that were never calculated, arrive empty."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 2**53 else repr(cell)
    if isinstance(cell, bool):
        return str(cell).upper()
    return str(cell).replace("\0", "")
