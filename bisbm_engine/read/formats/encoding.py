"""Which encoding a text file is in."""

import codecs
import re
from typing import BinaryIO

from bisbm_engine.core.errors import InputError
from bisbm_engine.read.context import Reading

CHUNK_BYTES = 2**18
SNIFFED_BYTES = 2**10
_UNDECODED = re.compile("[\udc80-\udcff]")
# UTF-32's mark opens with UTF-16's, so it comes first.
_WIDE_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or else by the zero in every other byte."""
    for encoding, marks in _WIDE_MARKS.items():
        if head.startswith(marks):
            return encoding
    even, odd = head[:SNIFFED_BYTES:2], head[1:SNIFFED_BYTES:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if 2 * high.count(0) > len(high) and 20 * low.count(0) < len(low):
            return encoding
    return None


def detect_encoding(file: BinaryIO, reading: Reading) -> str:
    """Leaves the file at its start. The one accent that decides may be on the last line."""
    head = file.read(SNIFFED_BYTES)
    encoding = wide_encoding(head)
    if encoding is None:
        encoding = "utf-8-sig" if head.startswith(codecs.BOM_UTF8) or _is_utf8(file) else "cp1252"
    if encoding == "cp1252":
        message = "The file is not UTF-8, so it was read as Windows-1252. Check accented names."
        reading.note("guessed", "encoding", message)
    elif encoding.endswith(("-le", "-be")):
        reading.note("guessed", "encoding", "The file was read as UTF-16 with no byte-order mark.")
    file.seek(0)
    return encoding


def not_text(reading: Reading) -> InputError:
    return reading.error(
        "bad_encoding",
        "the file is not UTF-8, UTF-16 or Windows-1252 text. Save it as CSV in UTF-8.",
    )


def _is_utf8(file: BinaryIO) -> bool:
    """UTF-8 with a damaged byte still counts, so that it is refused rather than garbled."""
    file.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
    accented = broken = 0
    while True:
        chunk = file.read(CHUNK_BYTES)
        text = decoder.decode(chunk, final=not chunk)
        if not text.isascii():
            broken += len(_UNDECODED.findall(text))
            accented += len(text) - len(text.encode("ascii", "ignore"))
        if not chunk:
            return 2 * broken <= accented
