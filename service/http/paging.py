"""Edges as pages of JSON."""

import json
import re
from collections.abc import Iterator
from hashlib import sha256

import pandas as pd
from pydantic import Field
from pydantic_core import to_json

from bisbm_engine.result.edge_documents import EdgeQuery
from bisbm_engine.result.edge_table import records
from bisbm_engine.result.result import Result
from service.http.problems import RequestError

# Turning edges into text holds the GIL, so it is done a few milliseconds at a time.
_SLICE_EDGES = 500
_FIRST_FIELDS = {"alpha", "method", "row", "column", "row_cluster", "column_cluster", "search"}
_ORDER_FIELDS = {"sort", "descending"}


class EdgePageQuery(EdgeQuery, frozen=True, extra="ignore"):
    page_size: int = Field(default=100, ge=1, le=10_000)
    page_token: str | None = Field(default=None, description="The last page's `next_page_token`.")
    offset: int = Field(
        default=0, ge=0, le=10**15, description="Edges to skip, if there is no token."
    )


def edge_page(job_id: str, result: Result, asked: EdgePageQuery) -> bytes:
    """An `EdgePage`, as JSON."""
    query = EdgeQuery(**asked.model_dump(exclude={"page_size", "page_token", "offset"}))
    # A token is an offset into one list. Used on another, it would skip edges unnoticed.
    described = f"{job_id}{result.summary.relation or ''}{_described(query)}"
    list_id = sha256(described.encode()).hexdigest()[:12]
    offset = _offset(asked.page_token, list_id) if asked.page_token else asked.offset
    total = result.count_edges(query)
    edges = result.select_edges(query, offset=offset, limit=asked.page_size)
    end = offset + len(edges)
    token = json.dumps(f"{list_id}-{end}" if end < total else None)
    # In the order of the files' columns, since programs make tables of these too.
    items = b",".join(to_json(records(part), inf_nan_mode="null")[1:-1] for part in _slices(edges))
    return b'{"total":%d,"items":[%b],"next_page_token":%b}' % (total, items, token.encode())


def _described(query: EdgeQuery) -> str:
    """What later releases added is left unsaid unless used, so that earlier tokens stay good."""
    said = _FIRST_FIELDS | query.model_dump(exclude_defaults=True).keys()
    if said & _ORDER_FIELDS:
        said |= _ORDER_FIELDS
    return f"EdgeQuery({', '.join(f'{name}={value!r}' for name, value in query if name in said)})"


def _slices(edges: pd.DataFrame) -> Iterator[pd.DataFrame]:
    return (edges.iloc[at : at + _SLICE_EDGES] for at in range(0, len(edges), _SLICE_EDGES))


def _offset(token: str, list_id: str) -> int:
    if match := re.fullmatch(list_id + r"-([0-9]{1,15})", token):
        return int(match[1])
    raise RequestError(
        "invalid_page_token",
        422,
        "The page_token is not from this list. Send a next_page_token as it was given, "
        "with the same job, alpha, method and filters.",
        parameter="page_token",
    )
