"""See what a job would do, before queueing it."""

from functools import partial

from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool

from bisbm_engine.prepare.inspection import Inspection
from service.http.access import Owner
from service.http.dependencies import AppJobs, CurrentJob
from service.http.problems import documented
from service.http.schemas import JobPreview
from service.intake.accept import inspect_upload, preview
from service.intake.bodies import CHECK_BODY, FORM_BODY, INSPECTION_BODY, RERUN_BODY
from service.intake.fields import small_object_of
from service.intake.form_body import receive_form
from service.intake.option_check import CheckedOptions, check_options
from service.intake.rerun_body import receive_rerun

router = APIRouter(prefix="/v1", tags=["tables"], responses=documented(400, 413, 415, 503))


@router.post("/tables/inspect", openapi_extra=INSPECTION_BODY)
async def inspect_table(request: Request, jobs: AppJobs, owner: Owner) -> Inspection:
    """A file's format, orientation and counts, and what would be left out. Nothing is kept.

    Send the job's other inputs too, under their own names, and `file` is read as the job would read
    it beside them. `others` then describes each of those.
    """
    return await inspect_upload(jobs, request, owner)


@router.post("/jobs/preview", openapi_extra=FORM_BODY)
async def preview_upload(request: Request, jobs: AppJobs, owner: Owner) -> JobPreview:
    """How an upload's files would be read, what its design can name, and the counts it would have.

    Send any of its files. A fault in one is among `problems`, and the others are still read.
    """
    return await preview(jobs, request, receive_form, owner)


@router.post("/jobs/{id}/preview", responses=documented(404), openapi_extra=RERUN_BODY)
async def preview_rerun(request: Request, parent: CurrentJob, jobs: AppJobs) -> JobPreview:
    """The same for a rerun of this job."""
    return await preview(jobs, request, partial(receive_rerun, jobs, parent), parent.owner)


@router.post("/options/check", openapi_extra=CHECK_BODY)
async def check_job_options(request: Request) -> CheckedOptions:
    """Every option of a job with these inputs, and which of those sent are unused or at fault."""
    sent = await small_object_of(request, '{"inputs": ["z"], "options": {"alpha": 0.1}}')
    return await run_in_threadpool(check_options, sent, request.app.state.settings)
