"""Data frames and arrays that are already in memory."""

import hashlib
import json
import math
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bisbm_engine.arrays import Floats
from bisbm_engine.read.cells import as_text, not_a_number, parse_number
from bisbm_engine.read.context import Reading
from bisbm_engine.read.table import Table, TextTable

FORMAT = "dataframe"
_NUMERIC_KINDS = "iuf"


def numbers_from_array(array: NDArray[Any], reading: Reading) -> Table:
    if array.ndim != 2 or array.dtype.kind not in _NUMERIC_KINDS:
        raise reading.error(
            "not_a_table",
            f"the array has shape {array.shape} and type {array.dtype}. "
            "Send real numbers in two dimensions.",
        )
    reading.check_cells(array.size)
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(np.float64), np.nan)
    return Table(np.ascontiguousarray(array, dtype=np.float64), None, None, "array")


def numbers_from_frame(frame: pd.DataFrame, reading: Reading) -> Table:
    reading.check_cells(frame.size)
    if _is_default(frame.index) and frame.size and _holds_names(frame.iloc[:, 0]):
        reading.note(
            "guessed",
            "id_column",
            "The data frame has no index of its own, so its first column was read as ids.",
            [as_text(frame.columns[0])],
        )
        frame = frame.iloc[:, 1:].set_axis(pd.Index(frame.iloc[:, 0]))
    row_ids, column_ids = _ids(frame.index), _ids(frame.columns)
    if all(dtype.kind in _NUMERIC_KINDS for dtype in set(frame.dtypes)):
        plain = all(isinstance(dtype, np.dtype) for dtype in set(frame.dtypes))
        values = frame.to_numpy(np.float64) if plain else frame.astype(np.float64).to_numpy()
    else:
        values = np.empty(frame.shape)
        for position, column_id in enumerate(column_ids):
            values[:, position] = _column(frame.iloc[:, position], row_ids, column_id, reading)
    return Table(
        np.ascontiguousarray(values, dtype=np.float64),
        None if _is_default(frame.index) else row_ids,
        None if _is_default(frame.columns) else column_ids,
        FORMAT,
        corner=as_text(frame.index.name),
    )


def text_from_frame(frame: pd.DataFrame, reading: Reading) -> TextTable:
    reading.check_cells(frame.size)
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    header, rows = _ids(frame.columns), [list(map(as_text, row)) for row in cells]
    if _is_default(frame.index):
        return TextTable(header, rows, FORMAT)
    rows = [[row_id, *row] for row_id, row in zip(_ids(frame.index), rows, strict=True)]
    return TextTable([as_text(frame.index.name), *header], rows, FORMAT)


def fingerprint(table: Table | TextTable) -> str:
    """A SHA-256 of the ids and values, for an input that has no bytes of its own."""
    if isinstance(table, TextTable):
        return hashlib.sha256(json.dumps([table.header, table.rows]).encode()).hexdigest()
    digest = hashlib.sha256(json.dumps([table.ids("rows"), table.ids("columns")]).encode())
    digest.update(table.values.data)
    return digest.hexdigest()


def _is_default(index: "pd.Index[Any]") -> bool:
    """Whether pandas made the labels up from positions."""
    return isinstance(index, pd.RangeIndex) and index.name is None and index.start == 0


def _ids(index: "pd.Index[Any]") -> list[str]:
    return ["" if label is pd.NA else as_text(label) for label in index.tolist()]


def _holds_names(column: "pd.Series[Any]") -> bool:
    return all(isinstance(cell, str) and parse_number(cell) is None for cell in column)


def _column(
    column: "pd.Series[Any]", row_ids: list[str], column_id: str, reading: Reading
) -> Floats:
    if column.dtype.kind in _NUMERIC_KINDS:
        return column.to_numpy(np.float64, na_value=np.nan)
    values = np.empty(len(column))
    for position, cell in enumerate(column.tolist()):
        if (value := _number(cell)) is None:
            raise not_a_number(reading, str(cell), row_ids[position], column_id)
        values[position] = value
    return values


def _number(cell: object) -> float | None:
    if cell is None or cell is pd.NA:
        return math.nan
    if isinstance(cell, str | int | Decimal):
        return parse_number(str(cell))
    return float(cell) if isinstance(cell, Real) else None
