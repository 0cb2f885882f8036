"""The folder that a command writes its results to."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import typer

from bisbm_engine import InputError
from bisbm_engine.core.wording import listed
from service.cli.terminal import printable
from service.cli.written import LIST, note_written, written_in

_MOST_NAMED = 40


@contextmanager
def staged_output(folder: Path, *, overwrite: bool, inputs: Collection[Path]) -> Iterator[Path]:
    """Yield an empty folder, whose files move into `folder` only if the block succeeds.

    An unusable `folder` is refused at the start, before any time is spent on an analysis.
    """
    try:
        existed = folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        if not overwrite and any(path.name != LIST for path in folder.iterdir()):
            raise InputError(
                "output_not_empty",
                f"The folder {folder} is not empty. Choose another with --out, or pass "
                "--overwrite to replace the results in it.",
            )
        staging = TemporaryDirectory(prefix=".bisbm-", dir=folder)
    except OSError as error:
        raise InputError(
            "output_not_writable",
            f"Cannot write to {folder}: {error.strerror}. Choose another folder with --out.",
        ) from None
    try:
        with staging as name:
            yield Path(name)
            _move_files(Path(name), folder, overwrite, inputs)
    except BaseException:
        if not existed:
            with suppress(OSError):
                folder.rmdir()
        raise


def _move_files(staging: Path, folder: Path, overwrite: bool, inputs: Collection[Path]) -> None:
    moves = {source: folder / source.name for source in staging.iterdir()}
    for target in filter(Path.exists, moves.values()):
        if any(target.samefile(path) for path in inputs if path.exists()):
            reason = "is an input"
        elif target.is_dir():
            reason = "is a folder"
        elif not overwrite:
            reason = "appeared during the analysis"
        else:
            continue
        raise InputError(
            "output_in_the_way",
            f"A result would replace {target}, which {reason}. Nothing was written: "
            "choose another folder with --out.",
        )
    had_results = any(map(Path.exists, moves.values()))
    given = {path.resolve() for path in inputs}
    earlier = written_in(folder) - set(moves.values()) if overwrite else set()
    for source, target in moves.items():
        source.replace(target)
    note_written(folder, moves.values())
    for path in earlier:
        with suppress(OSError):  # The folder goes only with its last file.
            if path.resolve() not in given:
                path.unlink()
                path.parent.rmdir()
    if had_results:
        _tell_of_leftovers(folder, {*moves.values(), folder / LIST}, given)


def _tell_of_leftovers(folder: Path, written: set[Path], given: set[Path]) -> None:
    """They may be results that were edited, or that a release which kept no list wrote."""
    kinds = {path.suffix for path in written}
    left = [
        path.name
        for path in sorted(set(folder.iterdir()) - written)
        if path.suffix in kinds and path.is_file() and path.resolve() not in given
    ]
    if left:
        message = (
            f"Warning: {folder} also holds files that this job did not write: "
            f"{listed(left, _MOST_NAMED)}. Remove any that are an earlier job's results."
        )
        typer.echo(printable(message), err=True)
