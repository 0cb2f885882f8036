"""Try other options on a job's inputs, and see what they change."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from bisbm_engine import InputError
from bisbm_engine.prepare.inspection import Inspection
from bisbm_engine.present.exports import comparison_csv
from bisbm_engine.result.comparison import Compared, Comparison
from bisbm_engine.result.result import Result
from service.http.dependencies import (
    Alpha,
    AppJobs,
    CurrentJob,
    Finished,
    FinishedJob,
    JobResult,
    RootPath,
    opened,
)
from service.http.files import Download, file_responses
from service.http.problems import documented
from service.http.schemas import Job
from service.intake.accept import accept, inspect_kept
from service.intake.bodies import RERUN_BODY
from service.intake.combination import accept_recombination
from service.intake.rerun_body import receive_rerun
from service.routes.jobs import SUBMITTED, IdempotencyKey

router = APIRouter(prefix="/v1/jobs/{id}", tags=["reruns"], responses=documented(404, 503))


@router.post("/rerun", status_code=202, responses=SUBMITTED, openapi_extra=RERUN_BODY)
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


@router.get("/inputs", responses=documented(413))
async def inspect_inputs(request: Request, job: CurrentJob, jobs: AppJobs) -> Inspection:
    """How the job's inputs are read, with the metadata columns that a rerun could name.

    A combination has none: the answer is 422 `no_inputs`.
    """
    return await inspect_kept(jobs, request, job)


async def _other(
    request: Request,
    job: CurrentJob,
    jobs: AppJobs,
    other: Annotated[str, Query(description="The id of another job that has succeeded.")],
) -> Finished:
    found = await run_in_threadpool(jobs.get, other, owner=job.owner)
    return await opened(found, jobs, request)


Other = Annotated[Finished, Depends(_other)]
Search = Annotated[str | None, Query(description="Only pairs with this text in an id or a name.")]


def _compared(result: Result, other: Finished, alpha: float | None, search: str | None) -> Compared:
    name = ":".join(result.summary.tables)
    tested = [":".join(own.summary.tables) for own in other.result.all_relations]
    if name not in tested:
        message = f"The other job did not test the relation {name}. It has {', '.join(tested)}."
        raise InputError("unknown_relation", message, option="relation")
    return Compared(result, other.result.relation(name), alpha, search)


@router.get("/comparison", tags=["results"], responses=documented(409))
def compare_jobs(
    other: Other,
    result: JobResult,
    alpha: Alpha = None,
    search: Search = None,
    offset: Annotated[int, Query(ge=0, description="Where each list's stretch starts.")] = 0,
    limit: Annotated[int, Query(ge=0, le=1000, description="How long it is at most.")] = 50,
) -> Comparison:
    """The edges that both jobs list, and those that one does: by default, each at its own level."""
    return _compared(result, other, alpha, search).document(offset, limit)


@router.get(
    "/comparison.csv",
    tags=["downloads"],
    response_class=StreamingResponse,
    responses=file_responses("csv") | documented(409, 429),
)
def download_comparison(
    done: FinishedJob, other: Other, result: JobResult, alpha: Alpha = None, search: Search = None
) -> Download:
    """Every edge of either job. `found_in` is `both`, `only_this` or `only_other`."""
    return Download(done, "comparison.csv", comparison_csv(_compared(result, other, alpha, search)))
