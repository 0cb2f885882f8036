"""See what a job found: its figures, and its report."""

from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Response
from fastapi.responses import HTMLResponse

from bisbm_engine.present.figures import FigureFormat, FigureName, FigureQuery, render_figure
from bisbm_engine.present.report import CONTENT_POLICY, render_report, render_summary
from service.http.dependencies import BY_TIME, Alpha, SampledJob
from service.http.files import MEDIA_TYPES, file_responses, sent
from service.http.finished import Finished
from service.http.problems import documented

router = APIRouter(prefix="/v1/jobs/{id}", tags=["results"], responses=documented(404, 409, 503))

_POLICY = {"Content-Security-Policy": f"{CONTENT_POLICY}; frame-ancestors 'self'"}


class _FigureQuery(FigureQuery, frozen=True, extra="ignore"):
    """Lets `relation` and `time` by."""


Name = Annotated[FigureName, Path(description="Which figure.")]
Asked = Annotated[_FigureQuery, Query()]


def _route(format: FigureFormat) -> dict[str, Any]:
    path = f"/figures/{{name}}.{format}"
    described = {"responses": file_responses(format), "openapi_extra": BY_TIME}
    return {"path": path, "response_class": Response, **described}


async def _figure(done: Finished, name: str, format: FigureFormat, asked: FigureQuery) -> Response:
    query = FigureQuery(**dict(asked) | {"alpha": done.level(asked.alpha)})
    content = await done.read(render_figure, name, format, query, draws=True)
    return sent(content, MEDIA_TYPES[format], _POLICY if format == "svg" else None)


@router.get(**_route("png"))
async def get_figure_png(done: SampledJob, name: Name, asked: Asked) -> Response:
    """A figure at 200 dots per inch."""
    return await _figure(done, name, "png", asked)


@router.get(**_route("svg"))
async def get_figure_svg(done: SampledJob, name: Name, asked: Asked) -> Response:
    """A figure whose text can be searched and edited."""
    return await _figure(done, name, "svg", asked)


@router.get(**_route("pdf"))
async def get_figure_pdf(done: SampledJob, name: Name, asked: Asked) -> Response:
    """The same for a journal, with its fonts embedded."""
    return await _figure(done, name, "pdf", asked)


@router.get("/report.html", response_class=HTMLResponse)
async def get_report(
    done: SampledJob,
    alpha: Alpha = None,
    samples: Annotated[bool, Query(description="Whether to plot the top pairs' samples.")] = True,
) -> Response:
    """One self-contained page: warnings, modules, shortlist, shares, edges and methods."""
    page = await done.read(render_report, done.job.name, done.level(alpha), samples, draws=True)
    return sent(page, "text/html", _POLICY)


@router.get("/summary.html", response_class=HTMLResponse)
async def get_summary(done: SampledJob, alpha: Alpha = None) -> Response:
    """A fragment for a notebook: the warnings, the three answers, and the first edges."""
    page = await done.read(render_summary, done.level(alpha), draws=True)
    return sent(page, "text/html", _POLICY)
