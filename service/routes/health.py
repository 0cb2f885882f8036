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
    """Every part that a job needs answers, and permits what the service must do."""
    checks = jobs.readiness()
    if silent := [part for part, answers in checks.items() if not answers]:
        detail = f"Not working: {', '.join(silent)}. The API's or the workers' log says why."
        raise RequestError("not_ready", 503, detail)
    return Readiness(status="ok", checks=checks)
