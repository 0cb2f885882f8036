"""A rerun's body: what it changes of its parent's options. The inputs are the parent's."""

import json
from typing import Any

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from bisbm_engine import Options
from bisbm_engine.core.inputs import InputKind
from service.http.schemas import RerunRequest
from service.intake.fields import Fields, parse_options, read_small_body
from worker.files.submission import Submission
from worker.jobs import Jobs
from worker.record.job import Job


async def receive_rerun(
    jobs: Jobs, parent: Job, request: Request, submission: Submission
) -> Fields:
    fields, sent = await read_small_body(request, RerunRequest, '{"options": {"seed": 1}}')
    await run_in_threadpool(jobs.copy_inputs, parent, submission)
    fields.options = _changed(parent, submission.inputs().kind, sent.get("options") or {})
    return fields


def _changed(parent: Job, kind: InputKind, changes: dict[str, Any]) -> Options:
    """Null puts an option back to its default. An inherited one that lost its use is dropped."""
    inherited = {name: value for name, value in parent.given_options.items() if name not in changes}
    own = {n: v for n, v in changes.items() if v is not None or n not in Options.model_fields}
    if "covariates" in changes and "categorical_covariates" in inherited:
        named = own.get("covariates")
        kept = named if isinstance(named, list) else [named]
        inherited["categorical_covariates"] = [
            name for name in inherited["categorical_covariates"] if name in kept
        ]
    applicable = parse_options(json.dumps(inherited | own), Options).resolved(kind)
    used = {name: value for name, value in inherited.items() if name in applicable}
    return parse_options(json.dumps(used | own), Options)
