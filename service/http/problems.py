"""Every error leaves the service as an RFC 9457 problem."""

import json
import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bisbm_engine import BisbmError, InputError
from bisbm_engine.storage.damage import DamagedResultError
from service.http.deleted import was_deleted
from worker.core.errors import (
    InputDamagedError,
    JobError,
    JobNotFoundError,
    StorageUnavailableError,
    explained,
)
from worker.core.problems import Problem, damage_problem, input_problem, problem

logger = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
MAX_QUOTED_LENGTH = 80
MAX_MEMBER_LENGTH = 4000

_MEANINGS = {
    400: "The body is not well-formed.",
    401: "The API key is missing or unknown.",
    403: "With no API key set, the request's Host or Origin is not this service's.",
    404: "No job has this id.",
    409: "The job's status does not allow this, or its stored files are damaged.",
    413: "An input is past a limit.",
    415: "The body has the wrong media type.",
    422: "An input, option or parameter cannot be used.",
    429: "Too many of the caller's jobs are waiting, or downloads under way.",
    500: "A fault in the service.",
    503: "A part that the service needs does not answer.",
}

# What every answer with the status carries.
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "10"}}


class RequestError(BisbmError):
    """A request is refused for a reason that only HTTP knows of."""

    def __init__(self, code: str, status: int, detail: str, **places: str | None) -> None:
        super().__init__(detail)
        self.problem = problem(code, status, detail, **places)


def clip(text: str, length: int = MAX_QUOTED_LENGTH) -> str:
    """A user's text, short and valid enough to be repeated in an answer."""
    short = text if len(text) <= length else text[:length] + "..."
    return short.encode(errors="backslashreplace").decode()


def describe_unknown(kind: str, name: str, known: Iterable[str]) -> str:
    name, known = clip(name), list(known)
    refusal = f"There is no {kind} {name!r}."
    if nearest := get_close_matches(name.lower(), known, n=1):
        return f"{refusal} Did you mean {nearest[0]!r}?"
    return f"{refusal} Choose from: {', '.join(known)}." if known else f"{refusal} Leave it out."


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can answer with these problems."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    responses: dict[int | str, dict[str, Any]] = {}
    for status in statuses:
        responses[status] = {"description": _MEANINGS[status], "content": content}
        if names := _HEADERS.get(status):
            header = {"required": True, "schema": {"type": "string"}}
            responses[status]["headers"] = dict.fromkeys(names, header)
    return responses


@dataclass
class _UnlessDeleted:
    """For an error that has no handler. Starlette's last resort would log it as a crash."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        has_answered = False

        async def send_noted(message: Message) -> None:
            nonlocal has_answered
            has_answered = True
            await send(message)

        try:
            await self.app(scope, receive, send_noted)
        except Exception as error:
            is_open = scope["type"] == "http" and not has_answered
            if not (is_open and await was_deleted(Request(scope), error)):
                raise
            await respond(JobNotFoundError().problem)(scope, receive, send)


def answer_errors_with_problems(app: FastAPI) -> None:
    app.add_middleware(_UnlessDeleted)

    async def refusal(request: Request, error: Exception, body: Problem) -> Response:
        if body["status"] in (409, 422, 500, 503) and await was_deleted(request, error):
            body = JobNotFoundError().problem
        elif isinstance(error, StorageUnavailableError | InputDamagedError | DamagedResultError):
            logger.warning("%s", explained(error))  # These are the operator's to mend.
        return respond(body)

    @app.exception_handler(RequestError)
    @app.exception_handler(JobError)
    async def refused(request: Request, error: RequestError | JobError) -> Response:
        return await refusal(request, error, error.problem)

    @app.exception_handler(InputError)
    async def bad_input(request: Request, error: InputError) -> Response:
        return await refusal(request, error, input_problem(error))

    @app.exception_handler(DamagedResultError)
    async def damaged(request: Request, error: DamagedResultError) -> Response:
        return await refusal(request, error, damage_problem(error))

    @app.exception_handler(RequestValidationError)
    async def bad_parameter(_: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        name = str(first["loc"][-1])
        detail = f"The parameter {name} is not valid. {first['msg']}."
        return respond(problem("invalid_parameter", 422, detail, parameter=name))

    @app.exception_handler(HTTPException)
    async def unrouted(request: Request, error: HTTPException) -> Response:
        code = HTTPStatus(error.status_code).name.lower()
        asked = clip(f"{request.method} {request.scope['path']}")
        detail = f"The service does not answer {asked}. Its routes are listed at /docs."
        headers = dict(error.headers or {})
        # Starlette knows only the methods of the first route with this path.
        path = getattr(request.scope.get("route"), "path", None)
        if "Allow" in headers and (methods := app.openapi()["paths"].get(path)):
            headers["Allow"] = ", ".join(methods).upper()
        return respond(problem(code, error.status_code, detail), headers)

    @app.exception_handler(ClientDisconnect)
    async def abandoned(_: Request, __: ClientDisconnect) -> Response:
        return respond(problem("malformed_body", 400, "The body was cut short. Send it again."))

    @app.exception_handler(Exception)
    async def crashed(_: Request, __: Exception) -> Response:
        # Starlette raises the error again after this answer, so the server logs its traceback.
        detail = "The service failed, through no fault in the request. Its log has the cause."
        return respond(problem("internal_error", 500, detail))


def respond(body: Problem, headers: Mapping[str, str] | None = None) -> Response:
    members = {
        name: clip(value, MAX_MEMBER_LENGTH) if isinstance(value, str) else value
        for name, value in body.items()
    }
    headers = {**_HEADERS.get(body["status"], {}), **(headers or {})}
    return Response(json.dumps(members, ensure_ascii=False), body["status"], headers, MEDIA_TYPE)
