"""A file store in a local or mounted folder."""

import errno
import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from worker.core.errors import StorageUnavailableError
from worker.files.interface import cannot_store

_CANNOT_WRITE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES)


class FolderStore:
    def __init__(self, root: Path) -> None:
        self._kept = root / "jobs"
        # On the same file system, so that `put` is an atomic rename.
        self._staging = root / "staging"
        for folder in (self._kept, self._staging):
            folder.mkdir(parents=True, exist_ok=True)

    @contextmanager
    def staging(self) -> Iterator[Path]:
        try:
            with (
                tempfile.TemporaryDirectory(dir=self._staging) as private,
                Path(private, "lock").open("wb") as lock,
            ):
                with suppress(OSError):  # Where there are no locks, `tidy` removes nothing.
                    fcntl.flock(lock, fcntl.LOCK_EX)
                # One level down, to have the umask's permissions and not a temporary folder's.
                folder = Path(private, "files")
                folder.mkdir()
                yield folder
        except OSError as error:
            if error.errno in _CANNOT_WRITE:
                raise cannot_store(error) from error
            raise

    def put(self, key: str, folder: Path) -> None:
        target = self._kept / key
        for path in (*folder.rglob("*"), folder):
            _sync(path)
        target.parent.mkdir(exist_ok=True)
        folder.rename(target)
        _sync(target.parent)
        _sync(self._kept)

    def copy(self, key: str, new_key: str) -> None:
        with self.staging() as folder:
            self.put(new_key, link_files(self.fetch(key), folder))

    def fetch(self, key: str) -> Path:
        folder = self._kept / key
        if not folder.is_dir():
            raise StorageUnavailableError(
                "The job's files are missing. Unless it was just deleted, check that the API "
                "and the workers have the same BISBM_DATA_DIR."
            )
        return folder

    def remove(self, prefix: str) -> None:
        shutil.rmtree(self._kept / prefix, ignore_errors=True)
        with suppress(OSError):
            if self._kept.is_dir() and not (self._kept / prefix).exists():
                return
        raise StorageUnavailableError("The job's files cannot be removed just now.")

    def tidy(self, grace_seconds: float) -> None:
        for private in self._staging.iterdir():
            with suppress(OSError):  # It is locked by a live process, or has just gone.
                if time.time() - private.stat().st_mtime > grace_seconds:
                    with (private / "lock").open("ab") as lock:
                        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    shutil.rmtree(private)

    def check(self) -> None:
        with self.staging() as folder:
            (folder / "probe").write_bytes(b"\0")


def link_file(source: Path, target: Path) -> None:
    """Stored files never change, so a hard link will do for a copy where one can be made."""
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copyfile(source, target)


def link_files(source: Path, target: Path) -> Path:
    target.mkdir(parents=True, exist_ok=True)
    for file in source.iterdir():
        link_file(file, target / file.name)
    return target


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
