"""The file formats, told apart by content. To add one, write a module and list it here."""

from typing import BinaryIO, Protocol

from bisbm_engine.read import delimited, split_json
from bisbm_engine.read.context import Reading
from bisbm_engine.read.table import Table, TextTable

HEAD_BYTES = 2**16


class Format(Protocol):
    """What a format's module provides. Files are seekable, and positioned at their start."""

    def recognises(self, head: bytes) -> bool: ...

    def read_numbers(self, file: BinaryIO, reading: Reading) -> Table: ...

    def read_text(self, file: BinaryIO, reading: Reading) -> TextTable: ...


# The first to recognise a file reads it, so the most general comes last.
FORMATS: tuple[Format, ...] = (split_json, delimited)


def detect_format(file: BinaryIO, reading: Reading) -> Format:
    head = file.read(HEAD_BYTES)
    file.seek(0)
    for format in FORMATS:
        if format.recognises(head):
            return format
    raise reading.error(
        "unknown_format", "the file is in no format that can be read. Send CSV, TSV or JSON."
    )
