"""JSON in pandas' "split" form, {index, columns, data}, or a bare list of rows.

BIOM 1 and mwTab open the same way, and are handed on once the document is parsed.
"""

import codecs
import json
import math
import re
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pandas as pd

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.wording import counted, listed
from bisbm_engine.read import frames
from bisbm_engine.read.cells import as_text, gap_for, is_missing, not_a_number
from bisbm_engine.read.context import Reading
from bisbm_engine.read.formats import biom_json
from bisbm_engine.read.formats.biom import not_metadata
from bisbm_engine.read.formats.json_document import load_json
from bisbm_engine.read.layouts import workbench
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.table import Table, TextTable, numbered

FORMAT = "json"
_KEYS = {"index", "columns", "data"}
_FORM = 'Send {"index": [row ids], "columns": [column ids], "data": [[a row], [a row], ...]}.'
# A CSV may open with a bracket too, as in the taxon [Ruminococcus].
_OPENING = re.compile(rb'\s*(\{\s*["}]|\[\s*([\[\]{"0-9-]|null))')
_NUMBER_TYPES = {int, float, type(None)}


class _Split(NamedTuple):
    row_ids: list[str] | None
    column_ids: list[str] | None
    rows: list[list[Any]]
    width: int


def recognises(head: bytes) -> bool:
    return bool(_OPENING.match(head.removeprefix(codecs.BOM_UTF8)))


def read_numbers(file: BinaryIO, reading: Reading) -> Table | Layout:
    document = load_json(file, reading, _FORM)
    if biom_json.is_biom(document):
        return biom_json.numbers_from_document(document, reading)
    if workbench.is_document(document) and not reading.holds_scores:
        return workbench.read_document(document, reading)
    split = _split(document, reading)
    values, faults = np.empty((len(split.rows), split.width)), []
    table = Table(values, split.row_ids, split.column_ids, FORMAT)
    for at, row in enumerate(split.rows):
        if (plain := _plain_numbers(row)) is None:
            numbers = list(map(_number, row))
            faults += [(at, column) for column, number in enumerate(numbers) if number is None]
            plain = np.array(numbers, float)
        values[at] = plain
    if not reading.holds_scores and split.column_ids:
        cells: Any = [list(map(_cell, row)) for row in split.rows] if faults else values
        frame = pd.DataFrame(cells, split.row_ids, split.column_ids, copy=False)
        return frames.numbers_from_frame(frame, reading, FORMAT)
    if faults:
        ids = table.ids("rows"), table.ids("columns")
        shown = [
            (json.dumps(split.rows[r][c], ensure_ascii=False), ids[0][r], ids[1][c])
            for r, c in faults[:5]
        ]
        raise not_a_number(reading, shown, len(faults))
    return table


def read_text(file: BinaryIO, reading: Reading) -> TextTable:
    document = load_json(file, reading, _FORM)
    if biom_json.is_biom(document):
        raise not_metadata(reading)
    split = _split(document, reading)
    if split.column_ids is None:
        raise reading.error("missing_ids", f"the columns have no names. {_FORM}")
    row_ids = split.row_ids or numbered("rows", len(split.rows))
    rows = []
    for row_id, row in zip(row_ids, split.rows, strict=True):
        for column_id, cell in zip(split.column_ids, row, strict=True):
            if isinstance(cell, list | dict):
                raise reading.error(
                    "bad_json", "a cell must be text, a number or null.", row_id, column_id
                )
        rows.append([row_id, *map(_text, row)])
    return TextTable(["", *split.column_ids], rows, FORMAT)


def _split(document: Any, reading: Reading) -> _Split:
    if not isinstance(document, dict):
        document = {"data": document}
    if unknown := sorted(set(document) - _KEYS):
        raise reading.error("bad_json", f"a table has no key {listed(unknown)}. {_FORM}")
    rows = document.get("data")
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise reading.error("bad_json", f"the data must be a list of rows, each a list. {_FORM}")
    row_ids, column_ids = _ids(document, "index", reading), _ids(document, "columns", reading)
    if row_ids is not None and len(row_ids) != len(rows):
        raise reading.error(
            "wrong_id_count",
            f"index has {counted(len(row_ids), 'id')}, but data has {counted(len(rows), 'row')}. "
            "Give one id for each row.",
        )
    width = len(column_ids if column_ids is not None else rows[0] if rows else [])
    for position, row in enumerate(rows):
        if len(row) != width:
            raise reading.error(
                "ragged_rows",
                f"it has {counted(len(row), 'cell')}, but "
                f"{'the first row' if column_ids is None else 'columns'} has {width:,}. "
                "Give every row one cell for each column, with null where a value is missing.",
                row=(row_ids or numbered("rows", len(rows)))[position],
            )
    reading.check_cells(len(rows) * width)
    return _Split(row_ids, column_ids, rows, width)


def _ids(document: dict[str, Any], key: str, reading: Reading) -> list[str] | None:
    ids = document.get(key)
    if ids is None:
        return None
    if not isinstance(ids, list) or not set(map(type, ids)) <= {str, *_NUMBER_TYPES}:
        raise reading.error("bad_json", f"{key} must be a list of ids, as text or numbers. {_FORM}")
    return list(map(as_text, ids))


def _plain_numbers(row: list[Any]) -> Floats | None:
    """The row at C speed, or None if some cell needs a closer look."""
    if not set(map(type, row)) <= _NUMBER_TYPES:
        return None
    try:
        numbers = np.array(row, dtype=np.float64)
    except OverflowError:
        return None
    gaps = np.count_nonzero(np.isnan(numbers))
    return numbers if gaps == 0 or gaps == row.count(None) else None


def _number(cell: object) -> float | None:
    if cell is None or (isinstance(cell, str) and is_missing(cell)):
        return gap_for(cell or "")
    if isinstance(cell, bool) or not isinstance(cell, int | float) or cell != cell:
        return None
    return float(cell) if abs(cell) < 1e308 else math.inf


def _cell(cell: object) -> object:
    """What is no number is text, as it would be in any other file."""
    if cell is None or isinstance(cell, float) or (type(cell) is int and abs(cell) < 2**53):
        return math.nan if cell is None else cell
    return _text(cell)


def _text(cell: object) -> str:
    return json.dumps(cell) if isinstance(cell, bool) else as_text(cell)
