"""Try other options on a job's inputs."""

from functools import partial

from fastapi import APIRouter, Request, Response

from bisbm_engine.prepare.inspection import Inspection
from service.http.dependencies import (
    AppJobs,
    CurrentJob,
    RootPath,
)
from service.http.problems import documented
from service.http.schemas import Job
from service.intake.accept import accept, inspect_kept
from service.intake.bodies import RERUN_BODY
from service.intake.combination import accept_recombination
from service.intake.rerun_body import receive_rerun
from service.routes.jobs import SUBMITTED, IdempotencyKey

router = APIRouter(prefix="/v1/jobs/{id}", tags=["reruns"], responses=documented(404, 503))


@router.post(
    "/rerun", status_code=202, responses=SUBMITTED | documented(409), openapi_extra=RERUN_BODY
)
async def rerun_job(
    request: Request,
    response: Response,
    parent: CurrentJob,
    jobs: AppJobs,
    root: RootPath,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Queue a job with a copy of this one's inputs, and its options but for those that are sent.

    The inputs are read by this job's stored plans, unless an option for reading them changes.
    """
    if parent.kind == "combined":
        queued = await accept_recombination(jobs, request, parent, idempotency_key)
    else:
        receive = partial(receive_rerun, jobs, parent)
        queued = await accept(jobs, request, receive, parent.owner, idempotency_key)
    job = Job.of(queued, root)
    response.headers["Location"] = job.links.self
    return job


@router.get("/inputs", responses=documented(409, 413))
async def inspect_inputs(request: Request, job: CurrentJob, jobs: AppJobs) -> Inspection:
    """How the job's inputs are read, with the metadata columns that a rerun could name.

    A combination has none: the answer is 422 `no_inputs`.
    """
    return await inspect_kept(jobs, request, job)
