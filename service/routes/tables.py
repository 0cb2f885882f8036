"""See how a file would be read, before queueing a job."""

from fastapi import APIRouter, Request

from bisbm_engine.prepare.inspection import Inspection
from service.http.access import Owner
from service.http.dependencies import AppJobs
from service.http.problems import documented
from service.intake.accept import inspect_upload
from service.intake.bodies import INSPECTION_BODY

router = APIRouter(prefix="/v1/tables", tags=["tables"])


@router.post("/inspect", responses=documented(400, 413, 415, 503), openapi_extra=INSPECTION_BODY)
async def inspect_table(request: Request, jobs: AppJobs, owner: Owner) -> Inspection:
    """A file's format, orientation and counts, and what would be left out. Nothing is kept.

    Send the job's other inputs too, under their own names, and `file` is read as the job would read
    it beside them. `others` then describes each of those.
    """
    return await inspect_upload(jobs, request, owner)
