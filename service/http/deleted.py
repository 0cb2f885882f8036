"""A request that loses a race with DELETE can fail in any way, and is a 404 whichever it was."""

from contextlib import suppress

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from worker.core.errors import DatabaseUnavailableError, JobNotFoundError
from worker.record.job import DEFAULT_OWNER


async def was_deleted(request: Request, error: Exception) -> bool:
    """Whether a job that the request names has gone. Its row goes before its files do."""
    state = request.scope.get("state", {})
    ids = [*state.get("cohort_ids", ())]
    if "job_id" in state:
        ids += [state["job_id"], *request.query_params.getlist("other")]
    if ids and not isinstance(error, DatabaseUnavailableError):
        owner = state.get("owner", DEFAULT_OWNER)
        try:
            with suppress(DatabaseUnavailableError):
                await run_in_threadpool(request.app.state.jobs.check_exist, ids, owner)
        except JobNotFoundError:
            return True
    return False
