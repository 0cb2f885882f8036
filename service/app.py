"""The HTTP application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache

from fastapi import Depends, FastAPI
from fastapi.concurrency import run_in_threadpool
from fastapi_offline import FastAPIOffline

from bisbm_engine import __version__
from service.http.access import identify
from service.http.dependencies import BY_TIME, RELATION, TIME, refuse_stray_parameters
from service.http.helper_pool import HelperPool
from service.http.metrics import RequestMetrics
from service.http.middleware import surround
from service.http.problems import answer_errors_with_problems, documented
from service.intake.bodies import body_schemas
from service.routes import (
    downloads,
    example,
    figures,
    health,
    heatmap,
    info,
    jobs,
    metrics,
    page,
    previews,
    reruns,
    results,
    webhooks,
)
from worker.api_keys import owners_by_digest
from worker.jobs import Jobs
from worker.settings import Settings

DESCRIPTION = """\
Which microbes go with which metabolites, at a stated false discovery rate.

1. Submit a job. `POST /v1/jobs` has examples that run as they are.
2. Wait for it with `GET /v1/jobs/{id}?wait=30`.
3. Read its `result`, warnings first, and then its `edges` and `clusters`.

Every error is an RFC 9457 problem whose `type` is stable.
"""

_EVENT = {
    "type": "object",
    "description": "One event of the stream.",
    "properties": {
        "event": {"enum": ["progress", "end", "problem"]},
        "data": {"type": "string", "contentMediaType": "application/json"},
    },
}


def create_app(settings: Settings) -> FastAPI:
    """Touches nothing until it is served; then it migrates the database and starts dispatching."""
    app = FastAPIOffline(
        title="bisbm",
        version=__version__,
        description=DESCRIPTION,
        license_info={"name": "MIT", "identifier": "MIT"},
        lifespan=_lifespan,
        webhooks=webhooks.router,
        redoc_url=None,
        swagger_ui_parameters={"tryItOutEnabled": True, "validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings = settings
    app.state.owners = owners_by_digest(settings.api_keys)
    app.state.metrics = RequestMetrics()
    answer_errors_with_problems(app)
    key, parameters = Depends(identify), Depends(refuse_stray_parameters)
    for router in (
        jobs.router,
        reruns.router,
        results.router,
        figures.router,
        downloads.router,
        heatmap.router,
        previews.router,
        example.router,
        metrics.router,
    ):
        app.include_router(
            router, dependencies=[key, parameters], responses=documented(401, 403, 422, 500)
        )
    for router in (health.router, info.router):
        app.include_router(router, dependencies=[parameters], responses=documented(403, 422, 500))
    app.include_router(page.router)
    _complete_openapi(app)
    _surround(app, settings)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    app.openapi()  # Parameters are checked against it, and no request should wait for it.
    app.state.jobs = Jobs(app.state.settings)
    app.state.helper_pool = HelperPool(app.state.settings)
    try:
        await run_in_threadpool(app.state.jobs.migrate)
        app.state.jobs.start()
        yield
    finally:
        app.state.helper_pool.close()
        await run_in_threadpool(app.state.jobs.stop)


def _surround(app: FastAPI, settings: Settings) -> None:
    """`add_middleware` would put these inside the layer that answers a crash."""
    build = app.build_middleware_stack
    app.build_middleware_stack = lambda: surround(build(), settings, app.state.metrics)  # type: ignore[method-assign]


def _complete_openapi(app: FastAPI) -> None:
    generate = app.openapi

    @cache
    def openapi() -> dict[str, object]:
        document = generate()
        document["components"]["schemas"] |= body_schemas()
        # FastAPI describes a stream with `itemSchema`, which OpenAPI 3.1 does not have.
        events = document["paths"]["/v1/jobs/{id}/events"]["get"]["responses"]["200"]
        events["content"]["text/event-stream"] = {"schema": _EVENT}
        for operation in (own for path in document["paths"].values() for own in path.values()):
            if {"results", "downloads"} & {*operation["tags"]}:
                operation["parameters"].append(RELATION)
            if any(operation.pop(mark, False) for mark in BY_TIME):
                operation["parameters"].append(TIME)
        # Under a tag of the routes, a generator would write these over the routes' class.
        for webhook in document["webhooks"].values():
            webhook["post"]["tags"] = ["webhooks"]
        return document

    app.openapi = openapi  # type: ignore[method-assign]
