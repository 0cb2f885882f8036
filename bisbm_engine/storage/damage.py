"""Telling a stored result that is whole from one that is not."""

import errno
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from isal.isal_zlib import crc32

from bisbm_engine.core.errors import BisbmError

_READ_BYTES = 1 << 18
# Faults of the file itself, and not of a process that is short of memory or of handles.
_UNREADABLE = errno.EIO, errno.EACCES, errno.ELOOP
_SEAL = re.compile(rb',"crc32":(\d{1,10})}\Z')


class DamagedResultError(BisbmError, ValueError):
    """A file of a stored result is missing, short or changed. The message names it and the cure."""


class _MissingFileError(DamagedResultError, FileNotFoundError):
    pass


class _UnreadableFileError(DamagedResultError, OSError):
    pass


def damaged(fault: str, kind: type[DamagedResultError] = DamagedResultError) -> DamagedResultError:
    return kind(
        f"The stored result is damaged: {fault}. Rerun the job, or restore its files from a backup."
    )


def measure(path: Path) -> list[int]:
    """A file's size and CRC-32. It is read, since a mapped file that shrinks kills its reader."""
    buffer, size, checksum = memoryview(bytearray(_READ_BYTES)), 0, 0
    with path.open("rb", buffering=0) as file:
        while count := file.readinto(buffer):
            size, checksum = size + count, crc32(buffer[:count], checksum)
    return [size, checksum]


def check_files(folder: Path, measures: dict[str, list[int]]) -> None:
    for name, (size, checksum) in measures.items():
        if (found := (folder / name).stat().st_size) != size:
            raise damaged(f"{name} has {found:,} bytes, and should have {size:,}")
        if measure(folder / name) != [size, checksum]:
            raise damaged(f"{name} has changed since it was written")


def sealed(document: dict[str, Any]) -> bytes:
    """As JSON, whose last member is the checksum of all before it."""
    body = json.dumps(document, separators=(",", ":")).encode()[:-1]
    return b'%b,"crc32":%d}' % (body, crc32(body))


def unsealed(path: Path) -> dict[str, Any]:
    """A manifest from before there were checksums is taken as it is."""
    content = path.read_bytes()
    try:
        document: dict[str, Any] = json.loads(content)
    except ValueError as error:
        raise damaged(f"{path.name} is cut short or changed") from error
    if "crc32" in document or "measures" in document:
        seal = _SEAL.search(content, max(len(content) - 32, 0))
        if not seal or int(seal[1]) != crc32(content[: seal.start()]):
            raise damaged(f"{path.name} has changed since it was written")
    return document


@contextmanager
def reading_stored_files() -> Iterator[None]:
    """What has no checksum shows its damage as any error of JSON's, NumPy's or zipfile's."""
    try:
        yield
    except (FileNotFoundError, IsADirectoryError) as error:
        raise damaged(f"{Path(error.filename).name} is missing", _MissingFileError) from error
    except (BisbmError, MemoryError):
        raise
    except OSError as error:
        if error.errno not in _UNREADABLE:
            raise
        name = Path(error.filename).name if error.filename else "one of its files"
        raise _UnreadableFileError(
            f"Of the stored result, {name} cannot be read ({error.strerror}). Check its disk and "
            "its owner, or restore its files from a backup."
        ) from error
    except Exception as error:
        raise damaged("one of its files is cut short or changed") from error
