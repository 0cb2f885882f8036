"""Receive a submission, refuse what can be seen to be wrong, and queue the rest."""

from collections.abc import Awaitable, Callable, Collection
from functools import partial
from pathlib import Path

from fastapi import Request
from fastapi.concurrency import contextmanager_in_threadpool, run_in_threadpool

from bisbm_engine import InputError, Inputs, LimitError, Options
from bisbm_engine.core.diagnostics import ResultWarning
from bisbm_engine.core.inputs import INPUT_NAMES, holds_scores
from bisbm_engine.prepare.inspection import Inspection, inspect_table
from bisbm_engine.prepare.preview import Preview, inspect_job, preview_job
from bisbm_engine.read import ReadLimits
from service.http.helper import OverCeilingError
from service.http.limits import check_option_limits, read_limits
from service.http.schemas import JobPreview, Problem
from service.intake.fields import Fields, InspectionFields, invalid_field
from service.intake.form_body import read_form
from service.intake.reading import Answer, check_if_affordable, read_aside
from worker.core.problems import input_problem
from worker.files.submission import Submission, inherited_plans
from worker.jobs import Jobs
from worker.record.job import Job
from worker.settings import Settings
from worker.upkeep.webhooks import check_webhook_url

Receiver = Callable[[Request, Submission], Awaitable[Fields]]


async def accept(
    jobs: Jobs, request: Request, receive: Receiver, owner: str, idempotency_key: str | None
) -> Job:
    settings = request.app.state.settings
    await run_in_threadpool(jobs.check_room, owner, idempotency_key)
    async with contextmanager_in_threadpool(jobs.begin()) as submission:
        fields = await receive(request, submission)
        inputs, options = submission.inputs(), fields.options
        _check_request(fields, inputs, settings)
        seconds = await check_if_affordable(request, owner, submission.folder, inputs, options)
        job = await run_in_threadpool(
            jobs.submit,
            submission,
            options,
            name=fields.name,
            owner=owner,
            idempotency_key=idempotency_key,
            webhook_url=fields.webhook_url,
            estimated_cpu_seconds=seconds,
        )
    request.state.job_id = job.id
    return job


def _check_request(fields: Fields, inputs: Inputs, settings: Settings) -> None:
    fields.options.check_applicable(inputs.kind)
    check_option_limits(fields.options, inputs, settings)
    if fields.webhook_url is not None:
        check_webhook_url(fields.webhook_url, settings)


async def preview(jobs: Jobs, request: Request, receive: Receiver, owner: str) -> JobPreview:
    """`accept`, up to the point of queueing, and with any of the job's inputs."""
    async with contextmanager_in_threadpool(jobs.begin()) as submission:
        fields = await receive(request, submission)
        files = {name: submission.file(name) for name in _in_order(submission.names)}
        earlier = await run_in_threadpool(inherited_plans, submission.folder)

        async def previewed(names: Collection[str]) -> tuple[Preview, list[InputError]]:
            sources = {name: files[name] for name in files if name in names}
            read = partial(preview_job, sources, fields.options, earlier=earlier)
            return await _read_for_preview(request, owner, submission.folder, read)

        try:
            found, faults = await previewed(files)
        except LimitError as error:
            # A worker has more room, and the design must still be open to such a study.
            found, faults = await previewed(["metadata"])
            faults = [fault for fault in faults if fault.code != "wrong_inputs"]
            found.warnings.append(ResultWarning(code=error.code, message=error.message))
        try:
            _check_request(fields, submission.inputs(), request.app.state.settings)
        except InputError as error:
            faults += [error] * all(error.message != fault.message for fault in faults)
            found.relations = []
    problems = [Problem.model_validate(input_problem(fault)) for fault in faults]
    return JobPreview(**dict(found), problems=problems)


async def inspect_upload(jobs: Jobs, request: Request, owner: str) -> Inspection:
    async with contextmanager_in_threadpool(jobs.begin()) as submission:
        fields = InspectionFields()
        await read_form(request, submission, fields)
        if "file" not in submission.names:
            raise invalid_field("file", "is missing. With curl: -F file=@table.csv")
        others = {
            name: submission.file(name) for name in _in_order(submission.names) if name != "file"
        }
        file = submission.file("file")
        read = partial(inspect_table, file, fields.input, fields.options, others=others)
        return await _read_for_preview(request, owner, submission.folder, read)


async def inspect_kept(jobs: Jobs, request: Request, job: Job) -> Inspection:
    files, earlier = await run_in_threadpool(jobs.checked_inputs, job)
    sources = {name: files[name] for name in _in_order(files)}
    read = partial(inspect_job, sources, Options.model_validate(job.given_options), earlier=earlier)
    folder = next(iter(files.values())).path.parent
    inspection = await _read_for_preview(request, job.owner, folder, read)
    # A file that was deleted meanwhile would pass for one that cannot be read.
    await run_in_threadpool(jobs.check_exist, [job.id], job.owner)
    return inspection


def _in_order(names: Collection[str]) -> list[str]:
    """A series stays as it was sent, which may be all the order that its times have."""
    scores = filter(holds_scores, names)
    usual = (name for name in INPUT_NAMES if name in names)
    return list(dict.fromkeys([*scores, *usual, *sorted(names)]))


async def _read_for_preview(
    request: Request, owner: str, folder: Path, read: Callable[[ReadLimits], Answer]
) -> Answer:
    try:
        limits = read_limits(request.app.state.settings)
        return await read_aside(request, owner, folder, read, limits)
    except OverCeilingError as error:
        raise LimitError(
            "too_large_to_read",
            f"A preview of this takes more than {error}. Submit the job without one, since a "
            "worker has more room, or run `bisbm inspect` on your own machine.",
        ) from error
