"""Data frames, arrays and the tables of typed formats, as sheets that keep their numbers."""

import hashlib
import json
import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bisbm_engine.core.sparse import dense
from bisbm_engine.read import headings
from bisbm_engine.read.cells import as_text, is_word
from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import SEPARATOR, Row
from bisbm_engine.read.layouts import numbers_from_rows, scores
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.layouts.tools import PLAIN, written_by
from bisbm_engine.read.sheet import TypedSheet
from bisbm_engine.read.table import Table, TextTable

FORMAT = "dataframe"
_NUMERIC_KINDS = "iuf"
# What pandas calls a column that had no heading.
_UNNAMED = re.compile(r"^Unnamed: \d+$")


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
    """It is read as its file would be, with the index as the first columns."""
    reading.check_cells(frame.size)
    if any(dtype.kind == "O" for dtype in set(frame.dtypes)):
        typed = frame.infer_objects()
        frame = frame if any(dtype.kind == "c" for dtype in set(typed.dtypes)) else typed
    is_numeric = np.array([dtype.kind in _NUMERIC_KINDS for dtype in frame.dtypes], bool)
    body = frame if is_numeric.all() else frame.iloc[:, is_numeric]
    values = np.ascontiguousarray(body.astype(np.float64).to_numpy())
    names = None if _is_default(frame.columns) else texts_of(frame.columns)
    is_long = reading.holds_scores and bool(scores.named_places(names or []))
    is_bare = (not names or reading.holds_scores) and frame.index.nlevels == 1 and not is_long
    if not frame.size or (is_numeric.all() and is_bare and reading.id_column is None):
        ids = None if _is_default(frame.index) else texts_of(frame.index)
        return Table(values, ids, names, format, as_text(frame.index.name))
    header = [_UNNAMED.sub("", name) for name in texts_of(frame.columns)]
    texts = {at: texts_of(frame.iloc[:, at]) for at in np.flatnonzero(~is_numeric).tolist()}
    if not is_numeric[0] or (header[0] and frame.dtypes.iloc[0].kind == "f"):
        opens_with_ids = headings.names_ids(header[0]) or not is_numeric[0]
    else:  # Whole numbers that rise, or stand before decimals, are no measurement.
        first, rest = frame.iloc[:, 0], values[:100, 1:]
        opens_with_ids = headings.names_ids(header[0]) or not header[0]
        opens_with_ids |= first.is_unique and bool((rest % 1 > 0).any())
    if is_numeric[0] and opens_with_ids:  # A float has too few digits for some ids.
        texts[0], values = texts_of(frame.iloc[:, 0]), values[:, 1:]
    # Filtering or sorting a frame leaves bare row numbers, which are no ids if others are at hand.
    is_numbered = frame.index.name is None and frame.index.dtype.kind in "iu"
    is_long |= {0, 1} <= texts.keys() and reading.holds_scores and is_word(texts[1][0])
    has_others = is_long or reading.id_column or headings.names_ids(header[0])
    levels = [] if _is_default(frame.index) or (is_numbered and has_others) else frame.index.names
    tool = None if reading.holds_scores else written_by([*map(as_text, levels), *header])
    index = [texts_of(frame.index.get_level_values(at)) for at in range(len(levels))]
    if not (levels or opens_with_ids or tool or reading.block or reading.header_row):
        levels, index = [""], [[""] * len(frame)]
    header = [*map(as_text, levels), *header]
    texts = dict(enumerate(index)) | {at + len(index): own for at, own in texts.items()}
    is_blank = bool(index) and not any(index[0])
    sheet = TypedSheet(values, [header], texts, format, first_column=-is_blank)
    if reading.header_row or not (values.size or is_blank):
        # With no column of numbers, its header may be a title, or the first row of several.
        cells = zip(*map(sheet.column, range(sheet.width)), strict=True)
        found = numbers_from_rows(map(Row.of, sheet.lines.tolist(), cells), format, reading)
    else:
        found = (
            scores.read(sheet, reading) if reading.holds_scores else Layout(sheet, tool or PLAIN)
        )
    return replace(found, names_are_guessed=False) if isinstance(found, Table) else found


def text_from_frame(frame: pd.DataFrame, reading: Reading, format: str = FORMAT) -> TextTable:
    reading.check_cells(frame.size)
    levels = range(0 if _is_default(frame.index) else frame.index.nlevels)
    columns: list[Any] = [*map(frame.index.get_level_values, levels)]
    columns += (own for _, own in frame.items())
    header = [*(as_text(frame.index.names[at]) for at in levels), *texts_of(frame.columns)]
    orders = {
        name: texts_of(own.dtype.categories)
        for name, own in zip(header, columns, strict=True)
        if isinstance(own.dtype, pd.CategoricalDtype) and own.dtype.ordered
    }
    rows = zip(*map(texts_of, columns), strict=True)
    return TextTable(header, list(map(list, rows)), format, orders=orders)


def fingerprint(table: Table | TextTable) -> str:
    """A SHA-256 of the ids and values, for an input that has no bytes of its own."""
    if isinstance(table, TextTable):
        parts = [table.header, table.rows, *table.orders.items()]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
    digest = hashlib.sha256(json.dumps([table.ids("rows"), table.ids("columns")]).encode())
    digest.update(np.ascontiguousarray(dense(table.values)).data)
    return digest.hexdigest()


def texts_of(cells: "pd.Index[Any] | pd.Series[Any]") -> list[str]:
    return [_text(cell) for cell in cells.tolist()]


def _text(cell: object) -> str:
    if cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="backslashreplace")
    return as_text(cell).replace(SEPARATOR, "")


def _is_default(index: "pd.Index[Any]") -> bool:
    """Whether pandas made the labels up from positions."""
    return isinstance(index, pd.RangeIndex) and index.name is None and index.start == 0
