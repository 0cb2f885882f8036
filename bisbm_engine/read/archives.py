"""Compressed files and zips, unpacked within the limits into nameless temporary files only."""

import bz2
import gzip
import io
import lzma
import os
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, BinaryIO

from bisbm_engine.read.context import Reading
from bisbm_engine.read.damage import damaged, decoding

ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
CHUNK_BYTES = 2**20
UNPACKED = "bytes after decompression"

# The index is a zip's last part, and is parsed whole; this allows each member a long name.
_INDEX_BYTES_PER_MEMBER = 512
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[BinaryIO], io.BufferedIOBase]]] = {
    "gzip": (rb"\x1f\x8b", lambda file: gzip.GzipFile(fileobj=file)),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.BZ2File),
    "xz": (rb"\xfd7zXZ\0", lzma.LZMAFile),
}
_LONGEST_MARK = 10


def compression_of(head: bytes) -> str | None:
    return next((kind for kind, (mark, _) in _COMPRESSIONS.items() if re.match(mark, head)), None)


@contextmanager
def uncompressed(file: BinaryIO, reading: Reading) -> Iterator[BinaryIO]:
    """The file itself, or what it holds if it is compressed."""
    kind = compression_of(file.read(_LONGEST_MARK))
    file.seek(0)
    if kind is None:
        yield file
        return
    with _COMPRESSIONS[kind][1](file) as packed, _unpacked(packed, kind, reading) as plain:
        yield plain


def open_zip(file: BinaryIO, reading: Reading) -> zipfile.ZipFile:
    limit = reading.limits.max_archive_members
    with decoding(reading, "zip"):
        archive = zipfile.ZipFile(_IndexGuard(file, reading))
    reading.check_size(len(archive.infolist()), limit, "files in an archive")
    return archive


@contextmanager
def unzipped(archive: zipfile.ZipFile, name: str, reading: Reading) -> Iterator[BinaryIO]:
    member = archive.getinfo(name)
    reading.check_size(member.file_size, reading.limits.max_unpacked_bytes, UNPACKED)
    with (
        _open_member(archive, member, reading) as packed,
        _unpacked(packed, "zip", reading) as file,
    ):
        yield file


def verified_size(archive: zipfile.ZipFile, reading: Reading) -> int:
    """The unpacked size of all members, each checked against its checksum."""
    size = sum(member.file_size for member in archive.infolist())
    reading.check_size(size, reading.limits.max_unpacked_bytes, UNPACKED)
    for member in archive.infolist():
        with _open_member(archive, member, reading) as packed, decoding(reading, "zip"):
            while packed.read(CHUNK_BYTES):
                pass
    return size


def size_of(file: BinaryIO) -> int:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    return size


class _IndexGuard:
    """A file that refuses an oversized zip index as it is read, before zipfile parses it."""

    def __init__(self, file: BinaryIO, reading: Reading) -> None:
        self._file, self._reading = file, reading
        self.seek, self.tell, self.seekable = file.seek, file.tell, file.seekable

    def read(self, size: int = -1, /) -> bytes:
        if size > 2 * CHUNK_BYTES:  # Members are read in chunks, so this is the index.
            limit = self._reading.limits.max_archive_members
            self._reading.check_size(size // _INDEX_BYTES_PER_MEMBER, limit, "files in an archive")
        return self._file.read(size)


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, reading: Reading) -> IO[bytes]:
    # zipfile bounds the output of one read for these methods only.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise damaged(reading, "zip", "a member is packed by a method other than deflate")
    with decoding(reading, "zip"):
        return archive.open(member)


@contextmanager
def _unpacked(
    packed: IO[bytes] | io.BufferedIOBase, kind: str, reading: Reading
) -> Iterator[BinaryIO]:
    with tempfile.TemporaryFile() as plain:
        while True:
            with decoding(reading, kind):
                chunk = packed.read(CHUNK_BYTES)
            if not chunk:
                break
            reading.check_size(
                plain.tell() + len(chunk), reading.limits.max_unpacked_bytes, UNPACKED
            )
            plain.write(chunk)
        plain.flush()  # A decoder reads it from another process.
        plain.seek(0)
        yield plain
