"""The result of an analysis."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any, Self

import pandas as pd

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.wording import quoted
from bisbm_engine.fit.model import Model
from bisbm_engine.prepare.relations import named_as
from bisbm_engine.result.classes import over_represented
from bisbm_engine.result.describe import describe_blocks, describe_clusters
from bisbm_engine.result.documents import (
    Blocks,
    Clusters,
    FeatureClass,
    Module,
    Modules,
    SampleScores,
    Summary,
)
from bisbm_engine.result.edge_documents import EdgeMethod, EdgeQuery, Sign, SortKey
from bisbm_engine.result.edge_table import Batch, EdgeTable, records
from bisbm_engine.result.modules import BlockDescriber
from bisbm_engine.result.names import Names
from bisbm_engine.result.pairs import Pairs, held_bytes
from bisbm_engine.result.study import SampleData, StoredStudy
from bisbm_engine.result.support import RestsOn
from bisbm_engine.result.times import OverTime, place_of, summary_at

# Where a part's name is no noun.
_PART_NOUNS = {"specific": "specific links", "explained": "shares of variance explained"}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The study as it was analysed, and the parts that were computed from it."""

    summary: Summary
    study: StoredStudy
    parts: dict[str, Any]
    """By name. `summary.unavailable` says why any other is missing."""
    relations: Mapping[str, Self] = field(default_factory=dict)
    """With further tables: the result of each relation, this one among them."""
    series: Sequence[Pairs] = ()
    """If this is of one time point: the pairs at each of the job's."""

    @classmethod
    def joined(cls, results: Sequence["Result"]) -> Self:
        """The first of a job's results, which leads to the others."""
        relations: dict[str, Self] = {}
        own = [cls(r.summary, r.study, r.parts, relations) for r in results]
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

    def at(self, time: str | float | None) -> Self:
        """One time point's edges, clusters and blocks, as a result. None is this one."""
        if time is None:
            return self
        self.part("dynamics")
        return self.time_points[place_of(str(time), self.summary.time_points or [])]

    @cached_property
    def time_points(self) -> list[Self]:
        """The result of each, in order. Empty unless this is a whole job over time."""
        stored: OverTime | None = self.parts.get("dynamics")
        if stored is None:
            return []
        results, series = [], [own.edges.pairs for own in stored.time_points]
        for point, own in zip(self.summary.time_points or (), stored.time_points, strict=True):
            pairs, parts = own.edges.pairs, {n: p for n, p in self.parts.items() if n == "changes"}
            parts |= {"model": pairs.procedures.model, "edges": own.edges}
            lacking = [name for name in self.parts if name not in parts]
            summary = summary_at(self.summary, point, own, lacking)
            study = StoredStudy(
                self.study.rows, self.study.columns, pairs.z, pairs.correlations, None, own.samples
            )
            results.append(type(self)(summary, study, parts, series=series))
        return results

    def part(self, name: str) -> Any:
        """One of `parts`. If this result lacks it, an `InputError` says why."""
        if reason := self.summary.unavailable.get(name):
            noun = _PART_NOUNS.get(name, name.replace("_", " "))
            raise InputError(f"no_{name}", f"This result has no {noun}. {reason}")
        if name not in self.parts:
            message = f"There is no part {quoted(name)}. Use one of {', '.join(self.parts)}."
            raise InputError("unknown_part", message)
        return self.parts[name]

    def __repr__(self) -> str:
        s = self.summary
        return (
            f"<Result: {s.n_rows} x {s.n_columns} in {s.row_clusters} x {s.column_clusters} "
            f"clusters, {s.n_discoveries} discoveries at {s.alpha}, {len(s.warnings)} warnings>"
        )

    @property
    def z(self) -> Floats:
        """The scores, in the order of `clusters.rows` and `clusters.columns`."""
        return self.study.z

    @property
    def model(self) -> Model:
        model: Model = self.parts["model"]
        return model

    @property
    def pairs(self) -> Pairs:
        pairs: Pairs = self.parts["edges"].pairs
        return pairs

    @cached_property
    def clusters(self) -> Clusters:
        study = self.study
        return describe_clusters(study.rows, study.columns, self.model, self.parts.get("stability"))

    @cached_property
    def blocks(self) -> Blocks:
        return describe_blocks(self.model, self.parts["edges"], self.parts.get("modules"))

    @property
    def samples(self) -> SampleScores | None:
        return self.parts.get("sample_scores")

    @property
    def data(self) -> SampleData | None:
        return self.study.samples

    @property
    def why_no_samples(self) -> str:
        return self.summary.unavailable.get("sample_scores", "")

    def edges(
        self,
        alpha: float | None = None,
        method: EdgeMethod = "bisbm",
        *,
        row: str | None = None,
        column: str | None = None,
        row_cluster: int | None = None,
        column_cluster: int | None = None,
        search: str | None = None,
        sign: Sign | None = None,
        min_correlation: float | None = None,
        rests_on: RestsOn | None = None,
        max_q_specific: float | None = None,
        sort: SortKey | None = None,
        descending: bool = False,
        relation: str | None = None,
        time: str | float | None = None,
    ) -> pd.DataFrame:
        """The discovered pairs. No argument refits the model or changes a q-value.

        Parameters
        ----------
        alpha : The false discovery rate; the analysis's own by default. 1 lists every pair.
        method : Whose q-value decides: `bisbm` lists the discoveries, `specific` the links beyond
            the rest of the community, `change` the pairs that change over time, and `replicated`
            those that two cohorts of a combination have. The other four are for comparison.
        row, column : Only this feature's pairs, by its id or its display name.
        row_cluster, column_cluster : Only this cluster's, numbered from 1.
        search : Only pairs with this text in an id or a display name.
        sign : `positive` or `negative`: that of `z`, or of the list's own score.
        min_correlation : Its least size. With `compare`, that of the groups' difference.
        rests_on : `presence`, `few_samples`, or `amounts` for the pairs that rest on neither.
        max_q_specific : The highest `q_specific`.
        sort, descending : A column to order by, or `abs_correlation`, `abs_z` or `abs_z_specific`
            for its size. By default the strongest come first.
        relation : With further tables, which two, such as `microbes:cytokines`.
        time : In a job over time, one time point's own edges.

        Returns
        -------
        A row for each pair, with the fields of `Edge` as columns. The stated rate holds for the
        whole list, and not for a part that a filter picks out.
        """
        query = EdgeQuery(
            alpha=alpha,
            method=method,
            row=row,
            column=column,
            row_cluster=row_cluster,
            column_cluster=column_cluster,
            search=search,
            sign=sign,
            min_correlation=min_correlation,
            rests_on=rests_on,
            max_q_specific=max_q_specific,
            sort=sort,
            descending=descending,
        )
        return self.relation(relation).at(time).select_edges(query)

    def level(self, alpha: float | None) -> float:
        return EdgeQuery(alpha=alpha).alpha or self.summary.alpha

    def evidence(self, alpha: float | None = None) -> BlockDescriber:
        level = self.level(alpha)
        given = self.clusters, self._classes, self.pairs, self.samples, level
        outcomes, replication = self.parts.get("outcome"), self.parts.get("replication")
        return BlockDescriber(*given, outcomes, self.blocks.blocks, replication)

    def select_modules(self, alpha: float | None = None) -> Modules:
        """The blocks that pass `alpha`, by default the analysis's own."""
        return self.evidence(alpha).modules(self.blocks)

    def modules(self, alpha: float | None = None) -> pd.DataFrame:
        """The blocks whose two clusters go together beyond chance.

        Parameters
        ----------
        alpha : The chance of any false module; the analysis's own level by default.

        Returns
        -------
        A row for each, strongest first, with the columns of `documents.Module`.
        """
        items = [module.model_dump() for module in self.select_modules(alpha).items]
        return pd.DataFrame(items, columns=list(Module.model_fields))

    def sample_scores(self) -> pd.DataFrame:
        """Each sample's score in each cluster: the mean of its members' standardised values.

        Returns
        -------
        A row for each sample, and the columns `row_cluster_1`, ... and `column_cluster_1`, ...

        Raises
        ------
        InputError : For a z-matrix, which has no samples.
        """
        found: SampleScores = self.part("sample_scores")
        columns = {
            f"{side}_cluster_{number}": scores
            for side, own in (("row", found.rows), ("column", found.columns))
            for number, scores in enumerate(own, 1)
        }
        return pd.DataFrame(columns, pd.Index(found.samples, name="sample"), dtype=float)

    def count_edges(self, query: EdgeQuery) -> int:
        """How many edges match, without sorting them."""
        return self._table_for(query).count(query)

    def select_edges(
        self, query: EdgeQuery, offset: int = 0, limit: int | None = None
    ) -> pd.DataFrame:
        """One page of the edges that match: up to `limit`, after the first `offset`."""
        return self._table_for(query).page(query, offset, limit)

    def iter_edges(self, query: EdgeQuery) -> Iterator[pd.DataFrame]:
        """The same edges in frames of bounded size. The first is empty, and has the columns."""
        frames = (self.frame_of(batch.pairs) for batch in self.edge_batches(query))
        return chain([self.edge_table.frame()], frames)

    def edge_batches(self, query: EdgeQuery) -> Iterator[Batch]:
        """The same, with no column computed until it is asked for."""
        return self._table_for(query).batches(query)

    @cached_property
    def names(self) -> tuple[Names, Names]:
        clusters, size = self.clusters, self.model.size
        return (
            Names("row", clusters.rows, size[0], self.summary),
            Names("column", clusters.columns, size[1], self.summary),
        )

    def frame_of(self, pairs: Integers) -> pd.DataFrame:
        """These pairs as edges."""
        return self.edge_table.frame(pairs)

    def edge_records(self, edges: pd.DataFrame) -> list[dict[str, Any]]:
        """A frame of edges as plain values, with a combination's `cohorts` as a list in each."""
        if not (found := self.parts.get("replication")):
            return records(edges)
        places = (names.ids.get_indexer(pd.Index(edges[names.side])) for names in self.names)
        flat = records(edges.loc[:, ~edges.columns.str.startswith("cohort_")])
        cohorts = found.of_pairs(*places, q_values=True).records()
        return [edge | {"cohorts": own} for edge, own in zip(flat, cohorts, strict=True)]

    @cached_property
    def edge_table(self) -> EdgeTable:
        lists = self.parts.get("specific"), self.parts.get("changes"), self.parts.get("replication")
        return EdgeTable(self.summary, self.study, self.pairs, self.names, *lists)

    @property
    def held_bytes(self) -> int:
        """Of what it has worked out for earlier queries, and keeps for later ones."""
        # No table of edges is made just to ask it.
        of_table = self.edge_table.held_bytes if "edge_table" in vars(self) else 0
        return of_table + held_bytes(self.pairs.orders)

    def _table_for(self, query: EdgeQuery) -> EdgeTable:
        for name in query.parts:
            self.part(name)
        return self.edge_table

    @cached_property
    def _classes(self) -> list[dict[int, list[FeatureClass]]]:
        return [over_represented(side) for side in (self.clusters.rows, self.clusters.columns)]
