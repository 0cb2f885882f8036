"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bisbm_engine import Options
from service.cli.option_flags import OptionFlags

OPTION_FLAGS = OptionFlags(Options)
DEFAULT_OUT = Path("bisbm-results")


def _input_file(description: str) -> Any:
    return typer.Option(
        help=description, exists=True, dir_okay=False, metavar="FILE", rich_help_panel="Inputs"
    )


Microbes = Annotated[Path | None, _input_file("Counts or abundances of microbes.")]
Metabolites = Annotated[Path | None, _input_file("Metabolites in the same samples.")]
Metadata = Annotated[Path | None, _input_file("What is known of each sample.")]
Scores = Annotated[
    Path | None, _input_file("Instead of the tables: z-scores, microbes x metabolites.")
]
Out = Annotated[Path, typer.Option(help="A new or empty folder for the results.", metavar="FOLDER")]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace results that are already in that folder.")
]
OptionsText = Annotated[
    str | None,
    typer.Option(
        help="Options as JSON, or @ and the path of a JSON file. Flags override it.",
        metavar="JSON",
        rich_help_panel="Analysis",
    ),
]
