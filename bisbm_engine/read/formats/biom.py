"""What BIOM's two encodings share: observations by samples, sparse, with metadata on both."""

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bisbm_engine.core import sparse
from bisbm_engine.core.errors import InputError
from bisbm_engine.read.cells import as_text
from bisbm_engine.read.context import Reading
from bisbm_engine.read.damage import damaged
from bisbm_engine.read.table import Labels

KIND = "BIOM"


def from_entries(
    shape: tuple[int, int],
    rows: NDArray[Any],
    columns: NDArray[Any],
    entries: NDArray[Any],
    reading: Reading,
) -> sparse.Matrix:
    """The matrix that is zero but for these entries."""
    reading.check_shape(shape)
    for indices, length in zip((rows, columns), shape, strict=True):
        if not np.all((indices >= 0) & (indices < length) & (indices == np.floor(indices))):
            raise damaged(reading, KIND, f"an entry lies outside its {shape[0]} x {shape[1]} cells")
    places = rows.astype(np.int64) * shape[1] + columns.astype(np.int64)
    if np.any(np.diff(np.sort(places)) == 0):
        raise damaged(reading, KIND, "two entries are given for one cell")
    with np.errstate(invalid="ignore", over="ignore"):
        return sparse.from_entries(shape, places, entries.astype(np.float64))


def fields_of(records: list[Any], reading: Reading) -> dict[str, list[Any]]:
    """Metadata given for each id, turned into a list for each field."""
    if not all(record is None or isinstance(record, dict) for record in records):
        raise damaged(reading, KIND, "metadata must be an object or null")
    names = dict.fromkeys(name for record in records for name in record or ())
    reading.check_size(len(names) * len(records), reading.limits.max_text_cells, "metadata cells")
    return {name: [(record or {}).get(name) for record in records] for name in names}


def labels_of(fields: dict[str, Any], count: int, reading: Reading) -> Labels:
    labels: Labels = {}
    for name, cells in fields.items():
        if not isinstance(cells, list) or len(cells) != count:
            raise damaged(reading, KIND, f"the metadata {name} has not one value for each id")
        texts = list(map(_text, cells))
        if name.lower() == "taxonomy" and (name == "taxonomy" or "taxonomy" not in fields):
            # Converting from a quoted TSV leaves the quotes on the first and last ranks.
            name, texts = "taxonomy", [text.strip('"') for text in texts]
        if any(texts):
            labels[name] = texts
    return labels


def not_metadata(reading: Reading) -> InputError:
    return reading.error(
        "not_metadata",
        "this file holds a table of numbers, not of text. "
        f"Send the {reading.input.rpartition('_')[2]} as CSV, TSV, a workbook or Parquet.",
    )


def _text(cell: object) -> str:
    if isinstance(cell, list):
        return "; ".join(filter(None, map(_text, cell)))
    return json.dumps(cell, ensure_ascii=False) if isinstance(cell, dict | bool) else as_text(cell)
