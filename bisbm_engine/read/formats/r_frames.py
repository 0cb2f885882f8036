"""R's data frames, with each cell as write.csv would give it. Tibbles and DataFrames are such."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bisbm_engine.core.wording import listed
from bisbm_engine.read.cells import as_text, is_word
from bisbm_engine.read.context import Reading
from bisbm_engine.read.formats.r_matrices import Names, dimnames, is_matrix, shape_of
from bisbm_engine.read.formats.r_values import NA_INTEGER, Value
from bisbm_engine.read.table import Labels, unused_name

_SECONDS_A_DAY = 86_400


@dataclass(frozen=True)
class Described:
    """What a container says of its samples, or of its features."""

    labels: Labels = field(default_factory=dict)
    categorical: frozenset[str] = frozenset()
    orders: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Self:
        labels: Labels = {}
        factors: dict[str, Any] = {}
        for at, (heading, column) in enumerate(frame.items()):
            name = unused_name(as_text(heading), labels, f"column {at + 1}")
            labels[name] = [as_text(cell) for cell in column.tolist()]
            if isinstance(column.dtype, pd.CategoricalDtype):
                factors[name] = column.dtype
        orders = {n: list(map(as_text, f.categories)) for n, f in factors.items() if f.ordered}
        return cls(labels, frozenset(factors), orders)

    def at(self, rows: list[int | None]) -> "Described":
        labels = {
            name: ["" if row is None else cells[row] for row in rows]
            for name, cells in self.labels.items()
        }
        return Described(labels, self.categorical, self.orders)

    def before(self, other: "Described") -> "Described":
        """With those of the other's columns that it has no value in."""
        own = {name for name, cells in self.labels.items() if any(cells)}
        rest = other.labels.keys() - own
        return Described(
            self.labels | {name: cells for name, cells in other.labels.items() if name in rest},
            self.categorical - rest | other.categorical & rest,
            {name: order for name, order in self.orders.items() if name not in rest}
            | {name: order for name, order in other.orders.items() if name in rest},
        )


def is_frame(value: Value) -> bool:
    if value.kind == "S4":
        return bool(value["listData"] and value["nrows"])
    return value.kind == "list" and bool(value["row.names"])


def holds_numbers(frame: Value) -> bool:
    return any(
        column.kind in ("integer", "double") and not column["levels"] for column in frame.items
    )


def headings_of(value: Value) -> list[str]:
    return [name for name, _ in value.named_items] if is_frame(value) else dimnames(value)[1] or []


def row_names(value: Value) -> Names:
    """None where R only numbers the rows."""
    if not is_frame(value):
        return dimnames(value)[0]
    names = value["rownames"] or value["row.names"]
    return None if _counted_rows(names) is not None else names.names()


def frame_of(value: Value, reading: Reading, most_cells: int) -> pd.DataFrame:
    """Of a data frame or a plain matrix."""
    height, left_out = _height(value), list[str]()
    reading.check_size(max(height, 1) * max(_width(value), 1), most_cells, "cells")
    columns = list(_columns("", value, height, left_out))
    if left_out:
        message = f"Left out columns whose cells are neither numbers nor text: {listed(left_out)}."
        reading.note("dropped", "list_columns", message, left_out)
    cells = {at: cells for at, (_, cells) in enumerate(columns)}
    frame = pd.DataFrame(cells, index=pd.RangeIndex(height))
    if is_frame(value) or dimnames(value)[1]:
        frame.columns = pd.Index([name for name, _ in columns], dtype=object)
    stored = value["row.names"]
    if (names := row_names(value)) is not None:
        frame.index = pd.Index(stored.stored() if stored.kind == "integer" else names)
    elif (_counted_rows(stored) or 0) > 0:  # They were given, and happen to be 1, 2, 3...
        frame.index = pd.Index(np.arange(1, height + 1))
    return frame


