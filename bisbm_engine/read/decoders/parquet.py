"""Copies a Parquet file out as an Arrow stream, within the limits. Runs in its own process."""

from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

BATCH_CELLS = 2**23


def decode(file: BinaryIO, output: BinaryIO, max_cells: int, max_bytes: int) -> dict[str, Any]:
    source = pq.ParquetFile(file, pre_buffer=False, page_checksum_verification=True)
    schema, declared = source.schema_arrow, source.metadata.num_rows
    if nested := [field.name for field in schema if pa.types.is_nested(field.type)]:
        return {"nested": nested[0]}
    width = max(len(schema), 1)
    if declared * width > max_cells:
        return {"too_large": [declared * width, max_cells, "cells"]}
    height = size = 0
    with pa.ipc.new_stream(output, schema) as stream:
        for batch in source.iter_batches(max(BATCH_CELLS // width, 1), use_threads=False):
            batch.validate(full=True)
            height += batch.num_rows
            size += sum(map(_unpacked_size, batch.columns))
            if size > max_bytes:
                return {"too_large": [size, max_bytes, "bytes after decompression"]}
            if height > declared:
                break
            stream.write_batch(batch)
    if height != declared:
        raise ValueError("it has not as many rows as it declares")
    return {}


def _unpacked_size(column: pa.Array) -> int:
    """A category counts once for each cell that holds it."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    return int(column.nbytes)
