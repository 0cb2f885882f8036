"""BIOM 2: HDF5. The orientation is left open, because users build these transposed too."""

from typing import Any, BinaryIO

import numpy as np
from pydantic_core import from_json

from bisbm_engine.core.wording import listed, quoted
from bisbm_engine.read.archives import size_of
from bisbm_engine.read.cells import as_text
from bisbm_engine.read.context import Reading
from bisbm_engine.read.damage import damaged, decoding
from bisbm_engine.read.decoders import decoded
from bisbm_engine.read.formats.biom import KIND, fields_of, from_entries, labels_of, not_metadata
from bisbm_engine.read.table import Labels, Table, TextTable

FORMAT = "biom2"
# The decoder's ceilings follow the file's size. Deflate shrinks data a thousandfold at best.
MEMORY_PER_BYTE = 1024
BYTES_PER_SECOND = 2**18


def recognises(head: bytes) -> bool:
    return head.startswith(b"\x89HDF\r\n\x1a\n")


def read_numbers(file: BinaryIO, reading: Reading) -> Table:
    limits, size = reading.limits, size_of(file)
    with decoded(
        "hdf5",
        file,
        {"max_cells": limits.max_cells, "max_text_cells": limits.max_text_cells},
        reading,
        kind=KIND,
        memory_bytes=min(MEMORY_PER_BYTE * size, limits.max_unpacked_bytes),
        seconds=size // BYTES_PER_SECOND,
    ) as (answer, arrays):
        _check_is_biom(answer, reading)
        entries, columns, starts = (np.load(arrays, allow_pickle=False) for _ in range(3))
    row_ids, column_ids = (list(map(as_text, ids)) for ids in answer["ids"])
    shape = len(row_ids), len(column_ids)
    if not (
        starts.dtype.kind in "iu"
        and len(starts) == shape[0] + 1
        and starts[0] == 0
        and starts[-1] == len(entries) == len(columns)
        and np.all(starts[1:] >= starts[:-1])
    ):
        raise damaged(reading, KIND, "the index of its matrix does not fit the entries")
    rows = np.repeat(np.arange(shape[0]), np.diff(starts.astype(np.int64)))
    return Table(
        from_entries(shape, rows, columns, entries, reading),
        row_ids,
        column_ids,
        FORMAT,
        row_labels=_labels(answer["metadata"][0], shape[0], reading),
        column_labels=_labels(answer["metadata"][1], shape[1], reading),
    )


def read_text(file: BinaryIO, reading: Reading) -> TextTable:
    raise not_metadata(reading)


def _check_is_biom(answer: dict[str, Any], reading: Reading) -> None:
    if "foreign" in answer:
        raise reading.error(
            "unknown_format",
            f"the file is HDF5, but no BIOM table: it holds {listed(answer['foreign'])}. "
            "Export the table as BIOM, CSV or Parquet.",
        )
    if "reference" in answer:
        raise reading.error(
            "external_reference",
            f"{quoted(answer['reference'])} is a link or is stored in another file, and those "
            "are never followed. Write the table as one self-contained BIOM file.",
        )


def _labels(fields: dict[str, Any], count: int, reading: Reading) -> Labels:
    if "" in fields:  # BIOM 2.0
        with decoding(reading, KIND):
            text = fields[""][0] if isinstance(fields[""], list) else fields[""]
            fields = fields_of(from_json(text) or [], reading)
    return labels_of(fields, count, reading)
