"""A zip as a stream. ISA-L deflates it, several times as fast as zipfile's own zlib would."""

import struct
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from itertools import zip_longest

from isal import isal_zlib

from bisbm_engine.core.scratch import Spool
from bisbm_engine.present.exports.pipe import Pipe

Files = Mapping[str, Iterable[bytes]]
"""By name. They share some work, and so must be taken together, a piece of each at a time."""
Moment = tuple[int, int, int, int, int, int]

# Lines repeat only their neighbours, so a short window is both faster and tighter.
_WINDOW_BITS = 12
_SIZES_FOLLOW = 1 << 3
_SIZES = struct.Struct("<4sLQQ")


def side_by_side(files: Files) -> Iterator[tuple[bytes, ...]]:
    return zip_longest(*files.values(), fillvalue=b"")


def zipped(groups: Iterable[Files], moment: Moment) -> Iterator[bytes]:
    """The first file of a group is sent as it is made, and the others wait, deflated."""
    pipe = Pipe()
    with zipfile.ZipFile(pipe, "w") as archive:
        for files in groups:
            first, *others = members = [_Member(name, moment) for name in files]
            waiting = {member: Spool() for member in others}
            first.begin(pipe)
            for pieces in side_by_side(files):
                packed = [*map(_Member.packed, members, pieces)]
                pipe.write(packed.pop(0))
                for spool in waiting.values():
                    spool.write(packed.pop(0))
                del pieces  # Or it is held for as long as a slow reader takes.
                yield pipe.drain()
            first.end(pipe)
            for member, spool in waiting.items():
                member.begin(pipe)
                for piece in spool.pieces():
                    pipe.write(piece)
                    yield pipe.drain()
                member.end(pipe)
            # zipfile writes the directory of them.
            archive.filelist += [member.entry for member in members]
            archive.start_dir = pipe.tell()
    yield pipe.drain()


class _Member:
    def __init__(self, name: str, moment: Moment) -> None:
        self.entry = entry = zipfile.ZipInfo(name, moment)
        entry.compress_type, entry.flag_bits = zipfile.ZIP_DEFLATED, _SIZES_FOLLOW
        entry.external_attr, entry.CRC = 0o644 << 16, 0
        self._deflater = isal_zlib.compressobj(1, isal_zlib.DEFLATED, -_WINDOW_BITS)
        self._start = 0

    def begin(self, pipe: Pipe) -> None:
        self.entry.header_offset = pipe.tell()
        pipe.write(self.entry.FileHeader(zip64=True))
        self._start = pipe.tell()

    def packed(self, piece: bytes) -> bytes:
        self.entry.CRC = isal_zlib.crc32(piece, self.entry.CRC)
        self.entry.file_size += len(piece)
        return self._deflater.compress(piece)

    def end(self, pipe: Pipe) -> None:
        pipe.write(self._deflater.flush())
        entry = self.entry
        entry.compress_size = pipe.tell() - self._start
        pipe.write(_SIZES.pack(b"PK\7\10", entry.CRC, entry.compress_size, entry.file_size))
