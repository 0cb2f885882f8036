"""What the routes are handed, and what is checked before any of them runs."""

import re
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Hashable
from contextlib import aclosing, suppress
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

from fastapi import Depends, Path, Query, Request
from fastapi.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from bisbm_engine.result.result import Result
from bisbm_engine.storage.restore import having_samples
from service.http.access import Owner
from service.http.fair_share import while_connected
from service.http.helper_pool import Drawing, HelperPool
from service.http.pictures import Stored, samples_of
from service.http.problems import RequestError, clip, describe_unknown
from worker.core.errors import JobNotFoundError, StorageUnavailableError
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


@dataclass(frozen=True)
class Finished:
    """A job that has succeeded, with its result, for one request."""

    job: Job
    stored: Stored
    result: Result
    request: Request

    @property
    def helper_pool(self) -> HelperPool:
        helper_pool: HelperPool = self.request.app.state.helper_pool
        return helper_pool

    @property
    def names_a_relation(self) -> bool:
        return RELATION["name"] in self.request.query_params

    def of(self, relation: str | None, time: str | None = None) -> Self:
        result = self.result.relation(relation).at(time)
        stored = replace(self.stored, relation=result.summary.relation, time=result.summary.time)
        return replace(self, result=result, stored=stored)

    def level(self, alpha: float | None) -> float:
        return alpha or self.result.summary.alpha

    async def drawn(self, render: Callable[..., Drawing], *arguments: Hashable) -> Drawing:
        """`render(result, *arguments)`, run by the drawing helper unless it is still at hand."""
        drawing = self.helper_pool.drawings.get(self.job.owner, self.stored, render, *arguments)
        try:
            return await while_connected(self.request, drawing)
        except (FileNotFoundError, RuntimeError):  # From this process, or from the helper.
            # A 404 if it was deleted while this waited.
            jobs = await _jobs(self.request)
            await run_in_threadpool(jobs.get, self.job.id, owner=self.job.owner)
            raise

    async def with_samples(self) -> Result:
        """The result, with samples worked out again if it was stored without them."""
        if self.stored.inputs:
            with suppress(RequestError):  # Too large for that, and a route then says so.
                scores, data = await self.drawn(samples_of)
                if scores and data:
                    return having_samples(self.result, scores, data)
        return self.result


async def finished(job: CurrentJob, jobs: AppJobs, request: Request) -> Finished:
    relation, time = (request.query_params.get(own["name"]) for own in (RELATION, TIME))
    return (await opened(job, jobs, request)).of(relation, time)


async def opened(job: Job, jobs: Jobs, request: Request) -> Finished:
    helper_pool: HelperPool = request.app.state.helper_pool

    def load() -> Finished:
        try:
            folder = jobs.result_folder(job)
            result, inputs = helper_pool.results.get(folder), {}
            if job.kind == "tables" and result.data is None:
                with suppress(StorageUnavailableError):
                    inputs = jobs.input_files(job)
            return Finished(job, Stored(folder, tuple(inputs.items())), result, request)
        except (FileNotFoundError, StorageUnavailableError):
            # A 404 if it was deleted just now; otherwise files are really lost.
            jobs.get(job.id, owner=job.owner)
            raise

    async with helper_pool.opening.of(job.owner):
        return await run_in_threadpool(load)


FinishedJob = Annotated[Finished, Depends(finished)]


async def _limited(done: FinishedJob) -> AsyncGenerator[Result]:
    """The route then runs within its owner's fair share."""
    async with done.helper_pool.querying.of(done.job.owner):
        if await done.request.is_disconnected():
            raise ClientDisconnect
        yield done.result


async def _with_samples(done: FinishedJob) -> AsyncIterator[Result]:
    result = await done.with_samples()
    async with aclosing(_limited(done)) as place:
        await anext(place)
        yield result


JobResult = Annotated[Result, Depends(_limited, scope="function")]
SampledResult = Annotated[Result, Depends(_with_samples, scope="function")]
