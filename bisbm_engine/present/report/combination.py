"""What the report of combined cohorts adds: its lists of links, and their forests."""

from functools import cached_property
from typing import Any, NamedTuple

from bisbm_engine.present.figures import FigureQuery
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.result.edge_documents import EdgeMethod, EdgeQuery
from bisbm_engine.result.matching import Matching, MatchingQuery, select_matching

_FORESTS = 3
# With more cohorts than this a forest fills half a page, and each list has just one.
_FEW_COHORTS = 15


class ForestPlot(NamedTuple):
    caption: str
    query: FigureQuery


class Combination:
    """Lists have their first `limit` links."""

    def __init__(self, findings: Findings, limit: int) -> None:
        self._findings, self._limit, summary = findings, limit, findings.result.summary
        self._n_forests = _FORESTS if len(summary.cohorts or ()) <= _FEW_COHORTS else 1
        self._drawn: set[tuple[str, str]] = set()

    def links(self, method: EdgeMethod) -> list[dict[str, Any]]:
        """Edges, each with its `cohorts`."""
        result, query = self._findings.result, EdgeQuery(alpha=self._findings.alpha, method=method)
        return result.edge_records(result.select_edges(query, limit=self._limit))

    def forests_of(self, links: list[dict[str, Any]]) -> list[ForestPlot]:
        """Of the first, unless an earlier list has had them."""
        first = {(edge["row"], edge["column"]): edge for edge in links[: self._n_forests]}
        new = [edge for pair, edge in first.items() if pair not in self._drawn]
        self._drawn.update(first)
        return [
            ForestPlot(
                f"{edge['row_display_name']} and {edge['column_display_name']}, in each cohort. "
                "The pair was picked for its strength, so its estimates may be too large.",
                FigureQuery(alpha=self._findings.alpha, row=edge["row"], column=edge["column"]),
            )
            for edge in new
        ]

    @property
    def module_forests(self) -> list[ForestPlot]:
        findings = self._findings
        return [
            ForestPlot(
                f"The module of {findings.nouns.row} cluster {own.row_cluster} and "
                f"{findings.nouns.column} cluster {own.column_cluster}, in each cohort.",
                FigureQuery(
                    alpha=findings.alpha,
                    row_cluster=own.row_cluster,
                    column_cluster=own.column_cluster,
                ),
            )
            for own in findings.modules.items
            if own.meta_analysis
        ][: self._n_forests]

    @cached_property
    def matching(self) -> Matching:
        """Only its counts."""
        query = MatchingQuery(status="matched")
        return select_matching(self._findings.result, query, limit=0)
