"""Pages of edges."""

import re
from hashlib import sha256

from pydantic import Field

from bisbm_engine.present.documents import EdgeQuery
from bisbm_engine.present.result import Result
from service.problems import RequestError
from service.schemas import EdgePage


class EdgePageQuery(EdgeQuery, frozen=True):
    page_size: int = Field(default=100, ge=1, le=10_000)
    page_token: str | None = Field(default=None, description="The last page's `next_page_token`.")


def edge_page(job_id: str, result: Result, asked: EdgePageQuery) -> EdgePage:
    query = EdgeQuery(**asked.model_dump(exclude={"page_size", "page_token"}))
    # A token is an offset into one list. Used on another, it would skip edges unnoticed.
    list_id = sha256(f"{job_id}{query!r}".encode()).hexdigest()[:12]
    offset = _offset(asked.page_token, list_id) if asked.page_token else 0
    total = result.count_edges(query)
    edges = result.select_edges(query, offset=offset, limit=asked.page_size)
    end = offset + len(edges)
    return EdgePage.model_validate(
        {
            "total": total,
            "items": edges.to_dict("records"),
            "next_page_token": f"{list_id}-{end}" if end < total else None,
        }
    )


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
