"""A rerun's body: what it changes of its parent's options. The inputs are the parent's."""

import json
from typing import Any

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from bisbm_engine import Options
from service.http.problems import RequestError
from service.http.schemas import RerunRequest
from service.intake.fields import (
    Fields,
    check_text_size,
    invalid_field,
    parse_options,
    without_repeats,
)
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
    fields, sent = _RerunFields(), await _object_of(request)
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


async def _object_of(request: Request) -> dict[str, Any]:
    body = b""
    async for piece in request.stream():
        body += piece
        check_text_size("options", len(body))
    if body and request.headers.get("Content-Type", "").split(";")[0].strip() != "application/json":
        raise RequestError("unsupported_media_type", 415, "Send the body as application/json.")
    try:
        sent = json.loads(body or "{}", object_pairs_hook=without_repeats)
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError):
        sent = None
    if not isinstance(sent, dict):
        detail = 'The body is no JSON object. Write it like {"options": {"covariates": ["age"]}}.'
        raise RequestError("malformed_body", 400, detail)
    return sent
