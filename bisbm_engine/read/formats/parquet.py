"""Parquet. A file is read as the data frame that it holds, pandas' index included."""

from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa

from bisbm_engine.read import frames
from bisbm_engine.read.archives import size_of
from bisbm_engine.read.context import Reading
from bisbm_engine.read.damage import decoding
from bisbm_engine.read.decoders import decoded
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.table import Table, TextTable

FORMAT = "parquet"
KIND = "Parquet"
# The decoder's ceilings follow the file's size.
MEMORY_PER_BYTE = 1024
BYTES_PER_SECOND = 2**18


def recognises(head: bytes) -> bool:
    # A CSV may open with the gene PAR1; the first page or the footer opens with a Thrift field.
    return head.startswith(b"PAR1") and (head[4:5] == b"\x15" or b"\0" in head)


def read_numbers(file: BinaryIO, reading: Reading) -> Table | Layout:
    return frames.numbers_from_frame(_frame(file, reading), reading, FORMAT)


def read_text(file: BinaryIO, reading: Reading) -> TextTable:
    return frames.text_from_frame(_frame(file, reading), reading, FORMAT)


def _frame(file: BinaryIO, reading: Reading) -> pd.DataFrame:
    limits, size = reading.limits, size_of(file)
    with decoded(
        "parquet",
        file,
        {"max_cells": reading.max_cells, "max_bytes": limits.max_unpacked_bytes},
        reading,
        kind=KIND,
        memory_bytes=min(MEMORY_PER_BYTE * size, 2 * limits.max_unpacked_bytes),
        seconds=size // BYTES_PER_SECOND,
    ) as (answer, stream):
        if "nested" in answer:
            raise reading.error(
                "not_a_table",
                "its cells are lists or records. Send one number or text in each cell.",
                column=answer["nested"],
            )
        with decoding(reading, KIND):
            table = pa.ipc.open_stream(stream).read_all()
            return _with_index(table, table.schema.pandas_metadata or {})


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
