"""Following a job as it changes, with no thread held between looks."""

from collections.abc import AsyncIterator

import anyio
from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from worker.jobs import Jobs
from worker.record.job import Job

SHORTEST_PAUSE_SECONDS = 0.02
LONGEST_PAUSE_SECONDS = 0.5
# A quick job is seen to end at once, and a long one costs the database little.
PAUSE_PER_SECOND_WATCHED = 0.01


async def changes(jobs: Jobs, job: Job) -> AsyncIterator[Job]:
    """The job as given, then each time that it differs, until it has ended."""
    started = anyio.current_time()
    yield job
    while not job.is_finished:
        await anyio.sleep(_pause(started))
        latest = await run_in_threadpool(jobs.get, job.id, owner=job.owner)
        if latest != job:
            job = latest
            yield job


async def wait_for_end(jobs: Jobs, job: Job, seconds: float, request: Request) -> Job:
    """The job once it has ended, the time is up, or the caller has gone."""
    started = anyio.current_time()
    while not job.is_finished and (left := started + seconds - anyio.current_time()) > 0:
        if await request.is_disconnected():
            break
        await anyio.sleep(min(left, _pause(started)))
        job = await run_in_threadpool(jobs.get, job.id, owner=job.owner)
    return job


def _pause(started: float) -> float:
    pause = (anyio.current_time() - started) * PAUSE_PER_SECOND_WATCHED
    return min(max(pause, SHORTEST_PAUSE_SECONDS), LONGEST_PAUSE_SECONDS)
