"""`bisbm fit`: one analysis of local files, with no server."""

from typing import Annotated, Any

import typer

from bisbm_engine import Inputs
from service.cli import arguments
from service.cli.output import staged_output
from service.cli.terminal import printable, progress_bar, show_summary


@arguments.with_inputs_and_options
def fit(
    out: arguments.Out = arguments.DEFAULT_OUT,
    overwrite: arguments.Overwrite = False,
    threads: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Threads to use. The result does not depend on it."),
    ] = None,
    options: arguments.OptionsText = None,
    **flags: Any,
) -> None:
    """Analyse local files, and write the results to a folder."""
    files = arguments.input_files(flags)
    inputs = Inputs(**files)
    chosen = arguments.OPTION_FLAGS.build(options, flags)
    chosen.check_applicable(inputs.kind)

    with (
        staged_output(out, overwrite=overwrite, inputs=files.values()) as staging,
        progress_bar() as show,
    ):
        from bisbm_engine import analyze
        from bisbm_engine.present.exports import write_exports

        result = analyze(inputs, chosen, progress=show, threads=threads)
        write_exports(result, staging)

    show_summary(result.summary)
    typer.echo(printable(f"Wrote the results to {out}. Start with report.html."))
