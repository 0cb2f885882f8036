"""Data frames, arrays and the tables of typed formats, as sheets that keep their numbers."""

import hashlib
import json
import math
import re
from dataclasses import replace
from itertools import chain, starmap
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bisbm_engine.core.arrays import Flags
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
    header = [_UNNAMED.sub("", name) for name in texts_of(frame.columns)]
    is_text = np.array([dtype.kind not in _NUMERIC_KINDS for dtype in frame.dtypes], bool)
    is_long = reading.holds_scores and frame.size and _is_long(frame, header, is_text)
    # Filtering or sorting a frame leaves bare row numbers, which are no ids if others are at hand.
    is_numbered = frame.index.name is None and frame.index.dtype.kind in "iu"
    is_headed = any(headings.names_ids(h) and h not in headings.SUBJECTS for h in header[:1])
    has_others = is_long or reading.id_column or is_headed
    n_levels = (
        0 if _is_default(frame.index) or (is_numbered and has_others) else frame.index.nlevels
    )
    names = [as_text(name) for name in frame.index.names[:n_levels]]
    if frame.size and not n_levels:  # A float has too few digits for some ids.
        is_text[0] |= has_others if reading.holds_scores else _opens_with_ids(frame, header[0])
    is_text |= np.array([name == reading.id_column for name in header], bool)
    values = (frame.iloc[:, ~is_text] if is_text.any() else frame).astype(np.float64).to_numpy()
    index = [texts_of(frame.index.get_level_values(at)) for at in range(n_levels)]
    is_bare = (reading.holds_scores or _is_default(frame.columns)) and not is_text.any()
    if not frame.size or (is_bare and n_levels < 2 and not (is_long or reading.id_column)):
        ids = (
            next(iter(index), None),
            None if _is_default(frame.columns) else texts_of(frame.columns),
        )
        return Table(np.ascontiguousarray(values), *ids, format, "".join(names))
    tool = None if reading.holds_scores else written_by([*names, *header])
    has_no_ids = not (index or is_text[0] or tool or reading.block or reading.header_row or is_long)
    if has_no_ids:
        names, index = [""], [[""] * len(frame)]
    texts = dict(enumerate(index))
    texts |= {
        at + len(index): texts_of(frame.iloc[:, at]) for at in np.flatnonzero(is_text).tolist()
    }
    found: Table | Layout
    if not values.size:  # Its header may then be a title, or the first row of several.
        rows = chain([[*names, *header]], zip(*texts.values(), strict=True))
        found = numbers_from_rows(starmap(Row.of, enumerate(rows, 1)), format, reading)
    else:
        sheet = TypedSheet(
            np.ascontiguousarray(values), [[*names, *header]], texts, format, -has_no_ids
        )
        if reading.header_row:
            cells = map(sheet.row, range(sheet.height))
            return numbers_from_rows(starmap(Row.of, enumerate(cells, 1)), format, reading)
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


def _is_long(frame: pd.DataFrame, header: list[str], is_text: Flags) -> bool:
    opens_with_names = len(header) > 2 and is_text[:2].all() and is_word(_text(frame.iat[0, 1]))
    return bool(opens_with_names or scores.named_places(header))


def _opens_with_ids(frame: pd.DataFrame, heading: str) -> bool:
    """A first column of numbers is a measurement, unless its heading or its numbers say not."""
    if not heading or heading in headings.COORDINATES or headings.names_ids(heading):
        return True
    first, rest = frame.iloc[:, 0], frame.iloc[:100, 1:100].select_dtypes("number")
    return bool(first.dtype.kind in "iu" and first.is_unique and (rest % 1 > 0).any(axis=None))


def _text(cell: object) -> str:
    if cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="backslashreplace")
    return as_text(cell).replace(SEPARATOR, "")


def _is_default(index: "pd.Index[Any]") -> bool:
    """Whether pandas made the labels up from positions."""
    return isinstance(index, pd.RangeIndex) and index.name is None and index.start == 0
