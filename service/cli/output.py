"""The folder that a command writes its results to."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from bisbm_engine import InputError


@contextmanager
def staged_output(folder: Path, *, overwrite: bool, inputs: Collection[Path]) -> Iterator[Path]:
    """Yield an empty folder, whose files move into `folder` only if the block succeeds.

    An unusable `folder` is refused at the start, before any time is spent on an analysis.
    """
    try:
        existed = folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        if not overwrite and any(folder.iterdir()):
            raise InputError(
                "output_not_empty",
                f"The folder {folder} is not empty. Choose another with --out, or pass "
                "--overwrite to replace the files in it that have the names of results.",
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
    for source, target in moves.items():
        source.replace(target)
