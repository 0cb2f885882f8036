"""See what a job found: its figures, and its report."""

from typing import Annotated

from fastapi import APIRouter, Path, Response
from fastapi.responses import HTMLResponse

from bisbm_engine.present.figures import FigureName, render_figure
from bisbm_engine.present.report import CONTENT_POLICY, render_report
from service.http.dependencies import Alpha, FinishedJob
from service.http.files import MEDIA_TYPES, file_responses
from service.http.problems import documented

router = APIRouter(prefix="/v1/jobs/{id}", tags=["results"], responses=documented(404, 409, 503))

_POLICY = {"Content-Security-Policy": f"{CONTENT_POLICY}; frame-ancestors 'self'"}

Name = Annotated[FigureName, Path(description="Which figure.")]


@router.get("/figures/{name}.png", response_class=Response, responses=file_responses("png"))
async def get_figure_png(done: FinishedJob, name: Name, alpha: Alpha = None) -> Response:
    """A figure at 200 dots per inch."""
    png = await done.drawn(render_figure, name, "png", done.level(alpha))
    return Response(png, media_type=MEDIA_TYPES["png"])


@router.get("/figures/{name}.svg", response_class=Response, responses=file_responses("svg"))
async def get_figure_svg(done: FinishedJob, name: Name, alpha: Alpha = None) -> Response:
    """A figure whose text can be searched and edited."""
    svg = await done.drawn(render_figure, name, "svg", done.level(alpha))
    return Response(svg, headers=_POLICY, media_type=MEDIA_TYPES["svg"])


@router.get("/report.html", response_class=HTMLResponse)
async def get_report(done: FinishedJob, alpha: Alpha = None) -> HTMLResponse:
    """One self-contained page: summary, warnings, figures, modules, top edges and methods."""
    page = await done.drawn(render_report, done.job.name, done.level(alpha))
    return HTMLResponse(page, headers=_POLICY)
