"""A result at the size of a screen."""

from typing import Annotated

from fastapi import APIRouter, Query

from bisbm_engine.present.heatmap import Heatmap, Window, heatmap_of
from service.http.dependencies import JobResult
from service.http.problems import documented

router = APIRouter(prefix="/v1/jobs/{id}", tags=["results"], responses=documented(404, 409, 503))


class _Window(Window, frozen=True, extra="ignore"):
    """Lets `relation` by."""


@router.get("/heatmap")
def get_heatmap(result: JobResult, window: Annotated[_Window, Query()]) -> Heatmap:
    """Scores and q-values in cluster order, and the discoveries at a range of levels.

    Past 200 rows or 400 columns, neighbours within a cluster share a cell. A window zooms in.
    """
    return heatmap_of(result, window=window)
