"""What the text of a cell means: a number, a missing value, or a mistake."""

import math
import re
from collections.abc import Sequence
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bisbm_engine.core.arrays import Flags, Floats
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.gaps import BELOW_LIMIT
from bisbm_engine.core.wording import counted, quoted
from bisbm_engine.read.context import Reading

_BELOW_LIMIT_WORDS = {"nd", "n.d.", "n.d", "<lod", "<loq", "<lloq", "bdl", "blq"}
MISSING_WORDS = frozenset(
    {"", "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "null"} | _BELOW_LIMIT_WORDS
)
# These count only among measurements: in metadata, NF or TAG may be a group.
_VENDORS_BELOW_LIMIT = {
    *("n/f", "nf", "n/d", "np", "notfound", "notdetected"),
    *("bloq", "blod", "bql", "<dl", "<mdl", "<llod", "<threshold", "belowlod", "belowloq"),
}
_VENDORS_MISSING = _VENDORS_BELOW_LIMIT | {
    *("tag", "ndef", "nq", "n/q", "n.q.", "qns", "n/c", "n/r", "n.r.", "n.m.", "nopeak", "noroot"),
    *("notmeasured", "notreported", "insufficient", "insufficientsample", "missing", "invalid"),
    *("#value!", "#div/0!", "#num!", "#ref!", "#name?", "#null!", "#wert!", "#valeur!", "#nv"),
    *("infinity", "+infinity", "-infinity", "\u221e", "-\u221e"),
}
_ABOVE_RANGE = {">uloq", ">ulq", "aloq", "aboveuloq"}
_NUMBER = r"^[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?$"
_NUMBER_OR_INFINITY = re.compile(_NUMBER + r"|^[+-]?inf$", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2})(([,.'\u2019\s])\d{3}(?:\3\d{3})*)((?!\3)[.,]\d+)?")
# Meant as a measurement, though it cannot be read as one: <0.5, 1,23,456, 12%
_SPOILT_NUMBER = re.compile(
    r"[<>\u2264\u2265~=]*\s*[-+\u2212]?[\d.,'\u2019\s]*\d([eE][-+]?\d+)?\s*%?|#[A-Z/0]+[!?]|[<>].*"
)
_LONGEST_NUMBER = 64

Kinds = NDArray[np.uint8]


class Kind(IntEnum):
    """What a cell holds. The numbers come together, and so does what is neither kind of gap."""

    MISSING = 0
    NUMBER = 1
    WITH_POINT = 2
    WITH_COMMA = 3
    WITH_DOUBTFUL_COMMA = 4
    GROUPED_BY_COMMAS = 5
    GROUPED_BY_POINTS = 6
    NOT_MEASURED = 7
    ABOVE_RANGE = 8
    SPOILT = 9
    WORD = 10


def are_numbers(kinds: Kinds) -> Flags:
    return np.asarray(kinds - np.uint8(Kind.NUMBER) < Kind.GROUPED_BY_POINTS.value)


def meaning_of(text: str) -> tuple[Kind, float]:
    """Of a cell that is no plain number, and is not plainly missing."""
    bare = "".join(text.split()).lower()
    if bare in _VENDORS_MISSING:
        return Kind.NOT_MEASURED, gap_for(text)
    if bare in _ABOVE_RANGE:
        return Kind.ABOVE_RANGE, math.nan
    if bare[0].isalpha():
        return Kind.WORD, math.nan
    if found := _GROUPED.fullmatch(text.strip()):
        first, groups, separator, decimals = found.groups("")
        is_european = separator == "." or decimals.startswith(",")
        kind = Kind.GROUPED_BY_COMMAS if separator == "," or decimals else Kind.NUMBER
        value = float(f"{first}{groups.replace(separator, '')}.{decimals[1:]}")
        return Kind.GROUPED_BY_POINTS if is_european else kind, value
    return Kind.WORD if is_word(text) else Kind.SPOILT, math.nan


def is_missing(text: str) -> bool:
    return "".join(text.split()).lower() in MISSING_WORDS


def gap_for(text: str) -> float:
    """The NaN for a cell that holds no number. Some words say why it holds none."""
    bare = "".join(text.split()).lower()
    return BELOW_LIMIT if bare in _BELOW_LIMIT_WORDS or bare in _VENDORS_BELOW_LIMIT else math.nan


def parse_number(text: str) -> float | None:
    """The cell's value, NaN if it is missing, or None if it is neither."""
    if is_missing(text):
        return gap_for(text)
    return float(text.strip()) if _NUMBER_OR_INFINITY.match(text.strip()) else None


def is_number(text: str) -> bool:
    """Whether the cell holds a value, with either decimal mark."""
    return _NUMBER_OR_INFINITY.match(text.strip().replace(",", ".")) is not None


def is_word(text: str) -> bool:
    """Whether the cell is text that nobody meant as a measurement."""
    if is_missing(text) or is_number(text) or not any(map(str.isalnum, text)):
        return False
    return len(text) > _LONGEST_NUMBER or not _SPOILT_NUMBER.fullmatch(text.strip())


def parse_numbers(cells: pa.Array) -> tuple[Floats, Flags]:
    """`parse_number` over a whole Arrow array: the values, and which cells are neither kind."""
    try:
        return _parse(cells, plain=_looks_plain(cells))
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


def not_a_number(
    reading: Reading,
    cells: Sequence[tuple[str, str, str]],
    count: int = 1,
    advice: str = "",
    option: str | None = None,
    choices: Sequence[str] = (),
) -> InputError:
    """`cells` are the first few of `count`: the text, the row and the column of each."""
    (text, row, column), *others = cells
    problem = f"{quoted(text)} is not a number"
    if others:
        more = "; ".join(
            f"{quoted(t)} in row {quoted(r)}, column {quoted(c)}" for t, r, c in others
        )
        problem += f", and {counted(count, 'cell')} in all hold none, such as {more}"
    adorned = not is_word(text) and text[-1:] in set("0123456789%")
    cure = "Write each with no unit or bound" if adorned else "Correct each"
    message = f"{problem}. {cure}, or mark it as missing (an empty cell, NA, or null in JSON)."
    return reading.error(
        "not_a_number", f"{message} {advice}".strip(), row, column, option, choices
    )


def _parse(cells: pa.Array, plain: Flags) -> tuple[Floats, Flags]:
    """Arrow converts the plain cells; Python sees each distinct other text once."""
    unread = np.zeros(len(cells), dtype=bool)
    if plain.all():
        return np.asarray(cells.cast(pa.float64())), unread
    # Masking the others as null spares a copy of the rest.
    mask = pa.py_buffer(np.packbits(plain, bitorder="little"))
    numbers = pa.Array.from_buffers(cells.type, len(cells), [mask, *cells.buffers()[1:]])
    values = np.frombuffer(numbers.cast(pa.float64()).buffers()[1], count=len(cells)).copy()
    rest = np.flatnonzero(~plain)
    others = cells.take(rest).dictionary_encode()
    codes = np.asarray(others.indices)
    meanings = list(map(parse_number, others.dictionary.to_pylist()))
    values[rest] = np.array(meanings, dtype=float)[codes]
    unread[rest] = np.array([meaning is None for meaning in meanings])[codes]
    return values, unread


def _looks_plain(cells: pa.Array) -> Flags:
    """A cheap guess at which cells are plain numbers; a failed cast is slow in Arrow."""
    _, offset_bytes, text = cells.buffers()
    if text is None or text.size == 0:
        return np.zeros(len(cells), dtype=bool)
    offsets = np.frombuffer(offset_bytes, np.int32, len(cells) + 1, 4 * cells.offset).astype(
        np.intp
    )
    characters = np.frombuffer(text, np.uint8)
    first, last = characters.take(offsets[:-1], mode="clip"), characters.take(offsets[1:] - 1)
    ends_in_digit = (last >= ord("0")) & (last <= ord("9"))
    return ends_in_digit & (first <= ord("9")) & (offsets[1:] > offsets[:-1])
