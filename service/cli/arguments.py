"""The arguments that several commands take."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from bisbm_engine import Options
from bisbm_engine.core.notes import InputName
from service.cli.option_flags import Command, OptionFlags, add_parameters, optional_parameter

OPTION_FLAGS = OptionFlags(Options)
DEFAULT_OUT = Path("bisbm-results")
_INPUTS: dict[InputName, str] = {
    "microbes": "Counts or abundances of microbes.",
    "metabolites": "Metabolites in the same samples.",
    "metadata": "What is known of each sample.",
    "z": "Instead of the tables: z-scores, microbes x metabolites.",
    "microbe_annotations": "What is known of each microbe, by its id: a taxonomy.",
    "metabolite_annotations": "What is known of each metabolite, by its id: a compound map.",
}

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


def with_inputs_and_options(command: Command) -> Command:
    """Decorator: the command takes `**flags`, for `input_files` and `OPTION_FLAGS.build`."""
    files = [optional_parameter(name, Path, _file_flag(text)) for name, text in _INPUTS.items()]
    return OPTION_FLAGS.add_to(add_parameters(command, first=files))


def input_files(flags: Mapping[str, Any]) -> dict[InputName, Any]:
    """The path of each input that was given."""
    return {name: flags[name] for name in _INPUTS if flags[name]}


def _file_flag(description: str) -> object:
    return typer.Option(
        help=description, exists=True, dir_okay=False, metavar="FILE", rich_help_panel="Inputs"
    )
