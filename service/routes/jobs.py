"""Submit, follow, cancel and delete jobs."""

from collections.abc import AsyncIterator
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.sse import EventSourceResponse, ServerSentEvent

from service.http.access import Owner
from service.http.dependencies import AppJobs, CurrentJob, JobId, RootPath
from service.http.problems import documented
from service.http.schemas import Job, JobPage
from service.http.watching import changes, wait_for_end
from service.intake.accept import accept
from service.intake.bodies import COMBINE_BODY, FORM_BODY, JSON_BODY
from service.intake.combination import accept_combination
from service.intake.form_body import receive_form
from service.intake.json_body import receive_json
from worker.core.errors import DatabaseFullError, JobError
from worker.record.job import JobStatus

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], responses=documented(503))

_LOCATION = {"description": "The job's path.", "schema": {"type": "string"}}
SUBMITTED: dict[int | str, dict[str, Any]] = {
    202: {"description": "The job is stored and queued.", "headers": {"Location": _LOCATION}},
    **documented(400, 413, 415, 429),
}

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        pattern="^[ -~]{1,255}$",
        description="Makes a retry safe: the same key and request give the first job again.",
    ),
]


@router.post("", status_code=202, responses=SUBMITTED, openapi_extra=JSON_BODY)
async def submit_job(
    request: Request,
    response: Response,
    jobs: AppJobs,
    root: RootPath,
    owner: Owner,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Queue an analysis of a z-matrix, a series of them, or paired tables, sent as JSON."""
    job = Job.of(await accept(jobs, request, receive_json, owner, idempotency_key), root)
    response.headers["Location"] = job.links.self
    return job


@router.post("/upload", status_code=202, responses=SUBMITTED, openapi_extra=FORM_BODY)
async def upload_job(
    request: Request,
    response: Response,
    jobs: AppJobs,
    root: RootPath,
    owner: Owner,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Queue an analysis of files: `z`, or `microbes` and `metabolites` (and `metadata`).

    Either may come with `microbe_annotations` and `metabolite_annotations`. Further tables go in
    `table.<name>`, and theirs in `annotations.<name>`. A series of z-matrices goes in `z.<time>`,
    such as `z.0` and `z.4`. One R file that holds all the tables goes in `study`.
    """
    job = Job.of(await accept(jobs, request, receive_form, owner, idempotency_key), root)
    response.headers["Location"] = job.links.self
    return job


@router.post(
    "/combine",
    status_code=202,
    responses=SUBMITTED | documented(404, 409),
    openapi_extra=COMBINE_BODY,
)
async def combine_jobs(
    request: Request,
    response: Response,
    jobs: AppJobs,
    root: RootPath,
    owner: Owner,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Queue a combination of jobs that have succeeded: which links their cohorts share.

    It keeps a copy of each one's result, so they can be deleted at once. A pooled finding is not a
    replicated one: `edges?method=replicated` lists the links that at least two cohorts have.
    """
    job = Job.of(await accept_combination(jobs, request, owner, idempotency_key), root)
    response.headers["Location"] = job.links.self
    return job


@router.get("")
def list_jobs(
    jobs: AppJobs,
    root: RootPath,
    owner: Owner,
    status: JobStatus | None = None,
    page_size: Annotated[int, Query(ge=1, le=500)] = 50,
    page_token: Annotated[str | None, Query(description="The last `next_page_token`.")] = None,
) -> JobPage:
    """Jobs, newest first."""
    page = jobs.list(status=status, page_size=page_size, page_token=page_token or None, owner=owner)
    items = [Job.of(job, root) for job in page.items]
    return JobPage(items=items, next_page_token=page.next_page_token)


@router.get("/{id}", responses=documented(404))
async def get_job(
    request: Request,
    job: CurrentJob,
    jobs: AppJobs,
    root: RootPath,
    wait: Annotated[
        float, Query(ge=0, le=600, description="Seconds to hold the answer for the job to end.")
    ] = 0,
) -> Job:
    """A job's status and progress. When `wait` runs out, the answer is the job as it stands."""
    return Job.of(await wait_for_end(jobs, job, wait, request), root)


@router.get("/{id}/events", response_class=EventSourceResponse, responses=documented(404))
async def follow_job(
    job: CurrentJob, jobs: AppJobs, root: RootPath
) -> AsyncIterator[ServerSentEvent]:
    """Server-sent events, whose data is the job: `progress` at each change, then one `end`.

    If the job is deleted or cannot be read meanwhile, the last event is a `problem` instead.
    """
    try:
        async for state in changes(jobs, job):
            event = "end" if state.is_finished else "progress"
            yield ServerSentEvent(event=event, data=Job.of(state, root))
    except JobError as error:  # The status line has gone, so the stream itself must say it.
        yield ServerSentEvent(event="problem", data=error.problem)


@router.post("/{id}/cancel", responses=documented(404, 409))
def cancel_job(job_id: JobId, jobs: AppJobs, owner: Owner, root: RootPath) -> Job:
    """Stop a queued or running job. Canceling it again is harmless."""
    return Job.of(jobs.cancel(job_id, owner=owner), root)


@router.delete("/{id}", status_code=204, responses=documented(404))
def delete_job(job_id: JobId, jobs: AppJobs, owner: Owner, request: Request) -> None:
    """Remove a job with its inputs and result, stopping it if it runs."""
    results = request.app.state.helper_pool.results  # Kept answers take disk space too.
    try:
        jobs.delete(job_id, owner=owner)
    except DatabaseFullError:
        results.clear()
        jobs.delete(job_id, owner=owner)
    results.drop_stale()
