"""Have a running service do a command's work, and fetch what it would have written."""

import zipfile
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from bisbm_engine import BisbmError, InputError, Progress
from service.cli.output import staged_output
from service.cli.terminal import progress_bar, show_results

if TYPE_CHECKING:
    from bisbm_client import Client, Job, ProblemError


def run_remotely(
    url: str | None,
    send: Callable[["Client"], "Job"],
    *,
    wait: bool,
    out: Path,
    overwrite: bool,
    inputs: Collection[Path],
) -> None:
    from bisbm_client import Client, ClientError, ProblemError
    from bisbm_engine.result.documents import Summary

    try:
        with Client(url) as client:
            if not wait:
                typer.echo(send(client).id)
                return
            with staged_output(out, overwrite=overwrite, inputs=inputs) as staging:
                job = send(client)
                typer.echo(f"Job {job.id}; it goes on if you stop waiting.", err=True)
                with progress_bar() as show:
                    job.wait(lambda progress: show(Progress(**progress)))
                bundle = job.download("results.zip", staging / "results.zip")
                with zipfile.ZipFile(bundle) as archive:
                    archive.extractall(staging)
                bundle.unlink()
            summaries = [Summary(**own.result()) for own in job.relations.values() or [job]]
    except ClientError as error:
        if isinstance(error, ProblemError) and _is_the_callers_fault(error):
            raise InputError(error.code, str(error)) from None
        raise BisbmError(str(error)) from None
    show_results(summaries, out)


def _is_the_callers_fault(error: "ProblemError") -> bool:
    """An id of a job that is unknown or unfinished is the fault of the `field` that has it."""
    return error.status in (413, 422) or "field" in error.problem
