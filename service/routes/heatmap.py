"""A result at the size of a screen."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from bisbm_engine.present.bands import Window
from bisbm_engine.present.heatmap import Heatmap, heatmap_of
from bisbm_engine.present.tiles import MAX_COLUMNS, MAX_ROWS
from service.http.dependencies import BY_TIME, FinishedJob
from service.http.files import sent
from service.http.problems import documented

router = APIRouter(prefix="/v1/jobs/{id}", tags=["results"], responses=documented(404, 409, 503))


class _Window(Window, frozen=True, extra="ignore"):
    """Lets `relation` and `time` by."""

    alpha: float | None = Field(default=None, gt=0, le=1, description="One more for `levels`.")


@router.get("/heatmap", openapi_extra=BY_TIME, response_model=Heatmap)
async def get_heatmap(done: FinishedJob, asked: Annotated[_Window, Query()]) -> Response:
    """Scores and q-values in cluster order, and the discoveries at a range of levels.

    Past 200 rows or 400 columns, neighbours within a cluster share a cell. A window zooms in.
    """
    window = Window(**asked.model_dump(exclude={"alpha"}))
    return sent(await done.read(heatmap_of, MAX_ROWS, MAX_COLUMNS, window, asked.alpha))
