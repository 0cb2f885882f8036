"""What every format is read into."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from bisbm_engine.core.arrays import Floats

Axis = Literal["rows", "columns"]
Labels = dict[str, list[str]]
"""Named text fields, each with one value per id along an axis."""


@dataclass(frozen=True)
class Table:
    """Numbers as they lie in the file. Ids may repeat: aligning decides what that means."""

    values: Floats
    """(rows, columns), NaN where missing. May be the caller's own array: never write to it."""
    row_ids: list[str] | None
    column_ids: list[str] | None
    """Ids are None where the input gives none."""
    format: str
    corner: str = ""
    """The heading of the row ids."""
    names_are_guessed: bool = False
    """The format does not mark names, so the first row and column were taken for them."""
    samples_in: Axis | None = None
    """Set where the format fixes the orientation."""
    row_labels: Labels = field(default_factory=dict)
    column_labels: Labels = field(default_factory=dict)
    """Labels along the features become annotations; along the samples, metadata."""
    display_names: dict[str, str] = field(default_factory=dict)
    """Short names by feature id."""

    def ids(self, axis: Axis) -> list[str]:
        """The ids along an axis; row_1, row_2... or column_1... where there are none."""
        given = self.row_ids if axis == "rows" else self.column_ids
        if given is not None:
            return given
        return numbered(axis, self.values.shape[0 if axis == "rows" else 1])

    def labels(self, axis: Axis) -> Labels:
        return self.row_labels if axis == "rows" else self.column_labels

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The least and greatest values; NaN if all are missing."""
        return float(np.fmin.reduce(self.values, None)), float(np.fmax.reduce(self.values, None))


@dataclass(frozen=True)
class TextTable:
    """Metadata, with every cell as typed. Which column holds the ids is settled in aligning."""

    header: list[str]
    rows: list[list[str]]
    format: str
    categorical: frozenset[str] = frozenset()
    """Columns that the file declares to be categories."""


def other_axis(axis: Axis) -> Axis:
    return "columns" if axis == "rows" else "rows"


def numbered(axis: Axis, count: int) -> list[str]:
    return [f"{axis[:-1]}_{number}" for number in range(1, count + 1)]
