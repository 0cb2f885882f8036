"""What every request passes through, outside FastAPI, so that it holds for a 500 too."""

import logging
import re
import time
from dataclasses import dataclass
from http import HTTPMethod
from urllib.parse import quote, urlsplit
from uuid import uuid4

from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.http.access import refuse_foreign_pages
from service.http.metrics import RequestMetrics
from service.http.problems import RequestError, clip, respond
from worker import logs
from worker.settings import Settings

logger = logging.getLogger("service.requests")

_PROBES = ("/healthz", "/readyz", "/metrics")


def surround(app: ASGIApp, settings: Settings, metrics: RequestMetrics) -> ASGIApp:
    """The last to be wrapped is the first to see a request."""
    inner = _BodyLimit(app, settings.max_body_bytes)
    outer: ASGIApp = _RootPath(_RelativeRedirects(inner), settings.root_path)
    if settings.cors_origins:
        outer = _Cors(outer, settings.cors_origins)
    if not settings.api_keys:
        outer = _LocalOnly(outer, settings)
    outer = _Observed(outer, metrics)

    async def dispatch(scope: Scope, receive: Receive, send: Send) -> None:
        await (outer if scope["type"] == "http" else app)(scope, receive, send)

    return dispatch


@dataclass
class _Observed:
    """Gives a request its id, its log line and its place in the metrics."""

    app: ASGIApp
    metrics: RequestMetrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        sent_id = Headers(scope=scope).get("x-request-id", "")
        request_id = sent_id if re.fullmatch("[!-~]{1,128}", sent_id) else uuid4().hex
        # Never reset: the request has a task of its own, in which uvicorn logs any traceback.
        logs.request_id.set(request_id)
        started, status = time.perf_counter(), 500
        self.metrics.n_begun += 1

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).update(
                    {"X-Request-ID": request_id, "X-Content-Type-Options": "nosniff"}
                )
            await send(message)

        try:
            await self.app(scope, receive, send_marked)
        finally:
            self._record(scope, status, time.perf_counter() - started)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # Labels come from fixed sets, or a caller could grow the metrics without end.
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        self.metrics.observe(method, route, status, seconds)
        state = scope.get("state", {})
        logger.log(
            logging.DEBUG if route in _PROBES and status == 200 else logging.INFO,
            "%s %s %d",
            method,
            quote(clip(scope["path"], 200)),
            status,
            extra={
                "job_id": state.get("job_id"),
                "owner": state.get("owner"),
                "method": method,
                "route": route,
                "status": status,
                "duration_ms": round(seconds * 1000, 1),
            },
        )


@dataclass
class _LocalOnly:
    app: ASGIApp
    settings: Settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            refuse_foreign_pages(Headers(scope=scope), self.settings)
        except RequestError as error:
            await respond(error.problem)(scope, receive, send)
        else:
            await self.app(scope, receive, send)


class _Cors(CORSMiddleware):
    def __init__(self, app: ASGIApp, origins: list[str]) -> None:
        super().__init__(
            app,
            allow_origins=origins,
            allow_methods=["GET", "POST", "DELETE"],
            allow_headers=["Authorization", "Idempotency-Key", "X-Request-ID"],
            expose_headers=[
                "Location",
                "Retry-After",
                "Content-Disposition",
                "Column-Types",
                "X-Request-ID",
            ],
        )


@dataclass
class _RootPath:
    """ASGI wants the path to include the root, which one proxy strips and another leaves."""

    app: ASGIApp
    root: str

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["root_path"] = self.root
        if scope["path"] == self.root:
            scope["path"] += "/"
        elif not scope["path"].startswith(f"{self.root}/"):
            scope["path"] = self.root + scope["path"]
        await self.app(scope, receive, send)


@dataclass
class _RelativeRedirects:
    """Starlette answers a trailing slash with a whole URL, whose scheme is wrong behind TLS."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_relative(message: Message) -> None:
            if message["type"] == "http.response.start" and message["status"] == 307:
                headers = MutableHeaders(scope=message)
                url = urlsplit(headers["location"])
                path = "/" + url.path.lstrip("/")  # Two slashes would name a host.
                headers["location"] = url._replace(scheme="", netloc="", path=path).geturl()
            await send(message)

        await self.app(scope, receive, send_relative)


@dataclass
class _BodyLimit:
    """Raises where the body is read, which is after the key has been checked."""

    app: ASGIApp
    limit: int

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        declared, received = int(Headers(scope=scope).get("content-length", 0)), 0

        async def receive_within_limit() -> Message:
            nonlocal received
            self._check(declared)
            message = await receive()
            received += len(message.get("body", b""))
            self._check(received)
            return message

        await self.app(scope, receive_within_limit if scope["method"] == "POST" else receive, send)

    def _check(self, size: int) -> None:
        if size > self.limit:
            raise RequestError(
                "body_too_large",
                413,
                f"The body is over the limit of {self.limit:,} bytes. Upload gzipped files, or "
                "ask the operator to raise BISBM_MAX_BODY_BYTES.",
            )
