"""The list, kept in a folder of results, of the files that bisbm wrote there.

A name cannot show that a file is an earlier result, and not the user's.
"""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

LIST = ".bisbm-written.json"


def written_in(folder: Path) -> set[Path]:
    """Those that are still as bisbm left them. One that was edited is the user's."""
    try:
        listed = dict(json.loads((folder / LIST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return set()
    # The folder is walked, so that no list can lead outside it.
    inner = {name.partition("/")[0] for name in map(str, listed)}
    paths = list(folder.iterdir())
    for path in [p for p in paths if p.name in inner and p.is_dir() and not p.is_symlink()]:
        paths += path.iterdir()
    return {path for path in paths if listed.get(str(path.relative_to(folder))) == _stamp(path)}


def note_written(folder: Path, files: Iterable[Path]) -> None:
    stamps = {str(file.relative_to(folder)): _stamp(file) for file in sorted(files)}
    with suppress(OSError):  # The results are whole without it.
        (folder / LIST).unlink(missing_ok=True)
        (folder / LIST).write_text(json.dumps(stamps))


@contextmanager
def also_writing(inner: Path) -> Iterator[None]:
    """Add to the list what the block writes to a folder within that of the results."""
    before = {file: _stamp(file) for file in inner.glob("*")}
    yield
    new = {file for file in inner.glob("*") if before.get(file) != _stamp(file)}
    note_written(inner.parent, written_in(inner.parent) | new)


def _stamp(path: Path) -> list[int]:
    status = path.lstat()
    return [status.st_size, status.st_mtime_ns]
