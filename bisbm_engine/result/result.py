"""The result of an analysis."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.errors import InputError
from bisbm_engine.fit.model import Model
from bisbm_engine.infer.procedures import Method
from bisbm_engine.result import storage
from bisbm_engine.result.documents import (
    Blocks,
    Clusters,
    EdgeQuery,
    Member,
    Module,
    Modules,
    SampleScores,
    Summary,
)
from bisbm_engine.result.modules import list_modules
from bisbm_engine.result.pairs import Pairs

_CHUNK_EDGES = 5000


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Clusters, block parameters, and the edges at any false discovery rate."""

    summary: Summary
    clusters: Clusters
    blocks: Blocks
    pairs: Pairs
    samples: SampleScores | None = None
    """For tables, unless the result was stored by 0.1.0."""

    @classmethod
    def open(cls, folder: Path | str) -> "Result":
        """Open a saved result. Its large arrays are mapped, not read."""
        return cls(*storage.load(Path(folder)))

    def save(self, folder: Path | str) -> None:
        storage.save(
            Path(folder), self.summary, self.clusters, self.blocks, self.pairs, self.samples
        )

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
        )
        return self.select_edges(query)

    def select_modules(self, alpha: float | None = None) -> Modules:
        """The blocks that pass `alpha`, by default the analysis's own."""
        level = EdgeQuery(alpha=alpha).alpha or self.summary.alpha
        return list_modules(self.clusters, self.blocks, self.pairs, self.samples, level)

    def modules(self, alpha: float | None = None) -> pd.DataFrame:
        """The same modules, one a row, without the details of members and metadata."""
        details = {"row_members", "column_members", "metadata"}
        names = [name for name in Module.model_fields if name not in details]
        items = self.select_modules(alpha).items
        return pd.DataFrame([module.model_dump(exclude=details) for module in items], columns=names)

    def sample_scores(self) -> pd.DataFrame:
        """Each sample's score in each cluster: the mean of its members' standardised values."""
        if self.samples is None:
            cure = (
                "was stored before they were kept. Run the analysis again"
                if self.summary.n_samples
                else "is of a z-matrix, which has no samples. Send the tables"
            )
            raise InputError("no_sample_scores", f"There are no sample scores: this result {cure}.")
        columns = {
            f"{side}_cluster_{number}": scores
            for side, own in (("row", self.samples.rows), ("column", self.samples.columns))
            for number, scores in enumerate(own, 1)
        }
        return pd.DataFrame(columns, pd.Index(self.samples.samples, name="sample"))

    def count_edges(self, query: EdgeQuery) -> int:
        return sum(len(chunk) for chunk in self._matching(query))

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
        return self._frame(np.concatenate(page))

    def iter_edges(self, query: EdgeQuery) -> Iterator[pd.DataFrame]:
        """The same edges in frames of bounded size. The first is empty, and has the columns."""
        matching = self._matching(query)

        def frames() -> Iterator[pd.DataFrame]:
            yield self._frame(np.empty(0, np.uint32))
            for chunk in matching:
                for start in range(0, len(chunk), _CHUNK_EDGES):
                    yield self._frame(chunk[start : start + _CHUNK_EDGES])

        return frames()

    def _matching(self, query: EdgeQuery) -> Iterator[Integers]:
        rejected = self.pairs.rejected(query.method, query.alpha or self.summary.alpha)
        if not query.model_dump(exclude={"alpha", "method"}, exclude_none=True):
            return iter([rejected])
        sides = self.clusters.rows, self.clusters.columns
        rows = _chosen("row", sides[0], query.row, query.row_cluster)
        columns = _chosen("column", sides[1], query.column, query.column_cluster)
        found = None
        if query.search:
            found = _containing(sides[0], query.search), _containing(sides[1], query.search)
        return self.pairs.within(rejected, rows, columns, found)

    @cached_property
    def _names(self) -> tuple[pd.Index, pd.Index]:
        rows, columns = (
            pd.Index([member.name for member in side], dtype="str")
            for side in (self.clusters.rows, self.clusters.columns)
        )
        return rows, columns

    def _frame(self, pairs: Integers) -> pd.DataFrame:
        rows, columns = self.pairs.locate(pairs)
        labels = {
            "row": self._names[0].array.take(rows.astype(np.intp)),
            "column": self._names[1].array.take(columns.astype(np.intp)),
            "row_cluster": self.model.row_labels[rows] + 1,
            "column_cluster": self.model.column_labels[columns] + 1,
        }
        return pd.DataFrame(labels | self.pairs.figures(pairs))


def _chosen(side: str, members: list[Member], name: str | None, cluster: int | None) -> Flags:
    named = np.array([name in (None, member.name) for member in members])
    if not named.any():
        raise InputError(
            "unknown_feature",
            f"No {side} of this result is named {name!r:.200}. Its clusters list the names.",
            option=side,
        )
    clusters = np.array([member.cluster for member in members])
    if cluster is None:
        return named
    if cluster > int(clusters.max()):
        raise InputError(
            "unknown_cluster",
            f"There is no {side} cluster {cluster}; they run from 1 to {clusters.max()}.",
            option=f"{side}_cluster",
        )
    return np.asarray(named & (clusters == cluster))


def _containing(members: list[Member], text: str) -> Flags:
    text = text.casefold()
    return np.array([text in f"{m.name}\n{m.display_name}".casefold() for m in members])
