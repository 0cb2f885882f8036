"""Parquet. A file is read as the data frame that it holds, pandas' index included."""

from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bisbm_engine.read import frames
from bisbm_engine.read.archives import UNPACKED
from bisbm_engine.read.context import Reading
from bisbm_engine.read.damage import damaged, decoding
from bisbm_engine.read.table import Table, TextTable

FORMAT = "parquet"
KIND = "Parquet"
BATCH_CELLS = 2**24


def recognises(head: bytes) -> bool:
    # A CSV may open with the gene PAR1; the first page or the footer opens with a Thrift field.
    return head.startswith(b"PAR1") and (head[4:5] == b"\x15" or b"\0" in head)


def read_numbers(file: BinaryIO, reading: Reading) -> Table:
    return frames.numbers_from_frame(_frame(file, reading), reading, FORMAT)


def read_text(file: BinaryIO, reading: Reading) -> TextTable:
    return frames.text_from_frame(_frame(file, reading), reading, FORMAT)


def _frame(file: BinaryIO, reading: Reading) -> pd.DataFrame:
    import pyarrow.parquet as pq

    with decoding(reading, KIND):
        plain = pq.ParquetFile(file)
        schema, metadata = plain.schema_arrow, plain.metadata
        _check_declared(schema, metadata, reading)
        # As dictionaries, a long text repeated down a column is measured before it is copied.
        texts = [n for n, column in enumerate(plain.schema) if column.physical_type == "BYTE_ARRAY"]
        source = pq.ParquetFile(
            file, metadata=metadata, read_dictionary=texts, page_checksum_verification=True
        )
        table = _read_within_limits(source, reading)
        if table.num_rows != metadata.num_rows:
            raise damaged(reading, KIND, "it has not as many rows as it declares")
        return _with_index(table, schema.pandas_metadata or {})


def _check_declared(schema: pa.Schema, metadata: Any, reading: Reading) -> None:
    for field in schema:
        if pa.types.is_nested(field.type):
            raise reading.error(
                "not_a_table",
                "its cells are lists or records. Send one number or text in each cell.",
                column=field.name,
            )
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    height = max(metadata.num_rows, sum(group.num_rows for group in groups))
    reading.check_cells(height * max(len(schema), 1))
    widths = (metadata.schema.column(number).length for number in range(len(schema)))
    fixed = height * sum(width for width in widths if width > 0)
    size = max(fixed, sum(group.total_byte_size for group in groups))
    reading.check_size(size, reading.limits.max_unpacked_bytes, UNPACKED)


def _read_within_limits(source: Any, reading: Reading) -> pa.Table:
    """The footer may lie, so what is really decoded is counted too."""
    width = max(len(source.schema_arrow), 1)
    batches, height, size = [], 0, 0
    for batch in source.iter_batches(max(BATCH_CELLS // width, 1), use_threads=False):
        batch.validate(full=True)
        height += batch.num_rows
        size += sum(map(_unpacked_size, batch.columns))
        reading.check_cells(height * width)
        reading.check_size(size, reading.limits.max_unpacked_bytes, UNPACKED)
        batches.append(batch)
    return pa.Table.from_batches(batches, source.schema_arrow)


def _unpacked_size(column: pa.Array) -> int:
    if not pa.types.is_dictionary(column.type):
        return int(column.nbytes)
    lengths = pc.binary_length(column.dictionary).take(column.indices)
    return int(column.indices.nbytes + (pc.sum(lengths).as_py() or 0))


def _with_index(table: pa.Table, notes: dict[str, Any]) -> pd.DataFrame:
    """Only the index is taken from pandas' notes: the rest names types and code to run."""
    frame: pd.DataFrame = table.replace_schema_metadata().to_pandas(
        ignore_metadata=True, use_threads=False, integer_object_nulls=True
    )
    index = notes.get("index_columns", [])
    if stored := [name for name in index if isinstance(name, str) and name in frame.columns]:
        frame = frame.set_index(stored)
        frame.index.names = [None if name.startswith("__index_level_") else name for name in stored]
    elif index and isinstance(span := index[0], dict):
        labels = pd.RangeIndex(span["start"], span["stop"], span["step"], name=span["name"])
        if len(labels) == len(frame):
            frame.index = labels
    if list(frame.columns) == list(map(str, range(frame.shape[1]))):
        frame.columns = pd.RangeIndex(frame.shape[1])
    return frame
