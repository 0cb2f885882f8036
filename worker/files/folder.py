"""A file store in a local or mounted folder."""

import errno
import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from uuid import uuid4

from worker.core.errors import FilesMissingError, SetupError, StorageUnavailableError
from worker.files.interface import NO_ROOM, cannot_store

_CANNOT_WRITE = (*NO_ROOM, errno.EROFS, errno.EACCES, errno.EPERM, errno.EXDEV)
# A restore gives every job's folder the same owner, so a few of them tell of all.
_JOBS_CHECKED = 20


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
        try:
            self.add(key, folder)
        except OSError as error:
            if error.errno not in (errno.ENOTEMPTY, errno.EEXIST):
                raise
            shutil.rmtree(self._kept / key)
            self.add(key, folder)

    def add(self, key: str, folder: Path) -> None:
        """`put`, but an OSError if the key has files."""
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
        try:
            if not folder.is_dir():
                raise FilesMissingError(is_damage=folder.parent.is_dir())
        except OSError as error:
            raise cannot_store(error) from error
        return folder

    def forget(self, key: str) -> bool:
        return False

    def remove(self, prefix: str) -> None:
        shutil.rmtree(self._kept / prefix, ignore_errors=True)
        with suppress(OSError):
            if self._kept.is_dir() and not (self._kept / prefix).exists():
                return
        raise StorageUnavailableError("The job's files cannot be removed just now.")

    def evict(self, key: str) -> None:
        """Moved first, so that nobody finds half a folder. That needs no room on the disk."""
        folder, bin_ = self._kept / key, self._staging / uuid4().hex
        with suppress(OSError):
            shutil.rmtree(folder.rename(bin_))
            folder.parent.rmdir()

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
            # Linux refuses a move between mounts before it looks for the file. Nothing is put in
            # `jobs`, where a backup that is under way would stumble on it.
            try:
                (folder / "absent").rename(self._kept / "absent")
            except OSError as error:
                if error.errno == errno.EXDEV:
                    raise SetupError(
                        f"{self._kept} is mounted apart from {self._staging}. Mount "
                        f"{self._kept.parent} as a whole."
                    ) from None
        with os.scandir(self._kept) as entries:
            jobs = [Path(e) for e in islice(entries, _JOBS_CHECKED) if e.name != "lost+found"]
        for folder in (self._kept, *jobs):
            if not os.access(folder, os.R_OK | os.W_OK | os.X_OK) and folder.is_dir():
                raise SetupError(
                    f"The service's account cannot write to {folder}. Give it the folder: "
                    f"chown -R {os.getuid()} {self._kept}"
                )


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
