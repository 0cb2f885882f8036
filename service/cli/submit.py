"""`bisbm submit`: `bisbm fit`, with the work done by a running service."""

import zipfile
from typing import Annotated, Any

import typer

from bisbm_engine import BisbmError, InputError, Inputs, Progress
from service.cli import arguments
from service.cli.output import staged_output
from service.cli.terminal import progress_bar, show_results


@arguments.with_inputs_and_options
def submit(
    url: Annotated[
        str,
        typer.Option(envvar="BISBM_URL", help="The service. Its key is read from BISBM_API_KEY."),
    ] = "http://127.0.0.1:8000",
    name: Annotated[str | None, typer.Option(help="A name for the job.")] = None,
    wait: Annotated[
        bool, typer.Option(help="Wait and fetch the results, or print the job's id.")
    ] = True,
    out: arguments.Out = arguments.DEFAULT_OUT,
    overwrite: arguments.Overwrite = False,
    options: arguments.OptionsText = None,
    **flags: Any,
) -> None:
    """Send files to a service, and write the results to a folder."""
    from bisbm_client import Client, ClientError, Job, ProblemError
    from bisbm_engine.result.documents import Summary

    files = arguments.input_files(flags)
    inputs = Inputs.of(files)
    chosen = arguments.OPTION_FLAGS.build(options, flags)
    chosen.check_applicable(inputs.kind)

    def send() -> Job:
        given = chosen.model_dump(mode="json", exclude_unset=True)
        return client.submit(**vars(inputs), options=given, name=name)

    try:
        with Client(url) as client:
            if not wait:
                typer.echo(send().id)
                return
            with staged_output(out, overwrite=overwrite, inputs=files.values()) as staging:
                job = send()
                typer.echo(f"Job {job.id}; it goes on if you stop waiting.", err=True)
                with progress_bar() as show:
                    job.wait(lambda progress: show(Progress(**progress)))
                bundle = job.download("results.zip", staging / "results.zip")
                with zipfile.ZipFile(bundle) as archive:
                    archive.extractall(staging)
                bundle.unlink()
            summaries = [Summary(**own.result()) for own in job.relations.values() or [job]]
    except ClientError as error:
        if isinstance(error, ProblemError) and error.status in (413, 422):
            raise InputError(error.code, str(error)) from None
        raise BisbmError(str(error)) from None
    show_results(summaries, out)
