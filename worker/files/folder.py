"""A file store in a local or mounted folder."""

import errno
import fcntl
import logging
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from uuid import uuid4

from worker.core.disk import is_full
from worker.core.errors import (
    FilesMissingError,
    FilesUnreadableError,
    SetupError,
    StorageUnavailableError,
)
from worker.files.interface import NO_ROOM, cannot_store

logger = logging.getLogger(__name__)

_CANNOT_WRITE = (*NO_ROOM, errno.EROFS, errno.EACCES, errno.EPERM, errno.EXDEV)
# A restore gives every job's folder the same owner, so a few of them tell of all.
_JOBS_CHECKED = 20
_JOB_ID = re.compile("[0-9a-f]{32}")
# With less room than this, hardly a result would fit.
_LEAST_ROOM = 2**20


class FolderStore:
    def __init__(self, root: Path) -> None:
        self._kept = root / "jobs"
        # On the same file system, so that `put` is an atomic rename.
        self._staging = root / "staging"
        self._reported: set[Path] = set()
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
            raise FilesUnreadableError(error) from error
        return folder

    def forget(self, key: str) -> bool:
        return False

    def remove(self, prefix: str) -> None:
        shutil.rmtree(self._kept / prefix, ignore_errors=True)
        with suppress(OSError):
            if self._kept.is_dir() and not (self._kept / prefix).exists():
                return
        raise StorageUnavailableError("The job's files cannot be removed just now.")

    def would_make_room(self, job_id: str, beside: Path | None) -> bool:
        disk = beside or self._staging
        try:
            device = disk.stat().st_dev
            files = [path.stat() for path in (self._kept / job_id).rglob("*") if path.is_file()]
        except OSError:
            return False
        # A file that a rerun or a combination shares stays on the disk.
        frees = any(f.st_dev == device and f.st_nlink == 1 and f.st_size for f in files)
        return frees and is_full(disk)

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
            # Some file systems report no free space at all, so a write has the last word.
            is_tight = shutil.disk_usage(folder).free < _LEAST_ROOM
            (folder / "probe").write_bytes(os.urandom(_LEAST_ROOM if is_tight else 1))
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
        self._check_owners()

    def _check_owners(self) -> None:
        """One job's folder is that job's trouble, and must not stop the others."""
        if _is_barred(self._kept):
            raise SetupError(self._cannot_write_to(self._kept))
        with os.scandir(self._kept) as entries:
            ours = (Path(entry) for entry in entries if _JOB_ID.fullmatch(entry.name))
            jobs = list(islice(ours, _JOBS_CHECKED))
        barred = set(filter(_is_barred, jobs))
        if len(barred) > max(len(jobs) // 2, 1):
            raise SetupError(self._cannot_write_to(f"the jobs' folders in {self._kept}"))
        for folder in barred - self._reported:
            logger.warning("%s", self._cannot_write_to(folder))
        self._reported = barred

    def _cannot_write_to(self, place: Path | str) -> str:
        return (
            f"The service's account cannot write to {place}. Give it the folder: "
            f"chown -R {os.getuid()} {self._kept}"
        )


def _is_barred(folder: Path) -> bool:
    return not os.access(folder, os.R_OK | os.W_OK | os.X_OK) and folder.is_dir()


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
