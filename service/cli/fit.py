"""`bisbm fit`: one analysis of local files, with no server."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bisbm_engine import Inputs, Options
from service.cli.option_flags import OptionFlags
from service.cli.output import staged_output
from service.cli.terminal import printable, progress_bar, show_summary

OPTION_FLAGS = OptionFlags(Options)
OptionsText = Annotated[
    str | None,
    typer.Option(
        help="Options as JSON, or @ and the path of a JSON file. Flags override it.",
        metavar="JSON",
        rich_help_panel="Analysis",
    ),
]


def _input_file(description: str) -> Any:
    return typer.Option(
        help=description, exists=True, dir_okay=False, metavar="FILE", rich_help_panel="Inputs"
    )


@OPTION_FLAGS.add_to
def fit(
    microbes: Annotated[Path | None, _input_file("Counts or abundances of microbes.")] = None,
    metabolites: Annotated[Path | None, _input_file("Metabolites in the same samples.")] = None,
    metadata: Annotated[Path | None, _input_file("What is known of each sample.")] = None,
    z: Annotated[
        Path | None, _input_file("Instead of the tables: z-scores, microbes x metabolites.")
    ] = None,
    out: Annotated[
        Path, typer.Option(help="A new or empty folder for the results.", metavar="FOLDER")
    ] = Path("bisbm-results"),
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace results that are already in that folder.")
    ] = False,
    threads: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Threads to use. The result does not depend on it."),
    ] = None,
    options: OptionsText = None,
    **flags: Any,
) -> None:
    """Analyse local files, and write the results to a folder."""
    inputs = Inputs(z=z, microbes=microbes, metabolites=metabolites, metadata=metadata)
    chosen = OPTION_FLAGS.build(options, flags)
    chosen.check_applicable(inputs.kind)
    files = [path for path in (z, microbes, metabolites, metadata) if path]

    with staged_output(out, overwrite=overwrite, inputs=files) as staging, progress_bar() as show:
        from bisbm_engine import analyze
        from bisbm_engine.present.exports import write_exports

        result = analyze(inputs, chosen, progress=show, threads=threads)
        written = write_exports(result, staging)

    show_summary(result.summary)
    typer.echo(printable(f"Wrote to {out}: {', '.join(path.name for path in written)}"))
