"""The result of an analysis."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.wording import quoted
from bisbm_engine.fit.model import Model
from bisbm_engine.infer.procedures import Method
from bisbm_engine.prepare.relations import named_as
from bisbm_engine.result import storage
from bisbm_engine.result.classes import over_represented
from bisbm_engine.result.documents import (
    Blocks,
    Clusters,
    EdgeQuery,
    FeatureClass,
    Module,
    Modules,
    SampleScores,
    SortKey,
    Summary,
)
from bisbm_engine.result.modules import BlockEvidence
from bisbm_engine.result.names import Names
from bisbm_engine.result.pairs import Pairs
from bisbm_engine.result.sample_data import SampleData

_CHUNK_EDGES = 5000
_SORTED_AT_ONCE = 1 << 18


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Clusters, block parameters, and the edges at any false discovery rate."""

    summary: Summary
    clusters: Clusters
    blocks: Blocks
    pairs: Pairs
    samples: SampleScores | None = None
    """For tables, unless the result was stored by 0.1.0."""
    data: SampleData | None = None
    """Likewise. `restore.py` works both out again from the inputs."""
    relations: Mapping[str, Self] = field(default_factory=dict)
    """With further tables: the result of each relation, this one among them."""

    @classmethod
    def joined(cls, results: Sequence["Result"]) -> Self:
        """The first of a job's results, which leads to the others."""
        relations: dict[str, Self] = {}
        own = [
            cls(r.summary, r.clusters, r.blocks, r.pairs, r.samples, r.data, relations)
            for r in results
        ]
        relations |= {r.summary.relation: r for r in own if r.summary.relation}
        return own[0]

    @property
    def all_relations(self) -> list[Self]:
        """With two tables, just this one."""
        return [*self.relations.values()] or [self]

    def relation(self, name: str | None) -> Self:
        """The result for two tables, such as `microbes:cytokines`. None is this one."""
        known = self.relations or {":".join(self.summary.tables): self}
        if name is None:
            return self
        if own := named_as(name, list(known)):
            return known[own]
        message = f"This job has no relation {quoted(name)}. Use {', '.join(known)}."
        raise InputError("unknown_relation", message, option="relation")

    @classmethod
    def open(cls, folder: Path | str) -> Self:
        """Open a saved result. Its large arrays are mapped, not read."""
        return cls.joined([cls(*parts) for parts in storage.load_all(Path(folder))])

    def save(self, folder: Path | str) -> None:
        """With all its relations."""
        parts = [
            (r.summary, r.clusters, r.blocks, r.pairs, r.samples, r.data)
            for r in self.all_relations
        ]
        storage.save_all(Path(folder), parts)

    def __repr__(self) -> str:
        s = self.summary
        return (
            f"<Result: {s.n_rows} x {s.n_columns} in {s.row_clusters} x {s.column_clusters} "
            f"clusters, {s.n_discoveries} discoveries at {s.alpha}, {len(s.warnings)} warnings>"
        )

    @property
    def z(self) -> Floats:
        """The scores, in the order of `clusters.rows` and `clusters.columns`."""
        return self.pairs.z

    @property
    def model(self) -> Model:
        return self.pairs.procedures.model

    def edges(
        self,
        alpha: float | None = None,
        method: Method = "bisbm",
        *,
        row: str | None = None,
        column: str | None = None,
        row_cluster: int | None = None,
        column_cluster: int | None = None,
        search: str | None = None,
        sort: SortKey | None = None,
        descending: bool = False,
        relation: str | None = None,
    ) -> pd.DataFrame:
        """The pairs rejected at `alpha` (by default the analysis's own), strongest first."""
        query = EdgeQuery(
            alpha=alpha,
            method=method,
            row=row,
            column=column,
            row_cluster=row_cluster,
            column_cluster=column_cluster,
            search=search,
            sort=sort,
            descending=descending,
        )
        return self.relation(relation).select_edges(query)

    def level(self, alpha: float | None) -> float:
        return EdgeQuery(alpha=alpha).alpha or self.summary.alpha

    def evidence(self, alpha: float | None = None) -> BlockEvidence:
        return BlockEvidence(
            self.clusters, self._classes, self.pairs, self.samples, self.level(alpha)
        )

    def select_modules(self, alpha: float | None = None) -> Modules:
        """The blocks that pass `alpha`, by default the analysis's own."""
        return self.evidence(alpha).modules(self.blocks)

    def modules(self, alpha: float | None = None) -> pd.DataFrame:
        """The same modules, one a row."""
        items = [module.model_dump() for module in self.select_modules(alpha).items]
        return pd.DataFrame(items, columns=list(Module.model_fields))

    def sample_scores(self) -> pd.DataFrame:
        """Each sample's score in each cluster: the mean of its members' standardised values."""
        if self.samples is None:
            raise InputError(
                "no_sample_scores", f"There are no sample scores. {self.why_no_samples}"
            )
        columns = {
            f"{side}_cluster_{number}": scores
            for side, own in (("row", self.samples.rows), ("column", self.samples.columns))
            for number, scores in enumerate(own, 1)
        }
        return pd.DataFrame(columns, pd.Index(self.samples.samples, name="sample"), dtype=float)

    @property
    def why_no_samples(self) -> str:
        if self.summary.n_samples:
            return (
                "This result was stored before samples were kept with it, and they could not be "
                "worked out again from its inputs. Run the analysis again."
            )
        return "This result is of a z-matrix, which has no samples. Send the tables."

    def count_edges(self, query: EdgeQuery) -> int:
        return sum(len(chunk) for chunk in self._filtered(query))

    def select_edges(
        self, query: EdgeQuery, offset: int = 0, limit: int | None = None
    ) -> pd.DataFrame:
        page: list[Integers] = [np.empty(0, np.uint32)]
        remaining = self.z.size if limit is None else limit
        for chunk in self._matching(query):
            page.append(chunk[min(offset, len(chunk)) :][:remaining])
            offset = max(offset - len(chunk), 0)
            remaining -= len(page[-1])
            if remaining == 0:
                break
        return self.frame_of(np.concatenate(page))

    def iter_edges(self, query: EdgeQuery) -> Iterator[pd.DataFrame]:
        """The same edges in frames of bounded size. The first is empty, and has the columns."""
        matching = self._matching(query)

        def frames() -> Iterator[pd.DataFrame]:
            yield self.frame_of(np.empty(0, np.uint32))
            for chunk in matching:
                for start in range(0, len(chunk), _CHUNK_EDGES):
                    yield self.frame_of(chunk[start : start + _CHUNK_EDGES])

        return frames()

    @cached_property
    def names(self) -> tuple[Names, Names]:
        clusters, size = self.clusters, self.model.size
        return Names("row", clusters.rows, size[0]), Names("column", clusters.columns, size[1])

    def frame_of(self, pairs: Integers) -> pd.DataFrame:
        """These pairs as edges. A column that is added goes last, since readers count columns."""
        rows, columns = (places.astype(np.intp) for places in self.pairs.locate(pairs))
        values = {
            "row": self.names[0].ids.array.take(rows),
            "column": self.names[1].ids.array.take(columns),
            "row_cluster": self.model.row_labels[rows] + 1,
            "column_cluster": self.model.column_labels[columns] + 1,
            **self.pairs.figures(pairs),
            "row_display_name": self.names[0].shown.array.take(rows),
            "column_display_name": self.names[1].shown.array.take(columns),
        }
        if self.data:
            intervals = self.data.intervals(rows, columns) if self.summary.signed else ()
            for name, (low, high) in zip(self.pairs.correlations, intervals, strict=False):
                values |= {f"{name}_low": low, f"{name}_high": high}
            values |= self.data.counts(rows, columns)
        return pd.DataFrame(values, copy=False)

    @cached_property
    def _classes(self) -> list[dict[int, list[FeatureClass]]]:
        return [over_represented(side) for side in (self.clusters.rows, self.clusters.columns)]

    def _matching(self, query: EdgeQuery) -> Iterator[Integers]:
        chunks = self._filtered(query)
        if query.sort is None and not query.descending:
            return chunks
        pairs = np.concatenate([np.empty(0, np.uint32), *chunks])
        if query.sort is None:
            return iter([pairs[::-1]])
        parts = np.array_split(pairs, len(pairs) // _SORTED_AT_ONCE + 1)
        keys = np.concatenate([self._sort_keys(query.sort, part) for part in parts])
        return iter([pairs[np.argsort(-keys if query.descending else keys, kind="stable")]])

    def _sort_keys(self, name: SortKey, pairs: Integers) -> Floats | Integers:
        rows, columns = self.pairs.locate(pairs)
        if name in ("row", "column"):
            return self.names[name == "column"].alphabetical[rows if name == "row" else columns]
        if name in ("n_nonzero_both", "n_samples") and self.data:
            return self.data.counts(rows, columns)[name]
        if name == "q_value":
            return self.pairs.q_values("bisbm", pairs)
        if name == "p_value":
            return -self.pairs.procedures.null.extremity(self.z.take(pairs))
        if (values := ({"z": self.z} | self.pairs.correlations).get(name)) is None:
            message = f"This result's edges have no {name}. Sort by another of their columns."
            raise InputError("unknown_column", message, option="sort")
        return values.take(pairs)

    def _filtered(self, query: EdgeQuery) -> Iterator[Integers]:
        rejected = self.pairs.rejected(query.method, query.alpha or self.summary.alpha)
        if not query.model_dump(
            exclude={"alpha", "method", "sort", "descending"}, exclude_none=True
        ):
            return iter([rejected])
        rows, columns = (
            names.chosen([] if name is None else [name], cluster)
            for names, name, cluster in (
                (self.names[0], query.row, query.row_cluster),
                (self.names[1], query.column, query.column_cluster),
            )
        )
        found = None
        if query.search:
            found = self.names[0].containing(query.search), self.names[1].containing(query.search)
        return self.pairs.within(rejected, rows, columns, found)
