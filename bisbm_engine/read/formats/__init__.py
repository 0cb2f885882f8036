"""The file formats, told apart by content. To add one, write a module and list it here."""

from typing import BinaryIO, Protocol

from bisbm_engine.core.wording import listed
from bisbm_engine.read.archives import ZIP_MARKS, compression_of, open_zip
from bisbm_engine.read.context import Reading
from bisbm_engine.read.formats import (
    biom_hdf5,
    delimited,
    npy,
    parquet,
    qza,
    r_data,
    split_json,
    spreadsheet,
)
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.table import Table, TextTable

HEAD_BYTES = 2**16
_READABLE = "Send CSV, TSV, a workbook, Parquet, BIOM, .qza, R data or JSON, plain or gzipped."


class Format(Protocol):
    """What a format's module provides. Files are real, seekable, and positioned at their start."""

    def read_numbers(self, file: BinaryIO, reading: Reading) -> Table | Layout: ...

    def read_text(self, file: BinaryIO, reading: Reading) -> TextTable: ...


class MarkedFormat(Format, Protocol):
    """A format that its opening bytes give away."""

    def recognises(self, head: bytes) -> bool: ...


# The first to recognise a file reads it, so the most general comes last.
FORMATS: tuple[MarkedFormat, ...] = (
    biom_hdf5,
    npy,
    parquet,
    r_data,
    spreadsheet,
    split_json,
    delimited,
)

# Some of these open with no zero byte, and would pass for text.
_REFUSED = {
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!\x1a": "a RAR archive",
    b"%PDF-": "a PDF",
    b"ARROW1\0": "a Feather file",
    **{
        bytes([0x80, protocol]): "a Python pickle, which is never loaded"
        for protocol in range(2, 6)
    },
}


def detect_format(file: BinaryIO, reading: Reading) -> Format:
    head = file.read(HEAD_BYTES)
    format = _in_archive(file, reading) if head.startswith(ZIP_MARKS) else _by_head(head, reading)
    file.seek(0)
    return format


def _by_head(head: bytes, reading: Reading) -> Format:
    if compression_of(head):
        raise reading.error("unknown_format", f"the file is compressed twice. {_READABLE}")
    for mark, kind in _REFUSED.items():
        if head.startswith(mark):
            raise reading.error("unknown_format", f"the file is {kind}. {_READABLE}")
    for format in FORMATS:
        if format.recognises(head):
            return format
    raise reading.error("unknown_format", f"the file is in no format that can be read. {_READABLE}")


def _in_archive(file: BinaryIO, reading: Reading) -> Format:
    with open_zip(file, reading) as archive:
        if spreadsheet.recognises_archive(archive):
            return spreadsheet
        if qza.recognises_archive(archive):
            return qza
        raise reading.error(
            "unknown_format",
            f"the file is a zip archive that holds {listed(archive.namelist())}. "
            "Unpack it, and send the one table.",
        )
