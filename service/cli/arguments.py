"""The arguments that several commands take."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from bisbm_engine import InputError, Options
from bisbm_engine.core.combine_options import STORED
from bisbm_engine.core.diagnostics import InputName
from service.cli.option_flags import Command, OptionFlags, add_parameters, optional_parameter

OPTION_FLAGS = OptionFlags(Options)
DEFAULT_OUT = Path("bisbm-results")
_INPUTS: dict[InputName, str] = {
    "microbes": "Counts or abundances of microbes.",
    "metabolites": "Metabolites in the same samples.",
    "metadata": "What is known of each sample.",
    "study": "One R file, such as a MultiAssayExperiment, that supplies the tables not given.",
    "z": "Instead of the tables: z-scores, microbes x metabolites.",
    "microbe_annotations": "What is known of each microbe, by its id: a taxonomy.",
    "metabolite_annotations": "What is known of each metabolite, by its id: a compound map.",
}
_FURTHER = {
    "table": ("table", "NAME", "A further table of the same samples. Repeat the flag for each."),
    "annotations": (
        "annotations",
        "NAME",
        "What is known of a further table's features, by their ids.",
    ),
    "series": ("z", "TIME", "Instead of --z: the z-scores of one time. Repeat the flag for each."),
}
"""By flag: how its inputs' names begin, what follows that, and its help."""

Out = Annotated[Path, typer.Option(help="A new or empty folder for the results.", metavar="FOLDER")]
Overwrite = Annotated[
    bool,
    typer.Option(
        "--overwrite",
        help="Replace the results in that folder. The last run's other files are removed, "
        "unless you changed them.",
    ),
]
Store = Annotated[
    bool,
    typer.Option(
        help=f"Keep the result itself in {STORED}/ there, for `bisbm combine` and `Result.open`. "
        "It holds the samples' values."
    ),
]
Threads = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Threads to use. The result does not depend on it."),
]
Name = Annotated[str | None, typer.Option(help="A name for the job.")]
Wait = Annotated[bool, typer.Option(help="Wait and fetch the results, or print the job's id.")]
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
    for name, (_, key, text) in _FURTHER.items():
        flag = typer.Option(f"--{name}", help=text, metavar=f"{key}=FILE", rich_help_panel="Inputs")
        files.append(optional_parameter(f"further_{name}", list[str], flag))
    return OPTION_FLAGS.add_to(add_parameters(command, first=files))


def input_files(flags: Mapping[str, Any]) -> dict[InputName, Any]:
    """The path of each input that was given."""
    files = {name: flags[name] for name in _INPUTS if flags[name]}
    for flag, (kind, key, _) in _FURTHER.items():
        for given in flags[f"further_{flag}"] or ():
            name, _, path = given.partition("=")
            if not (file := Path(path).expanduser()).is_file() or f"{kind}.{name}" in files:
                message = (
                    f"--{flag} takes {key}=FILE, with a new {key.lower()} and a file that exists."
                )
                raise InputError("wrong_inputs", f"{message} It got {given!r}.")
            files[f"{kind}.{name}"] = file
    return files


def _file_flag(description: str) -> object:
    return typer.Option(
        help=description, exists=True, dir_okay=False, metavar="FILE", rich_help_panel="Inputs"
    )
