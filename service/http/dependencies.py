"""What the routes are handed, and what is checked before any of them runs."""

import re
from typing import Annotated, Any

from fastapi import Depends, Path, Query, Request
from fastapi.concurrency import run_in_threadpool

from service.http.access import Owner
from service.http.finished import Finished
from service.http.problems import RequestError, clip, describe_unknown
from worker.core.errors import JobNotFoundError
from worker.jobs import Jobs
from worker.record.job import Job


async def refuse_stray_parameters(request: Request) -> None:
    """A misspelt or repeated filter would otherwise be ignored, and change what is reported."""
    if not request.query_params:
        return
    operations = request.app.openapi()["paths"].get(request.scope["route"].path, {})
    declared = operations.get(request.method.lower(), {}).get("parameters", [])
    known = {parameter["name"]: parameter for parameter in declared if parameter["in"] == "query"}
    for name in request.query_params:
        if name not in known:
            detail = describe_unknown("query parameter", name, known)
            raise RequestError("unknown_parameter", 422, detail, parameter=clip(name))
        if len(request.query_params.getlist(name)) > 1 and "items" not in known[name]["schema"]:
            detail = f"The parameter {name} was sent more than once. It takes one value."
            raise RequestError("invalid_parameter", 422, detail, parameter=name)


# Those that do not block are async, which saves them a trip through the thread pool.
async def _jobs(request: Request) -> Jobs:
    jobs: Jobs = request.app.state.jobs
    return jobs


async def _root_path(request: Request) -> str:
    return str(request.scope.get("root_path", ""))


async def _job_id(request: Request, id: Annotated[str, Path(description="The job's id.")]) -> str:
    if not re.fullmatch(r"[\w-]{1,64}", id, re.ASCII):
        raise JobNotFoundError
    request.state.job_id = id
    return id


AppJobs = Annotated[Jobs, Depends(_jobs)]
RootPath = Annotated[str, Depends(_root_path)]
JobId = Annotated[str, Depends(_job_id)]
Alpha = Annotated[
    float | None,
    Query(gt=0, le=1, description="The false discovery rate; the job's own by default."),
]


def _job(job_id: JobId, jobs: AppJobs, owner: Owner) -> Job:
    return jobs.get(job_id, owner=owner)


CurrentJob = Annotated[Job, Depends(_job)]


# FastAPI takes a model of parameters only if it has them all, so `app.py` adds these to the routes.
RELATION: dict[str, Any] = {
    "name": "relation",
    "in": "query",
    "required": False,
    "description": "With further tables: which two, such as `microbes:cytokines`. By default "
    "`microbes:metabolites`, or else the first that was tested.",
    "schema": {"type": "string"},
}
TIME: dict[str, Any] = RELATION | {
    "name": "time",
    "description": "In a job over time: one of the `times` of `/dynamics`. By default the answer "
    "is for all times together.",
}
BY_TIME: dict[str, Any] = {"x-by-time": True}
"""In a route's `openapi_extra`: it takes `time`."""


async def finished(job: CurrentJob, jobs: AppJobs, request: Request) -> Finished:
    relation, time = (request.query_params.get(own["name"]) for own in (RELATION, TIME))
    return await Finished(job, jobs, request).open(relation, time)


async def opened(job: Job, jobs: Jobs, request: Request) -> Finished:
    return await Finished(job, jobs, request).open()


FinishedJob = Annotated[Finished, Depends(finished)]


async def _with_samples(done: FinishedJob) -> Finished:
    return await done.with_samples()


SampledJob = Annotated[Finished, Depends(_with_samples)]


async def _other(
    request: Request,
    job: CurrentJob,
    jobs: AppJobs,
    other: Annotated[str, Query(description="The id of another job that has succeeded.")],
) -> Finished:
    found = await run_in_threadpool(jobs.get, other, owner=job.owner)
    return await opened(found, jobs, request)


Other = Annotated[Finished, Depends(_other)]
