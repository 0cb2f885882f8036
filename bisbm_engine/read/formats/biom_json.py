"""BIOM 1: a JSON document, sparse or dense."""

from itertools import chain
from typing import Any

import numpy as np

from bisbm_engine.core.arrays import Floats
from bisbm_engine.read.cells import as_text
from bisbm_engine.read.context import Reading
from bisbm_engine.read.damage import damaged
from bisbm_engine.read.formats.biom import KIND, fields_of, from_entries, labels_of
from bisbm_engine.read.table import Labels, Table

FORMAT = "biom1"


def is_biom(document: object) -> bool:
    return isinstance(document, dict) and (
        "matrix_type" in document or {"rows", "shape"} <= document.keys()
    )


def numbers_from_document(document: dict[str, Any], reading: Reading) -> Table:
    match document.get("shape"):
        case [int(height), int(width)]:
            reading.check_cells(height * width)
        case _:
            raise damaged(reading, KIND, "its shape must be two whole numbers")
    row_ids, row_labels = _axis(document, "rows", height, reading)
    column_ids, column_labels = _axis(document, "columns", width, reading)
    height, width = len(row_ids), len(column_ids)
    match str(document.get("matrix_type")).lower():
        case "sparse":
            rows, columns, entries = _data(document, 3, reading).T
            values = from_entries((height, width), rows, columns, entries, reading)
        case "dense":
            values = _data(document, width, reading)
            if len(values) != height:
                raise damaged(reading, KIND, f"it has {len(values)} rows of data, not {height}")
        case _:
            raise damaged(reading, KIND, "its matrix_type must be sparse or dense")
    return Table(
        values, row_ids, column_ids, FORMAT, row_labels=row_labels, column_labels=column_labels
    )


def _axis(
    document: dict[str, Any], key: str, count: int, reading: Reading
) -> tuple[list[str], Labels]:
    entries = document.get(key)
    if not isinstance(entries, list) or len(entries) != count:
        raise damaged(reading, KIND, f"it does not list the {count:,} {key} of its shape")
    if not all(
        isinstance(entry, dict) and isinstance(entry.get("id"), str | int) for entry in entries
    ):
        raise damaged(reading, KIND, f"one of its {key} has no id")
    # R's biomformat writes a lineage as a bare list, and no metadata as an empty one.
    bare = "taxonomy" if key == "rows" else "metadata"
    records = [entry.get("metadata") or None for entry in entries]
    records = [{bare: record} if isinstance(record, list | str) else record for record in records]
    labels = labels_of(fields_of(records, reading), count, reading)
    return [as_text(entry["id"]) for entry in entries], labels


def _data(document: dict[str, Any], width: int, reading: Reading) -> Floats:
    data = document.get("data")
    if not isinstance(data, list) or not all(
        isinstance(row, list) and len(row) == width for row in data
    ):
        raise damaged(reading, KIND, f"its data must be lists of {width:,} numbers")
    if not set(map(type, chain.from_iterable(data))) <= {int, float, type(None)}:
        raise damaged(reading, KIND, "its data holds something other than numbers")
    try:
        return np.array(data, dtype=np.float64).reshape(len(data), width)
    except OverflowError:
        raise damaged(reading, KIND, "its data holds a number of impossible size") from None
