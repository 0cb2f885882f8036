"""Probes for whatever runs the service."""

from fastapi import APIRouter

from service.http.dependencies import AppJobs
from service.http.problems import RequestError, documented
from service.http.schemas import Health, Readiness

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def check_health() -> Health:
    """The process is alive."""
    return Health(status="ok")


@router.get("/readyz", responses=documented(503))
def check_readiness(jobs: AppJobs) -> Readiness:
    """Every part that a job needs answers."""
    checks = jobs.readiness()
    if silent := [part for part, answers in checks.items() if not answers]:
        raise RequestError("not_ready", 503, f"No answer from: {', '.join(silent)}.")
    return Readiness(status="ok", checks=checks)
