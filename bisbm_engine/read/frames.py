"""Data frames and arrays that are already in memory."""

import hashlib
import json
import math
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.sparse import dense
from bisbm_engine.read import headings
from bisbm_engine.read.cells import as_text, not_a_number, parse_number
from bisbm_engine.read.context import Reading
from bisbm_engine.read.frame_rows import rows_of, texts_of
from bisbm_engine.read.layouts import numbers_from_rows
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.layouts.measures import MEASURES
from bisbm_engine.read.layouts.tools import written_by
from bisbm_engine.read.table import Table, TextTable

FORMAT = "dataframe"
_NUMERIC_KINDS = "iuf"
_NEAR_AN_END = 16


def check_matrix(shape: tuple[int, ...], dtype: np.dtype[Any], reading: Reading) -> None:
    if len(shape) != 2 or dtype.kind not in _NUMERIC_KINDS:
        raise reading.error(
            "not_a_table",
            f"the array has shape {shape} and type {dtype}. Send real numbers in two dimensions.",
        )
    reading.check_cells(math.prod(shape))


def numbers_from_array(array: NDArray[Any], reading: Reading) -> Table:
    check_matrix(array.shape, array.dtype, reading)
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(np.float64), np.nan)
    return Table(np.ascontiguousarray(array, dtype=np.float64), None, None, "array")


def numbers_from_frame(
    frame: pd.DataFrame, reading: Reading, format: str = FORMAT
) -> Table | Layout:
    """Plain numbers are taken as they are; a frame with text is read as its file would be."""
    reading.check_cells(frame.size)
    if frame.size and (flat := _with_ids_as_cells(frame, reading)) is not None:
        found = numbers_from_rows(rows_of(flat), format, reading)
        return replace(found, names_are_guessed=False) if isinstance(found, Table) else found
    row_ids, column_ids = texts_of(frame.index), texts_of(frame.columns)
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
        format,
        corner=as_text(frame.index.name),
    )


def text_from_frame(frame: pd.DataFrame, reading: Reading, format: str = FORMAT) -> TextTable:
    reading.check_cells(frame.size)
    flat = frame if _is_default(frame.index) else _index_as_columns(frame)
    columns = [texts_of(column) for _, column in flat.items()]
    header = texts_of(flat.columns)
    orders = {
        name: texts_of(dtype.categories)
        for name, dtype in zip(header, flat.dtypes, strict=True)
        if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered
    }
    return TextTable(header, list(map(list, zip(*columns, strict=True))), format, orders=orders)


def fingerprint(table: Table | TextTable) -> str:
    """A SHA-256 of the ids and values, for an input that has no bytes of its own."""
    if isinstance(table, TextTable):
        parts = [table.header, table.rows, *table.orders.items()]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
    digest = hashlib.sha256(json.dumps([table.ids("rows"), table.ids("columns")]).encode())
    digest.update(dense(table.values).data)
    return digest.hexdigest()


def _with_ids_as_cells(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame | None:
    """The frame with its ids among its columns, or None if it is only an index and numbers."""
    kinds = [dtype.kind for dtype in frame.dtypes]
    texts = [
        position
        for position, kind in enumerate(kinds)
        if kind in "bMm" or (kind == "O" and _holds_words(frame.iloc[:, position]))
    ]
    header = texts_of(frame.columns)
    is_long = reading.holds_scores and (
        texts[:2] == [0, 1] or {"row", "column", "z"} <= set(map(str.lower, header))
    )
    # Filtering or sorting a frame leaves bare row numbers, which are no ids if others are at hand.
    is_numbered = frame.index.name is None and frame.index.dtype.kind in "iu"
    if is_numbered and (is_long or reading.id_column is not None):
        return frame
    if is_numbered and headings.names_ids(header[0]):
        frame = frame.reset_index(drop=True)
    if not _is_default(frame.index):
        needs_reading = (
            texts
            or reading.id_column is not None
            or frame.index.nlevels > 1
            or may_have_margins([as_text(frame.index.name), *header], reading)
        )
        return _index_as_columns(frame) if needs_reading else None
    if reading.header_row or reading.block or _is_a_tools(header, reading):
        return frame
    if headings.names_ids(header[0]) or all(isinstance(cell, str) for cell in frame.iloc[:, 0]):
        first = 0
    elif named := [position for position in texts if _holds_names(frame.iloc[:, position])]:
        first = named[0]
    else:
        return None
    reading.note(
        "guessed",
        "id_column",
        "The table has no index of its own, so the ids were taken from its columns.",
        [header[first]],
    )
    return frame.iloc[:, [first, *range(first), *range(first + 1, len(kinds))]]


def may_have_margins(header: list[str], reading: Reading) -> bool:
    """Whether some columns of numbers may be no values, as `taxonomy_id` and `row m/z` are not."""
    if reading.holds_scores:
        return False
    joined = "".join(header).lower()
    return bool(
        reading.header_row
        or reading.id_row
        or reading.id_column
        or reading.block
        or headings.MARGINS.among(header[1:][:_NEAR_AN_END] + header[1:][-_NEAR_AN_END:]).any()
        or _is_a_tools(header, reading)
        or any(joined.count(measure) > 1 for measure in MEASURES)
    )


def _is_a_tools(header: list[str], reading: Reading) -> bool:
    return not reading.holds_scores and written_by(header) is not None


def _index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    names = [as_text(name) for name in frame.index.names]
    index = frame.index.set_names(list(range(len(names)))).to_frame(index=False)
    flat = pd.concat([index, frame.reset_index(drop=True)], axis=1, ignore_index=True)
    return flat.set_axis([*names, *texts_of(frame.columns)], axis=1)


def _is_default(index: "pd.Index[Any]") -> bool:
    """Whether pandas made the labels up from positions."""
    return isinstance(index, pd.RangeIndex) and index.name is None and index.start == 0


def _holds_words(column: "pd.Series[Any]") -> bool:
    return any(map(_is_word, column))


def _holds_names(column: "pd.Series[Any]") -> bool:
    """A stray word among numbers must not make them ids."""
    return 2 * sum(map(_is_word, column)) > len(column)


def _is_word(cell: object) -> bool:
    return isinstance(cell, bytes) or (isinstance(cell, str) and parse_number(cell) is None)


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
