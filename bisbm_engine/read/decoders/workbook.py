"""Copies sheets of a workbook out, a JSON list of texts a line. Runs in its own process."""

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


def decode(file: BinaryIO, output: BinaryIO, **request: Any) -> dict[str, Any]:
    """`sheets` are all the names. If `meant` holds just one, its rows follow the companions'."""
    try:
        return _copy(CalamineWorkbook.from_filelike(file), output, **request)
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
    preferred: list[list[str]],
    companions: list[str],
    max_sheets: int,
    max_cells: int,
) -> dict[str, Any]:
    if len(book.sheet_names) > max_sheets:
        return {"too_large": [len(book.sheet_names), max_sheets, "sheets"]}
    sheets = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
    names = [entry.name for entry in sheets]
    visible = [entry.name for entry in sheets if entry.visible == SheetVisibleEnum.Visible]
    by_key = {re.sub(r"[\W_]", "", name.lower()): name for name in visible}
    vendors = [by_key[key] for key, other in preferred if key in by_key and other in by_key]
    if sheet is None:
        offered = vendors[:1] or visible
    else:
        offered = [name for name in names if name == sheet] or [
            name for name in names if name.strip().casefold() == sheet.strip().casefold()
        ]
    joined = [by_key[key] for key in companions if vendors and key in by_key]
    joined = [name for name in joined if name not in offered]
    filled, tables, heights, first_column = [], [], [], 0
    for name in (*joined, *offered):
        cells = book.get_sheet_by_name(name)
        if cells.start is None:
            continue
        if (size := cells.height * cells.width) > max_cells:
            return {"too_large": [size, max_cells, "cells in a sheet"]}
        if name in joined:
            heights.append((name, _write(cells, output)))
        else:
            filled.append(name)
            if _could_be_a_table(cells, wants_numbers):
                tables.append(name)
            if len(offered) == 1:
                _write(cells, output)
                first_column = cells.start[1]
        del cells
    meant = tables or filled
    if len(meant) == 1 and len(offered) > 1:
        cells = book.get_sheet_by_name(meant[0])
        _write(cells, output)
        first_column = cells.start[1] if cells.start else 0
    passed = [name for name in names if name not in (*offered, *joined)] if sheet is None else []
    return {
        "sheets": names,
        "offered": offered,
        "meant": meant,
        "others": filled + passed,
        "is_preferred": bool(vendors),
        "companions": heights,
        "first_column": first_column,
    }


def _could_be_a_table(cells: CalamineSheet, wants_numbers: bool) -> bool:
    if min(cells.height, cells.width) < 2:
        return False
    return not wants_numbers or any(
        _NUMBER_AS_TEXT.fullmatch(_text(cell)[:40]) for row in cells.iter_rows() for cell in row
    )


def _write(cells: CalamineSheet, output: BinaryIO) -> int:
    count = 0
    for row in cells.iter_rows():
        output.write(json.dumps(list(map(_text, row))).encode() + b"\n")
        count += 1
    return count


def _text(cell: object) -> str:
    """Error cells, and formulas that were never calculated, arrive empty."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 2**53 else repr(cell)
    if isinstance(cell, bool):
        return str(cell).upper()
    return str(cell).replace("\0", "")
