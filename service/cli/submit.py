"""`bisbm submit`: `bisbm fit`, with the work done by a running service."""

from typing import Annotated, Any

import typer

from bisbm_engine import Inputs
from service.cli import arguments
from service.cli.remote import run_remotely


@arguments.with_inputs_and_options
def submit(
    url: Annotated[
        str,
        typer.Option(envvar="BISBM_URL", help="The service. Its key is read from BISBM_API_KEY."),
    ] = "http://127.0.0.1:8000",
    name: arguments.Name = None,
    wait: arguments.Wait = True,
    out: arguments.Out = arguments.DEFAULT_OUT,
    overwrite: arguments.Overwrite = False,
    options: arguments.OptionsText = None,
    **flags: Any,
) -> None:
    """Send files to a service, and write the results to a folder."""
    files = arguments.input_files(flags)
    inputs = Inputs.of(files)
    chosen = arguments.OPTION_FLAGS.build(options, flags)
    chosen.check_applicable(inputs.kind)
    given = chosen.model_dump(mode="json", exclude_unset=True)
    sent = {field: own for field, own in vars(inputs).items() if own is not None}
    run_remotely(
        url,
        lambda client: client.submit(**sent, options=given, name=name),
        wait=wait,
        out=out,
        overwrite=overwrite,
        inputs=files.values(),
    )
