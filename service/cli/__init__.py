"""The `bisbm` command. Each command imports what is heavy only when it runs."""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from bisbm_engine import BisbmError, InputError, __version__
from service.cli import servers
from service.cli.combine import combine
from service.cli.fit import fit
from service.cli.inspect import inspect
from service.cli.simulate import simulate
from service.cli.submit import submit
from service.cli.terminal import printable

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(fit)
app.command()(submit)
app.command()(combine)
app.command()(inspect)
app.command()(simulate)
app.command()(servers.serve)
app.command()(servers.api)
app.command()(servers.worker)


def _show_version(requested: bool) -> None:
    if requested:
        typer.echo(f"bisbm {__version__}")
        raise typer.Exit


@app.callback()
def _bisbm(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Which microbes go with which metabolites, at a stated false discovery rate."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit with 0 on success, 2 for bad input and 1 for any other failure."""
    try:
        app(arguments, prog_name="bisbm")
    except BisbmError as error:
        typer.echo(f"Error: {printable(str(error))}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
