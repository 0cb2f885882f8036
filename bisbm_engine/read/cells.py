"""What the text of a cell means: a number, a missing value, or a mistake."""

import math
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bisbm_engine.arrays import Flags, Floats
from bisbm_engine.errors import InputError
from bisbm_engine.read.context import Reading
from bisbm_engine.wording import quoted

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "null"}
    | {"nd", "n.d.", "n.d", "<lod", "<loq", "<lloq", "bdl", "blq"}
)
_NUMBER = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
_NUMBER_OR_INFINITY = re.compile(_NUMBER + r"|^[+-]?inf(inity)?$", re.IGNORECASE | re.ASCII)


class BadCellError(Exception):
    """The first cell that is neither a number nor missing. The caller knows its place."""

    def __init__(self, position: int, text: str) -> None:
        super().__init__(position, text)
        self.position = position
        self.text = text


def is_missing(text: str) -> bool:
    return "".join(text.split()).lower() in MISSING_WORDS


def parse_number(text: str) -> float | None:
    """The cell's value, NaN if it is missing, or None if it is neither."""
    if is_missing(text):
        return math.nan
    return float(text.strip()) if _NUMBER_OR_INFINITY.match(text.strip()) else None


def parse_numbers(cells: pa.Array) -> Floats:
    """`parse_number` over an Arrow array of strings, with no Python object per cell."""
    try:
        return _parse(cells, plain=_ends_in_digit(cells))
    except pa.ArrowInvalid:
        cells = pc.utf8_trim_whitespace(cells)
        return _parse(cells, pc.match_substring_regex(cells, _NUMBER).to_numpy(False))


def as_text(value: object) -> str:
    """An id or a metadata cell as text. Whole floats lose their `.0`, which a gap gave them."""
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return ""
        if float(value).is_integer() and abs(float(value)) < 2**53:
            return str(int(value))
    return "" if value is None else str(value).strip()


def not_a_number(reading: Reading, text: str, row: str, column: str) -> InputError:
    return reading.error(
        "not_a_number",
        f"{quoted(text)} is not a number. Correct it, or mark the value as missing (an empty "
        "cell, NA, or null in JSON).",
        row,
        column,
    )


def _parse(cells: pa.Array, plain: Flags) -> Floats:
    """Arrow converts the plain cells; Python sees each distinct other text once."""
    if plain.all():
        return np.asarray(cells.cast(pa.float64()))
    values = np.empty(len(cells))
    values[plain] = cells.filter(plain).cast(pa.float64())
    others = cells.filter(~plain).dictionary_encode()
    codes = np.asarray(others.indices)
    meanings = []
    for code, text in enumerate(others.dictionary.to_pylist()):
        if (meaning := parse_number(text)) is None:
            raise BadCellError(int(np.flatnonzero(~plain)[np.argmax(codes == code)]), text)
        meanings.append(meaning)
    values[~plain] = np.array(meanings)[codes]
    return values


def _ends_in_digit(cells: pa.Array) -> Flags:
    """A cheap guess at which cells are plain numbers; a failed cast is slow in Arrow."""
    _, offset_bytes, text = cells.buffers()
    if text is None or text.size == 0:
        return np.zeros(len(cells), dtype=bool)
    offsets = np.frombuffer(offset_bytes, np.int32, len(cells) + 1, 4 * cells.offset)
    last = np.frombuffer(text, np.uint8).take(offsets[1:] - 1)
    return (last >= ord("0")) & (last <= ord("9")) & (offsets[1:] > offsets[:-1])
