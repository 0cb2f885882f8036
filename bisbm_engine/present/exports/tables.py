"""A result's parts as tables. Arrow does the work, quickly and without holding the GIL."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bisbm_engine.parts import frames_of
from bisbm_engine.present.exports.pipe import Pipe
from bisbm_engine.result.comparison import Compared
from bisbm_engine.result.edge_documents import EdgeQuery
from bisbm_engine.result.result import Result

# A spreadsheet runs a cell that starts with one of these as a formula.
# One that looks guarded already is guarded again, so that a program can undo it exactly.
_FORMULA_START = r"^('*(\s*[=+\-@]|[\t\r]))"
_TYPE_LETTERS = {"boolean": "l", "integer": "i", "floating": "d", "mixed-integer-float": "d"}


class Delimited(Iterator[bytes]):
    """A table's lines. `column_types` has readr's letter for each column: c, d, i or l."""

    def __init__(self, frames: Iterable[pd.DataFrame], separator: str = ",") -> None:
        frames = iter(frames)
        first = next(frames)
        self.column_types = "".join(
            _TYPE_LETTERS.get(pd.api.types.infer_dtype(column), "c") for _, column in first.items()
        )
        self._pieces = _delimited(first, frames, separator)

    def __next__(self) -> bytes:
        return next(self._pieces)


def edges_csv(result: Result, query: EdgeQuery) -> Iterator[bytes]:
    return Delimited(result.iter_edges(query))


def edges_tsv(result: Result, query: EdgeQuery) -> Iterator[bytes]:
    return Delimited(result.iter_edges(query), "\t")


def edges_parquet(result: Result, query: EdgeQuery) -> Iterator[bytes]:
    """With every name exactly as it was sent."""
    import pyarrow.parquet as pq

    frames = result.iter_edges(query)

    def pieces() -> Iterator[bytes]:
        pipe, schema = Pipe(), pa.Schema.from_pandas(next(frames), preserve_index=False)
        with pq.ParquetWriter(pipe, schema) as writer:
            for frame in frames:
                writer.write_table(pa.Table.from_pandas(frame, schema, preserve_index=False))
                yield pipe.drain()
        yield pipe.drain()

    return pieces()


def table_csv(result: Result, name: str, alpha: float | None = None) -> Iterator[bytes]:
    return Delimited(frames_of(result, name, alpha))


def named_csv(name: str) -> Callable[..., Iterator[bytes]]:
    return lambda result, alpha=None: table_csv(result, name, alpha)


def comparison_csv(compared: Compared) -> Iterator[bytes]:
    return Delimited(compared.frames())


def _delimited(
    first: pd.DataFrame, rest: Iterator[pd.DataFrame], separator: str
) -> Iterator[bytes]:
    def lines(frame: pd.DataFrame) -> bytes:
        if not len(frame):
            return b""
        columns = [_cells(_whole(pa.array(column))) for _, column in frame.items()]
        joined = pc.binary_join_element_wise(*columns, separator, null_handling="replace")
        whole = pc.binary_join(pa.ListArray.from_arrays([0, len(joined)], joined), "\r\n")
        return bytes(whole[0].as_buffer()) + b"\r\n"

    yield f"{separator.join(_cells(pa.array(first.columns)).to_pylist())}\r\n".encode()
    # Mapped, so that no frame is held while a slow reader takes its lines.
    yield from filter(None, map(lines, chain([first], rest)))


def _whole(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    return values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values


def _cells(values: pa.Array) -> pa.Array:
    """Text that would run as a formula gets a leading apostrophe. Numbers are left alone."""
    text = values.cast(pa.string())
    if not (pa.types.is_string(values.type) or pa.types.is_large_string(values.type)):
        return text
    text = pc.replace_substring_regex(text, _FORMULA_START, r"'\1", max_replacements=1)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    # Any separator counts, since a spreadsheet may split on another than ours.
    return pc.if_else(pc.match_substring_regex(text, r'[",;\t\r\n]'), quoted, text)
