"""A data frame as the rows of text that its file would hold, for the one table reader."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bisbm_engine.read.cells import as_text
from bisbm_engine.read.grid import SEPARATOR, Row

BATCH_CELLS = 2**19
# What pandas calls a column that had no heading.
_UNNAMED = re.compile(r"^Unnamed: \d+$")


def texts_of(cells: "pd.Index[Any] | pd.Series[Any]") -> list[str]:
    return [_text(cell) for cell in cells.tolist()]


def rows_of(frame: pd.DataFrame) -> Iterator[Row]:
    """The header and the cells, without the index. Numbers keep every digit."""
    yield Row.of(1, (_UNNAMED.sub("", name) for name in texts_of(frame.columns)))
    height, width = frame.shape
    positions: dict[Any, list[int]] = defaultdict(list)
    for position, dtype in enumerate(frame.dtypes):
        # The first column is likely the ids, where 20180727033.0 must not gain an exponent.
        is_plain = position > 0 and isinstance(dtype, np.dtype) and dtype.kind in "iuf"
        positions[dtype if is_plain else None].append(position)
    blocks = [
        frame.iloc[:, group].to_numpy(dtype)
        if dtype is not None
        else frame.iloc[:, group].astype(object).to_numpy()
        for dtype, group in positions.items()
    ]
    rank = np.argsort(np.concatenate(list(positions.values())))
    step = max(BATCH_CELLS // width, 1)
    for start in range(0, height, step):
        count = min(step, height - start)
        by_column = pa.concat_arrays([_strings(block[start : start + step]) for block in blocks])
        by_row = by_column.take((rank * count + np.arange(count)[:, None]).ravel())
        lines = pc.binary_join(
            pa.LargeListArray.from_arrays(np.arange(count + 1) * width, by_row),
            pa.scalar(SEPARATOR, pa.large_string()),
        )
        yield from (Row(line, text) for line, text in enumerate(lines.to_pylist(), start + 2))


def _strings(block: np.ndarray[Any, Any]) -> pa.Array:
    cells = block.ravel("F")
    if cells.dtype == object:
        return pa.array(map(_text, cells), pa.large_string())
    if cells.dtype.kind == "f":
        cells = cells.astype(np.float64, copy=False)
    return pa.array(cells, from_pandas=True).cast(pa.large_string()).fill_null("")


def _text(cell: object) -> str:
    if cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="backslashreplace")
    return as_text(cell).replace(SEPARATOR, "")
