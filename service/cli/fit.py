"""`bisbm fit`: one analysis of local files, with no server."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Annotated, Any

import typer

from bisbm_engine import Inputs
from service.cli import arguments
from service.cli.drawing import drawing_in_two
from service.cli.output import staged_output
from service.cli.terminal import progress_bar, show_results
from worker.run.resources import usable_cores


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
    inputs = Inputs.of(files)
    chosen = arguments.OPTION_FLAGS.build(options, flags)
    chosen.check_applicable(inputs.kind)

    with (
        staged_output(out, overwrite=overwrite, inputs=files.values()) as staging,
        progress_bar() as show,
        drawing_in_two() if (threads or usable_cores()) > 1 else nullcontext() as draw,
        _seldom_collecting(),
    ):
        from bisbm_engine import analyze
        from bisbm_engine.present.exports import write_exports

        result = analyze(inputs, chosen, progress=show, threads=threads)
        if draw:
            draw(result)
        write_exports(result, staging)

    show_results([own.summary for own in result.all_relations], out)


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Python would otherwise walk the libraries' objects again and again, and once more to exit."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
