"""Receive a submission, refuse what can be seen to be wrong, and queue the rest."""

from collections.abc import Awaitable, Callable

from anyio import CapacityLimiter, to_thread
from anyio.lowlevel import RunVar
from fastapi import Request
from fastapi.concurrency import contextmanager_in_threadpool, run_in_threadpool

from bisbm_engine import Options
from bisbm_engine.inspection import Inspection, inspect_table
from bisbm_engine.notes import Notebook
from bisbm_engine.prepare import prepare
from service.intake.fields import Fields, InspectionFields, invalid_field
from service.intake.form_body import read_form
from worker.jobs import Jobs
from worker.records import Job
from worker.submission import Submission

Receiver = Callable[[Request, Submission], Awaitable[Fields]]

# Larger inputs are read by the worker alone, and their faults arrive as the job's error.
MAX_CHECKED_BYTES = 20_000_000
# Checks have threads of their own, so a burst of them cannot starve other requests.
MAX_CHECKS_AT_ONCE = 4
_check_limiter = RunVar[CapacityLimiter]("check_limiter")


async def accept(jobs: Jobs, request: Request, receive: Receiver) -> Job:
    async with contextmanager_in_threadpool(jobs.begin()) as submission:
        fields = await receive(request, submission)
        await to_thread.run_sync(_check, submission, fields.options, limiter=_limiter())
        return await run_in_threadpool(jobs.submit, submission, fields.options, name=fields.name)


async def inspect_upload(jobs: Jobs, request: Request) -> Inspection:
    async with contextmanager_in_threadpool(jobs.begin()) as submission:
        fields = InspectionFields()
        await read_form(request, submission, fields)
        if not submission.names:
            raise invalid_field("file", "is missing. With curl: -F file=@table.csv")
        file = submission.inputs().z
        assert file is not None
        return await to_thread.run_sync(
            inspect_table, file, fields.input, fields.options, limiter=_limiter()
        )


def _check(submission: Submission, options: Options) -> None:
    inputs = submission.inputs()
    options.check_applicable(inputs.kind)
    if sum(file.stat().st_size for file in submission.folder.iterdir()) <= MAX_CHECKED_BYTES:
        prepare(inputs, options, Notebook())


def _limiter() -> CapacityLimiter:
    if _check_limiter.get(None) is None:
        _check_limiter.set(CapacityLimiter(MAX_CHECKS_AT_ONCE))
    return _check_limiter.get()