def with_numbers_as_ids(frame: pd.DataFrame) -> pd.DataFrame:
    """If nothing else names the rows, a first column of whole numbers does, as in its CSV."""
    is_bare = isinstance(frame.index, pd.RangeIndex) and frame.columns.dtype.kind == "O"
    if frame.empty or not is_bare or (first := frame.iloc[:, 0]).dtype.kind != "f":
        return frame
    texts = (frame.iloc[:, at] for at, dtype in enumerate(frame.dtypes) if dtype.kind == "O")
    if not (first.is_unique and all(map(float.is_integer, first))) or any(map(_names_rows, texts)):
        return frame
    frame = frame.copy(deep=False)
    frame.isetitem(0, np.array(list(map(as_text, first.tolist())), object))
    return frame


def _names_rows(column: "pd.Series[Any]") -> bool:
    return column.is_unique and all(is_word(as_text(cell)) for cell in column.tolist())


def _counted_rows(names: Value) -> int | None:
    """R stores the row names 1 to n as NA and n, with a minus if it made them up."""
    if names.kind == "integer" and len(names) == 2 and names.stored()[0] == NA_INTEGER:
        return int(names.stored()[1])
    return None


def _height(value: Value) -> int:
    if not is_frame(value):
        return shape_of(value)[0]
    if value["nrows"]:
        return value["nrows"].integers(1)[0]
    count = _counted_rows(value["row.names"])
    return len(value["row.names"]) if count is None else abs(count)


def _width(value: Value) -> int:
    if is_frame(value):
        return sum(map(_width, value.items))
    return shape_of(value)[1] if value.kind != "S4" and is_matrix(value) else 1


def _columns(
    name: str, value: Value, height: int, left_out: list[str]
) -> Iterator[tuple[str, Any]]:
    """A column may be a frame or a matrix, as scale() leaves it."""
    prefix = f"{name}." if name else ""
    if is_frame(value):
        for own, column in value.named_items:
            yield from _columns(prefix + own, column, height, left_out)
    elif value.kind == "S4" and value["values"] and value["lengths"]:  # Run lengths.
        runs = value["lengths"]
        if max(len(runs), len(value["values"])) > height or runs.stored().sum() != height:
            raise ValueError("a column is not as long as its table")
        yield name, _cells(value["values"]).take(np.repeat(np.arange(len(runs)), runs.stored()))
    elif not (value.holds_numbers or value.kind == "character") or len(value["dim"]) > 2:
        left_out.append(name)
    elif len(value) != height * (width := _width(value)):
        raise ValueError("a column is not as long as its table")
    elif not is_matrix(value) or (name and width == 1):
        yield name, _cells(value)
    else:
        cells, headings = _cells(value), dimnames(value)[1] or range(1, width + 1)
        for at, heading in zip(range(width), headings, strict=True):
            yield f"{prefix}{heading}", cells[at * height : (at + 1) * height]


def _cells(column: Value) -> Any:
    classes = column.classes
    if "factor" in classes:
        levels = [level for level in dict.fromkeys(column["levels"].texts()) if level is not None]
        return pd.Categorical(column.texts(), levels, ordered="ordered" in classes)
    if column.kind == "character":
        return np.array(column.texts(), object)
    values = column.numbers()
    if "Date" in classes or "POSIXct" in classes:
        seconds = values * _SECONDS_A_DAY if "Date" in classes else values
        return np.array(_times(seconds.tolist(), _zone(column)), object)
    if column.kind == "logical":  # A column that is all NA is of this kind, whatever it was for.
        return values if np.isnan(values).all() else np.array(column.texts(), object)
    if "integer64" in classes and (np.abs(values) >= 2**53).any():  # Ids, which must stay exact.
        exact = np.array(list(map(str, column.stored().view(np.int64).tolist())), object)
        return np.where(np.isnan(values), np.array(None), exact)
    return values


def _zone(column: Value) -> tzinfo:
    """A time with no zone was shown in the writer's, which the file does not record."""
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo((column["tzone"].names() or ["UTC"])[0])
    return UTC


def _times(seconds: list[float], zone: tzinfo) -> list[str | None]:
    texts: list[str | None] = [None] * len(seconds)
    for at, each in enumerate(seconds):
        with suppress(ValueError, OverflowError, OSError):
            texts[at] = datetime.fromtimestamp(each, zone).isoformat(" ", "seconds")[:19]
    are_days = all(text is None or text.endswith("00:00:00") for text in texts)
    return [text and text[:10] for text in texts] if are_days else texts
