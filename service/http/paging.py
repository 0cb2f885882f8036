"""Long lists as pages of JSON. A helper runs this, so it imports no part of the web framework."""

import json
import re
from collections.abc import Iterator
from hashlib import sha256
from typing import Annotated

import pandas as pd
from pydantic import BaseModel, Field
from pydantic_core import to_json

from bisbm_engine.result.edge_documents import EdgeQuery
from bisbm_engine.result.explained import Explained, ExplainedQuery, select_explained
from bisbm_engine.result.matching import Matching, MatchingQuery, select_matching
from bisbm_engine.result.result import Result
from bisbm_engine.result.shortlist import Shortlist, ShortlistQuery, select_shortlist
from worker.core.errors import JobError
from worker.core.problems import Problem, problem

# As Python's objects, edges take many times the room of their text.
_SLICE_EDGES = 500
_FIRST_FIELDS = {"alpha", "method", "row", "column", "row_cluster", "column_cluster", "search"}
_ORDER_FIELDS = {"sort", "descending"}

NextPageToken = Annotated[
    str | None, Field(description="Send as `page_token` for the next page; null on the last.")
]


class ForeignTokenError(JobError):
    code = "invalid_page_token"
    status = 422

    @property
    def problem(self) -> Problem:
        return problem(self.code, self.status, str(self), parameter="page_token")


class Paging(BaseModel, frozen=True, extra="ignore"):
    page_size: int = Field(default=100, ge=1, le=10_000)
    page_token: str | None = Field(default=None, description="The last page's `next_page_token`.")
    offset: int = Field(
        default=0, ge=0, le=10**15, description="Items to skip, if there is no token."
    )


class EdgePageQuery(Paging, EdgeQuery, frozen=True, extra="ignore"):
    pass


class ShortlistPageQuery(Paging, ShortlistQuery, frozen=True):
    pass


class ExplainedPageQuery(Paging, ExplainedQuery, frozen=True):
    pass


class MatchingPageQuery(Paging, MatchingQuery, frozen=True):
    pass


class ShortlistPage(Shortlist):
    next_page_token: NextPageToken


class ExplainedPage(Explained):
    next_page_token: NextPageToken


class MatchingPage(Matching):
    next_page_token: NextPageToken


class _Cursor:
    """A token is an offset into one list. Used on another, it would skip items unnoticed."""

    def __init__(self, job_id: str, result: Result, query: str, asked: Paging) -> None:
        time = "" if result.summary.time is None else f" at {result.summary.time!r} "
        described = f"{job_id}{result.summary.relation or ''}{time}{query}"
        self._list_id = sha256(described.encode()).hexdigest()[:12]
        self.offset = _offset(asked.page_token, self._list_id) if asked.page_token else asked.offset

    def next_token(self, n_shown: int, total: int) -> str | None:
        end = self.offset + n_shown
        return f"{self._list_id}-{end}" if end < total else None


def shortlist_page(result: Result, job_id: str, asked: ShortlistPageQuery) -> ShortlistPage:
    cursor = _Cursor(job_id, result, repr(ShortlistQuery(**dict(asked))), asked)
    found = select_shortlist(result, asked, cursor.offset, asked.page_size)
    token = cursor.next_token(len(found.items), found.total)
    return ShortlistPage(**dict(found), next_page_token=token)


def explained_page(result: Result, job_id: str, asked: ExplainedPageQuery) -> ExplainedPage:
    cursor = _Cursor(job_id, result, repr(ExplainedQuery(**dict(asked))), asked)
    found = select_explained(result, asked, cursor.offset, asked.page_size)
    token = cursor.next_token(len(found.items), found.total)
    return ExplainedPage(**dict(found), next_page_token=token)


def matching_page(result: Result, job_id: str, asked: MatchingPageQuery) -> MatchingPage:
    cursor = _Cursor(job_id, result, repr(MatchingQuery(**dict(asked))), asked)
    found = select_matching(result, asked, cursor.offset, asked.page_size)
    token = cursor.next_token(len(found.items), found.total)
    return MatchingPage(**dict(found), next_page_token=token)


def edge_page(result: Result, job_id: str, asked: EdgePageQuery) -> bytes:
    """An `EdgePage`, as JSON."""
    query = EdgeQuery(**asked.model_dump(exclude=set(Paging.model_fields)))
    cursor = _Cursor(job_id, result, _described(query), asked)
    total = result.count_edges(query)
    edges = result.select_edges(query, offset=cursor.offset, limit=asked.page_size)
    token = json.dumps(cursor.next_token(len(edges), total))
    # In the order of the files' columns, since programs make tables of these too.
    slices = map(result.edge_records, _slices(edges, len(result.summary.cohorts or ())))
    items = b",".join(to_json(records, inf_nan_mode="null")[1:-1] for records in slices)
    return b'{"total":%d,"items":[%b],"next_page_token":%b}' % (total, items, token.encode())


def _described(query: EdgeQuery) -> str:
    """What later releases added is left unsaid unless used, so that earlier tokens stay good."""
    said = _FIRST_FIELDS | query.model_dump(exclude_defaults=True).keys()
    if said & _ORDER_FIELDS:
        said |= _ORDER_FIELDS
    return f"EdgeQuery({', '.join(f'{name}={value!r}' for name, value in query if name in said)})"


def _slices(edges: pd.DataFrame, n_cohorts: int) -> Iterator[pd.DataFrame]:
    """Four cohorts' estimates are about as long as the rest of an edge."""
    size = _SLICE_EDGES // (1 + n_cohorts // 4)
    return (edges.iloc[at : at + size] for at in range(0, len(edges), size))


def _offset(token: str, list_id: str) -> int:
    if match := re.fullmatch(list_id + r"-([0-9]{1,15})", token):
        return int(match[1])
    raise ForeignTokenError(
        "The page_token is not from this list. Send a next_page_token as it was given, "
        "with the same job, relation, time, alpha, method and filters."
    )
