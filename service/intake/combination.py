"""Receive a combination of finished jobs, or a rerun of one; refuse it or queue it."""

import json
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from bisbm_engine.core.combine_options import FEWEST_COHORTS, MOST_COHORTS, CombineOptions
from bisbm_engine.storage.damage import DamagedResultError
from service.http.dependencies import opened
from service.http.helper import size_of
from service.http.limits import check_combine_limits, read_limits
from service.http.problems import RequestError, clip
from service.http.schemas import CombineRequest, RerunRequest
from service.intake.cohort_check import check_cohorts
from service.intake.fields import Fields, invalid_field, parse_options, read_small_body
from service.intake.reading import check_aside
from worker.core.errors import JobNotFoundError, ResultNotReadyError
from worker.files.cohorts import StoredCohort
from worker.jobs import Combination, Jobs
from worker.record.job import Job
from worker.upkeep.webhooks import check_webhook_url


async def accept_combination(
    jobs: Jobs, request: Request, owner: str, idempotency_key: str | None
) -> Job:
    await run_in_threadpool(jobs.check_room, owner, idempotency_key)
    fields, sent = await read_small_body(request, CombineRequest, '{"jobs": ["<id>", "<id>"]}')
    asked = _asked(_job_ids(sent.get("jobs")), sent.get("options") or {}, fields)

    async def cohorts() -> Sequence[StoredCohort]:
        parents = await run_in_threadpool(_finished_jobs, jobs, asked.parent_ids, owner)
        # One at a time, so that other keys' requests get their turns.
        return [
            jobs.as_cohort(job, with_inputs=bool((await opened(job, jobs, request)).stored.inputs))
            for job in parents
        ]

    return await _accept(jobs, request, asked, cohorts, owner, idempotency_key)


async def accept_recombination(
    jobs: Jobs, request: Request, parent: Job, idempotency_key: str | None
) -> Job:
    """The cohorts are the parent's own copies, so the jobs that they came from may have gone."""
    await run_in_threadpool(jobs.check_room, parent.owner, idempotency_key)
    fields, sent = await read_small_body(request, RerunRequest, '{"options": {"alpha": 0.1}}')
    options = {
        name: value
        for name, value in (parent.given_options | (sent.get("options") or {})).items()
        if value is not None or name not in CombineOptions.model_fields
    }
    asked = _asked([parent.id], options, fields)

    async def cohorts() -> Sequence[StoredCohort]:
        return await run_in_threadpool(jobs.cohorts_of, parent)

    return await _accept(jobs, request, asked, cohorts, parent.owner, idempotency_key)


async def _accept(
    jobs: Jobs,
    request: Request,
    asked: Combination,
    find_cohorts: Callable[[], Awaitable[Sequence[StoredCohort]]],
    owner: str,
    idempotency_key: str | None,
) -> Job:
    settings = request.app.state.settings
    # First, since a retry is owed its job even if a parent has been deleted since.
    job = await run_in_threadpool(jobs.repeated, owner, idempotency_key, asked.digest())
    if job is None:
        check_combine_limits(asked.options, settings)
        if asked.webhook_url is not None:
            check_webhook_url(asked.webhook_url, settings)
        request.state.cohort_ids = asked.parent_ids
        cohorts = await find_cohorts()
        try:
            seconds = await _check(jobs, request, owner, cohorts, asked.options)
        except DamagedResultError:
            if not await run_in_threadpool(jobs.forget_cohorts, cohorts):
                raise
            seconds = await _check(jobs, request, owner, cohorts, asked.options)
        job = await run_in_threadpool(
            jobs.combine,
            asked,
            cohorts,
            owner=owner,
            idempotency_key=idempotency_key,
            estimated_cpu_seconds=seconds,
        )
    request.state.job_id = job.id
    return job


async def _check(
    jobs: Jobs,
    request: Request,
    owner: str,
    stored: Sequence[StoredCohort],
    options: CombineOptions,
) -> float | None:
    async with request.app.state.helper_pool.opening.of(owner):
        cohorts = await run_in_threadpool(jobs.fetch_cohorts, stored)
    # They are opened one at a time, so the largest sets the helper's ceilings.
    largest = await run_in_threadpool(lambda: max((own.folder for own in cohorts), key=size_of))
    limits = read_limits(request.app.state.settings)
    return await check_aside(request, owner, largest, check_cohorts, cohorts, options, limits)


def _asked(parent_ids: list[str], options: dict[str, Any], fields: Fields) -> Combination:
    parsed = parse_options(json.dumps(options), CombineOptions)
    return Combination(parent_ids, parsed, fields.name, fields.webhook_url)


def _job_ids(sent: object) -> list[str]:
    wanted = f"must list the ids of {FEWEST_COHORTS} to {MOST_COHORTS} jobs that have succeeded"
    if not isinstance(sent, list) or not all(isinstance(own, str) for own in sent):
        raise invalid_field("jobs", f'{wanted}, like ["<id>", "<id>"].')
    if not FEWEST_COHORTS <= len(sent) <= MOST_COHORTS:
        raise invalid_field("jobs", f"{wanted}. It has {len(sent):,}.")
    if (commonest := Counter(sent).most_common(1)[0])[1] > 1:
        reason = f"repeats {clip(commonest[0])!r}. A cohort cannot replicate itself: list it once."
        raise invalid_field("jobs", reason)
    return sent


def _finished_jobs(jobs: Jobs, ids: Sequence[str], owner: str) -> list[Job]:
    found = []
    for job_id in ids:
        try:
            found.append(jobs.get(job_id, owner=owner))
        except JobNotFoundError as error:
            detail = f"The job {clip(job_id)!r} cannot be combined. {error}"
            raise RequestError(error.code, error.status, detail, field="jobs") from None
    for job in found:
        try:
            jobs.check_succeeded(job)
        except ResultNotReadyError as error:
            detail = f"The job {job.id!r} cannot be combined. {error}"
            raise RequestError(error.code, error.status, detail, field="jobs") from None
    return found
