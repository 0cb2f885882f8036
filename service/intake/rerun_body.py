"""A rerun's body: what it changes of its parent's options. The inputs are the parent's."""

import json
from typing import Any

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from bisbm_engine import Options
from service.http.schemas import RerunRequest
from service.intake.fields import Fields, invalid_field, parse_options, small_object_of
from worker.files.submission import Submission
from worker.jobs import Jobs
from worker.record.job import Job


class _RerunFields(Fields):
    names = RerunRequest.model_fields

    def is_file(self, name: str) -> bool:
        return False


async def receive_rerun(
    jobs: Jobs, parent: Job, request: Request, submission: Submission
) -> Fields:
    fields, sent = _RerunFields(), await small_object_of(request, '{"options": {"seed": 1}}')
    for name, value in sent.items():
        fields.announce(name)
        if value is not None and not isinstance(value, dict if name == "options" else str):
            raise invalid_field(name, f"must be {'an object' if name == 'options' else 'text'}.")
        if isinstance(value, str):
            fields.take_text(name, value)
    fields.options = _changed(parent, sent.get("options") or {})
    await run_in_threadpool(jobs.copy_inputs, parent, submission)
    return fields


def _changed(parent: Job, changes: dict[str, Any]) -> Options:
    """Null puts an option back to its default. An inherited one that lost its use is dropped."""
    inherited = {name: value for name, value in parent.given_options.items() if name not in changes}
    own = {n: v for n, v in changes.items() if v is not None or n not in Options.model_fields}
    if "covariates" in changes and "categorical_covariates" in inherited:
        kept = own["covariates"] if isinstance(own.get("covariates"), list) else []
        inherited["categorical_covariates"] = [
            name for name in inherited["categorical_covariates"] if name in kept
        ]
    applicable = parse_options(json.dumps(inherited | own)).resolved(parent.kind)
    return parse_options(json.dumps({n: v for n, v in inherited.items() if n in applicable} | own))
