"""A list of edges as files. Several files of one list share the work of computing and spelling."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bisbm_engine.present.exports.pipe import Pipe
from bisbm_engine.present.exports.tables import Lines, cells, heading, letters, lines, whole
from bisbm_engine.result.edge_documents import EdgeQuery
from bisbm_engine.result.edge_table import Batch, OfFeature
from bisbm_engine.result.result import Result


class EdgeList:
    """The edges that a query lists."""

    def __init__(self, result: Result, query: EdgeQuery) -> None:
        self.result, self.query = result, query
        self.empty = result.edge_table.frame()
        self.schema = pa.Schema.from_pandas(self.empty, preserve_index=False)

    def stretches(self) -> Iterator["Stretch"]:
        """A bad query raises here, before anything is sent."""
        # Mapped, so that none is held while a slow reader takes its lines.
        return map(partial(Stretch, self), self.result.edge_batches(self.query))

    @cached_property
    def of_features(self) -> dict[str, tuple[int, pa.Array, pa.Array]]:
        """The columns that describe one side's feature: that side, its values and its cells."""
        return {
            name: (own.side, values, cells(values))
            for name, column in self.result.edge_table.columns.items()
            if isinstance(own := column.values, OfFeature)
            for values in [_arrow(own.values, self.schema.field(name).type)]
        }


@dataclass(frozen=True)
class Stretch:
    """A few thousand edges. Each column is computed once, and spelt once."""

    edges: EdgeList
    batch: Batch
    _values: dict[str, pa.Array] = field(default_factory=dict)
    _cells: dict[str, pa.Array] = field(default_factory=dict)

    def values(self, name: str) -> pa.Array:
        if known := self.edges.of_features.get(name):
            return known[1].take(self.batch.places[known[0]])
        if name not in self._values:
            self._values[name] = _arrow(self.batch[name], self.edges.schema.field(name).type)
        return self._values[name]

    def cells(self, name: str) -> pa.Array:
        if name not in self._cells:
            known = self.edges.of_features.get(name)
            self._cells[name] = (
                known[2].take(self.batch.places[known[0]]) if known else self._spelt(name)
            )
        return self._cells[name]

    def _spelt(self, name: str) -> pa.Array:
        """Spelling a number is slow, and in a list by strength the q-values come in runs."""
        values = self.values(name)
        if not name.startswith("q_"):
            return cells(values)
        runs = pc.run_end_encode(values)
        lengths = np.diff(runs.run_ends, prepend=0)
        return cells(runs.values).take(np.arange(len(lengths)).repeat(lengths))


def edges_csv(result: Result, query: EdgeQuery, separator: str = ",") -> Iterator[bytes]:
    edges = EdgeList(result, query)
    return Lines(letters(edges.empty), delimited(edges, edges.stretches(), separator))


def edges_tsv(result: Result, query: EdgeQuery) -> Iterator[bytes]:
    return edges_csv(result, query, "\t")


def edges_parquet(result: Result, query: EdgeQuery) -> Iterator[bytes]:
    """With every name exactly as it was sent."""
    edges = EdgeList(result, query)
    return parquet(edges, edges.stretches())


def delimited(edges: EdgeList, stretches: Iterator[Stretch], separator: str) -> Iterator[bytes]:
    names = edges.schema.names

    def written(own: Stretch) -> bytes:
        return lines([*map(own.cells, names)], separator)

    yield heading(names, separator)
    yield from map(written, stretches)


def parquet(edges: EdgeList, stretches: Iterator[Stretch]) -> Iterator[bytes]:
    import pyarrow.parquet as pq

    pipe, schema = Pipe(), edges.schema
    # A pair's own figures rarely repeat, and looking for repeats takes most of the time.
    repeating = [f.name for f in schema if f.name in edges.of_features or f.type != pa.float64()]
    with pq.ParquetWriter(pipe, schema, use_dictionary=repeating) as writer:

        def written(own: Stretch) -> bytes:
            writer.write_batch(pa.record_batch([*map(own.values, schema.names)], schema))
            return pipe.drain()

        yield pipe.drain()  # As the other files' headings, which keeps them all in step.
        yield from map(written, stretches)
    yield pipe.drain()


def _arrow(values: object, kind: pa.DataType) -> pa.Array:
    return whole(pa.array(values, from_pandas=True)).cast(kind)
