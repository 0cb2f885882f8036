"""See what a job found: its figures, and its report."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Annotated

import anyio
from fastapi import APIRouter, Depends, Path, Request, Response
from fastapi.responses import HTMLResponse

from bisbm_engine.present.figures import FigureName, render_figure
from bisbm_engine.present.report import CONTENT_POLICY, render_report
from service.http.dependencies import Alpha, CurrentJob, JobResult
from service.http.problems import documented

router = APIRouter(prefix="/v1/jobs/{id}", tags=["results"], responses=documented(404, 409, 503))

_KEPT_BYTES = 32 << 20
_POLICY = {"Content-Security-Policy": f"{CONTENT_POLICY}; frame-ancestors 'self'"}


class Drawings:
    """Draws one thing at a time, and keeps the latest. A request that waits holds no thread."""

    def __init__(self, kept_bytes: int = _KEPT_BYTES) -> None:
        self._kept_bytes = kept_bytes
        self._kept: OrderedDict[Hashable, bytes] = OrderedDict()
        self._turn = anyio.Lock()

    async def get(self, key: Hashable, draw: Callable[[], bytes]) -> bytes:
        if key in self._kept:
            self._kept.move_to_end(key)
            return self._kept[key]
        async with self._turn:
            if key in self._kept:  # Drawn for another request meanwhile.
                return self._kept[key]
            self._kept[key] = content = await anyio.to_thread.run_sync(draw)
            while sum(map(len, self._kept.values())) > self._kept_bytes:
                self._kept.popitem(last=False)
            return content


async def _drawings(request: Request) -> Drawings:
    if not hasattr(request.app.state, "drawings"):
        request.app.state.drawings = Drawings()
    drawings: Drawings = request.app.state.drawings
    return drawings


AppDrawings = Annotated[Drawings, Depends(_drawings)]
Name = Annotated[FigureName, Path(description="Which figure.")]


class PngResponse(Response):
    media_type = "image/png"


class SvgResponse(Response):
    media_type = "image/svg+xml"


@router.get("/figures/{name}.png", response_class=PngResponse)
async def get_figure_png(
    job: CurrentJob, result: JobResult, drawings: AppDrawings, name: Name, alpha: Alpha = None
) -> PngResponse:
    """A figure at 200 dots per inch."""
    key = job.id, name, "png", alpha or result.summary.alpha
    return PngResponse(await drawings.get(key, lambda: render_figure(result, name, "png", alpha)))


@router.get("/figures/{name}.svg", response_class=SvgResponse)
async def get_figure_svg(
    job: CurrentJob, result: JobResult, drawings: AppDrawings, name: Name, alpha: Alpha = None
) -> SvgResponse:
    """A figure whose text can be searched and edited."""
    key = job.id, name, "svg", alpha or result.summary.alpha
    svg = await drawings.get(key, lambda: render_figure(result, name, "svg", alpha))
    return SvgResponse(svg, headers=_POLICY)


@router.get("/report.html", response_class=HTMLResponse)
async def get_report(
    job: CurrentJob, result: JobResult, drawings: AppDrawings, alpha: Alpha = None
) -> HTMLResponse:
    """One self-contained page: summary, warnings, figures, modules, top edges and methods."""
    key = job.id, "report", alpha or result.summary.alpha
    page = await drawings.get(key, lambda: render_report(result, job.name, alpha).encode())
    return HTMLResponse(page, headers=_POLICY)
