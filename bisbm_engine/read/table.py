"""What every format is read into."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Self

from bisbm_engine.core import sparse
from bisbm_engine.core.arrays import Flags, Floats
from bisbm_engine.core.settings import Axis as Axis

AXES: tuple[Axis, Axis] = ("rows", "columns")
Labels = dict[str, list[str]]
"""Named text fields, each with one value per id along an axis."""


@dataclass(frozen=True)
class Table:
    """Numbers as they lie in the file. Ids may repeat: aligning decides what that means."""

    values: sparse.Matrix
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
    """Set where the format fixes the orientation, and once a plan has been applied."""
    row_labels: Labels = field(default_factory=dict)
    column_labels: Labels = field(default_factory=dict)
    """Labels along the features become annotations; along the samples, metadata."""
    categorical: frozenset[str] = frozenset()
    orders: dict[str, list[str]] = field(default_factory=dict)
    """What the format declares of the labels, as a `TextTable` has it."""
    has_one_rank: bool = False
    """It stacked several ranks, and was cut to the one that was asked for."""
    link_column: str | None = None
    """The metadata's column of its sample ids, if each table has ids of its own."""
    header_row: int | None = None
    cells: str | None = None
    """Where in a text file or a sheet the values lay."""

    def given_ids(self, axis: Axis) -> list[str] | None:
        return self.row_ids if axis == "rows" else self.column_ids

    def ids(self, axis: Axis) -> list[str]:
        """The ids along an axis; row_1, row_2... or column_1... where there are none."""
        given = self.given_ids(axis)
        return numbered(axis, len(self.lines(axis))) if given is None else given

    def lines(self, axis: Axis) -> sparse.Matrix:
        """The values, with that axis first."""
        return self.values if axis == "rows" else self.values.T

    def glimpse(self, axis: Axis) -> Floats:
        """`lines`, with enough of each to guess what it is."""
        return sparse.glimpse(self.lines(axis))

    def with_ids(self, axis: Axis, ids: list[str]) -> Self:
        return replace(self, row_ids=ids) if axis == "rows" else replace(self, column_ids=ids)

    def with_labels(self, axis: Axis, labels: Labels) -> Self:
        if axis == "rows":
            return replace(self, row_labels=labels)
        return replace(self, column_labels=labels)

    def only(self, axis: Axis, kept: Flags) -> Self:
        if kept.all():
            return self
        labels = {name: list(compress(cells, kept)) for name, cells in self.labels(axis).items()}
        table = replace(self, values=self.values.compress(kept, axis=AXES.index(axis)))
        return table.with_ids(axis, list(compress(self.ids(axis), kept))).with_labels(axis, labels)

    def labels(self, axis: Axis) -> Labels:
        return self.row_labels if axis == "rows" else self.column_labels

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The least and greatest values; NaN if all are missing."""
        return sparse.extremes(self.values)


@dataclass(frozen=True)
class TextTable:
    """Metadata, with every cell as typed. Its column of ids is found beside the tables."""

    header: list[str]
    rows: list[list[str]]
    format: str
    categorical: frozenset[str] = frozenset()
    """Columns that the file declares to be categories."""
    header_row: int | None = None
    orders: dict[str, list[str]] = field(default_factory=dict)
    """The categories of the columns that declare their order."""
    verbatim: frozenset[str] = frozenset()
    """Columns in which the file declares words such as `not provided` to be values."""
    id_column: int | None = None
    is_transposed: bool = False
    """It had its samples in columns, and has been turned."""

    def transposed(self) -> Self:
        turned = zip(self.header, self.columns, strict=True)
        header, *rows = ([name, *cells] for name, cells in turned)
        return type(self)(
            header,
            rows,
            self.format,
            header_row=self.header_row,
            is_transposed=not self.is_transposed,
        )

    @cached_property
    def columns(self) -> list[list[str]]:
        return [[row[at] for row in self.rows] for at in range(len(self.header))]

    @cached_property
    def labels(self) -> Labels:
        """The first column of each heading."""
        return {name: self.columns[self.header.index(name)] for name in self.header}

    def labels_for(self, ids: list[str], key_column: int = 0) -> Labels:
        """The other columns, at the first row that has each id. Empty ones are left out."""
        first = {row[key_column]: row for row in reversed(self.rows)}
        labels: Labels = {}
        for at, heading in enumerate(self.header):
            cells = [first[id][at] if id in first else "" for id in ids]
            if at != key_column and any(cells):
                labels[unused_name(heading, labels, f"column {at + 1}")] = cells
        return labels


def unused_name(heading: str, labels: Labels, place: str) -> str:
    return heading if heading and heading not in labels else f"{heading} ({place})".strip()


def other_axis(axis: Axis) -> Axis:
    return "columns" if axis == "rows" else "rows"


def numbered(axis: Axis, count: int) -> list[str]:
    return [f"{axis[:-1]}_{number}" for number in range(1, count + 1)]
