"""Which pair, or which block, a figure is of."""

from bisbm_engine.core.errors import InputError
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.result.edge_documents import EdgeMethod, EdgeQuery


def asked_pair(findings: Findings, method: EdgeMethod = "bisbm") -> tuple[str, str]:
    """The one that the query names, or else the first of that method's list."""
    rows, columns = findings.query.row, findings.query.column
    if len(rows) != len(columns) or len(rows) > 1:
        message = "A pair is one row and one column. Give both, or neither for the strongest."
        raise InputError("inapplicable_option", message, option="row")
    return (rows[0], columns[0]) if rows else strongest(findings, 1, method)[0]


def strongest(
    findings: Findings, count: int, method: EdgeMethod = "bisbm"
) -> list[tuple[str, str]]:
    """The first that pass; where none does, the pairs that came closest."""
    queries = EdgeQuery(alpha=findings.alpha, method=method), EdgeQuery(alpha=1, method=method)
    pages = (findings.result.select_edges(q, limit=count) for q in (*queries, EdgeQuery(alpha=1)))
    edges = next(filter(len, pages))
    return list(zip(edges.row, edges.column, strict=True))


def asked_block(findings: Findings) -> tuple[int, int]:
    """A cluster that the query does not name is that of the strongest module."""
    row, column = findings.query.row_cluster, findings.query.column_cluster
    first = findings.featured[0] if not (row and column) and findings.featured else None
    return (
        row or (first.row.number if first else 1),
        column or (first.column.number if first else 1),
    )
