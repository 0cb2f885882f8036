"""A result's parts as tables. Arrow does the work, quickly and without holding the GIL."""

from collections.abc import Iterator
from itertools import chain

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bisbm_engine.core.confounder import Confounder
from bisbm_engine.present.exports.pipe import Pipe
from bisbm_engine.result.comparison import Compared
from bisbm_engine.result.documents import EdgeQuery, ModuleMember
from bisbm_engine.result.result import Result

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"


def edges_csv(result: Result, query: EdgeQuery) -> Iterator[bytes]:
    return _delimited(result.iter_edges(query), ",")


def edges_tsv(result: Result, query: EdgeQuery) -> Iterator[bytes]:
    return _delimited(result.iter_edges(query), "\t")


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


def clusters_csv(result: Result) -> Iterator[bytes]:
    """One line a feature. An annotation's heading is prefixed only if ours would clash with it."""
    records = []
    for side, names in enumerate(result.names):
        for member in names.members:
            own = {"type": result.summary.labels.one(side)} | member.model_dump(
                exclude={"annotations"}
            )
            for heading, text in member.annotations.items():
                while heading in own:
                    heading = f"annotation_{heading}"
                own[heading] = text
            records.append(own)
    return _csv(pd.DataFrame(records))


def modules_csv(result: Result, alpha: float | None = None) -> Iterator[bytes]:
    """One line for each member of a module, since names hold every separator."""
    own = ["row_cluster", "column_cluster", "sign", "q_value"]
    records = [
        module.model_dump(include=set(own))
        | {"type": result.summary.labels.one(side)}
        | member.model_dump()
        for module in result.select_modules(alpha).items
        for side, members in enumerate((module.row_members, module.column_members))
        for member in members
    ]
    return _csv(pd.DataFrame(records, columns=[*own, "type", *ModuleMember.model_fields]))


def sample_scores_csv(result: Result) -> Iterator[bytes]:
    return _csv(result.sample_scores().reset_index())


def confounders_csv(result: Result) -> Iterator[bytes]:
    records = [confounder.model_dump() for confounder in result.summary.confounders]
    return _csv(pd.DataFrame(records, columns=list(Confounder.model_fields)))


def comparison_csv(compared: Compared) -> Iterator[bytes]:
    return _delimited(compared.frames(), ",")


def _csv(frame: pd.DataFrame) -> Iterator[bytes]:
    return _delimited(iter([frame]), ",")


def _delimited(frames: Iterator[pd.DataFrame], separator: str) -> Iterator[bytes]:
    def lines(frame: pd.DataFrame) -> bytes:
        if not len(frame):
            return b""
        columns = [_cells(_whole(pa.array(column))) for _, column in frame.items()]
        joined = pc.binary_join_element_wise(*columns, separator, null_handling="replace")
        whole = pc.binary_join(pa.ListArray.from_arrays([0, len(joined)], joined), "\r\n")
        return bytes(whole[0].as_buffer()) + b"\r\n"

    first = next(frames)
    yield f"{separator.join(_cells(pa.array(first.columns)).to_pylist())}\r\n".encode()
    # Mapped, so that no frame is held while a slow reader takes its lines.
    yield from filter(None, map(lines, chain([first], frames)))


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
