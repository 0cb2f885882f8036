"""Figures for Prometheus."""

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse

from service.http.dependencies import AppJobs
from service.http.metrics import exposition

router = APIRouter(tags=["health"])


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request, jobs: AppJobs) -> PlainTextResponse:
    """This process's requests, and every key's jobs together, in Prometheus's text format."""
    text = exposition(request.app.state.metrics, jobs)
    return PlainTextResponse(text, media_type="text/plain; version=0.0.4")
