"""Do a command's work on this machine, and write the results to a folder."""

import atexit
import gc
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from bisbm_engine import BisbmError
from bisbm_engine.core.combine_options import STORED
from bisbm_engine.core.progress import ProgressCallback
from service.cli.drawing import drawing_in_two
from service.cli.output import staged_output
from service.cli.terminal import progress_bar, show_results
from service.cli.written import also_writing
from worker.run.resources import usable_cores

if TYPE_CHECKING:
    from bisbm_engine import Result


def run_locally(
    analyse: Callable[[ProgressCallback, Path], "Result"],
    *,
    threads: int | None,
    store: bool,
    out: Path,
    overwrite: bool,
    inputs: Collection[Path],
) -> None:
    """`analyse` is given where to report its progress, and a folder for temporary files."""
    with (
        staged_output(out, overwrite=overwrite, inputs=inputs) as staging,
        progress_bar() as show,
        drawing_in_two() if (threads or usable_cores()) > 1 else nullcontext() as draw,
        _seldom_collecting(),
    ):
        from bisbm_engine.present.exports import write_exports

        result = analyse(show, staging)
        if draw:
            draw(result)
        write_exports(result, staging)

    if store:
        try:
            # Not staged: it replaces an earlier one whole by itself.
            with also_writing(out / STORED):
                result.save(out / STORED)
        except OSError as error:
            why = error.strerror or "the disk took only part of a file"
            raise BisbmError(
                f"The results are in {out}, but the copy for `bisbm combine` could not be written "
                f"to {out / STORED}: {why}. Pass --no-store to do without it."
            ) from None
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
