"""A result's parts as tables. Arrow does the work, quickly and without holding the GIL."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bisbm_engine.parts import frames_of
from bisbm_engine.result.comparison import Compared
from bisbm_engine.result.result import Result

# A spreadsheet runs a cell that starts with one of these as a formula.
# One that looks guarded already is guarded again, so that a program can undo it exactly.
_FORMULA_START = r"^('*(\s*[=+\-@]|[\t\r]))"
# Any separator counts, since a spreadsheet may split on another than ours.
_NEEDS_QUOTES = r'[",;\t\r\n]'
_NOT_PLAIN = f"{_FORMULA_START}|{_NEEDS_QUOTES}"
_TYPE_LETTERS = {"boolean": "l", "integer": "i", "floating": "d", "mixed-integer-float": "d"}


class Lines(Iterator[bytes]):
    """A table's lines. `column_types` has readr's letter for each column: c, d, i or l."""

    def __init__(self, column_types: str, pieces: Iterator[bytes]) -> None:
        self.column_types, self._pieces = column_types, pieces

    def __next__(self) -> bytes:
        return next(self._pieces)


class Delimited(Lines):
    """Of a table that comes as frames."""

    def __init__(self, frames: Iterable[pd.DataFrame], separator: str = ",") -> None:
        def of_frame(frame: pd.DataFrame) -> bytes:
            return lines([cells(whole(pa.array(own))) for _, own in frame.items()], separator)

        frames = iter(frames)
        first = next(frames)
        # Mapped, so that no frame is held while a slow reader takes its lines.
        body = map(of_frame, filter(len, chain([first], frames)))
        super().__init__(letters(first), chain([heading([*first.columns], separator)], body))


def table_csv(result: Result, name: str, alpha: float | None = None) -> Iterator[bytes]:
    return Delimited(frames_of(result, name, alpha))


def named_csv(name: str) -> Callable[..., Iterator[bytes]]:
    return lambda result, alpha=None: table_csv(result, name, alpha)


def comparison_csv(compared: Compared) -> Iterator[bytes]:
    return Delimited(compared.frames())


def letters(frame: pd.DataFrame) -> str:
    kinds = (pd.api.types.infer_dtype(column) for _, column in frame.items())
    return "".join(_TYPE_LETTERS.get(kind, "c") for kind in kinds)


def heading(names: list[str], separator: str) -> bytes:
    return f"{separator.join(cells(pa.array(names)).to_pylist())}\r\n".encode()


def lines(columns: list[pa.Array], separator: str) -> bytes:
    return run_together([*columns[:-1], _joined([columns[-1], "\r\n"], "")], separator)


def run_together(parts: list[pa.Array | str], separator: str = "") -> bytes:
    """Each row's parts, with a null as no text, and then the next row's."""
    rows = _joined(parts, separator)
    _, ends, text = rows.buffers()
    return bytes(text[: np.frombuffer(ends, np.int32)[len(rows)]])


def _joined(parts: list[pa.Array | str], separator: str) -> pa.Array:
    return pc.binary_join_element_wise(*parts, separator, null_handling="replace")


def whole(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    return values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values


def cells(values: pa.Array) -> pa.Array:
    """Text that would run as a formula gets a leading apostrophe. Numbers are left alone."""
    text = values.cast(pa.string())
    if not (pa.types.is_string(values.type) or pa.types.is_large_string(values.type)):
        return text
    if not pc.any(pc.match_substring_regex(text.unique(), _NOT_PLAIN)).as_py():
        return text
    text = pc.replace_substring_regex(text, _FORMULA_START, r"'\1", max_replacements=1)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(text, _NEEDS_QUOTES), quoted, text)
