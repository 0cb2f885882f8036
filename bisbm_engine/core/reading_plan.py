"""How an input is read, as plain data: `inspect` shows it, a job stores it, a rerun follows it."""

from typing import Literal

from pydantic import BaseModel, Field

from bisbm_engine.core.diagnostics import InputNote, ResultWarning
from bisbm_engine.core.settings import Axis, Rank

Basis = Literal["option", "format", "shared_ids", "assumed"]
LineRole = Literal["ids", "metadata", "annotations", "left_out"]
Place = int | str
"""A row or column by its number, or the heading of a column elsewhere in the file."""
_LINES = "Their numbers in the file, counting from 1, such as `2-5,9`."


class SetAside(BaseModel, frozen=True):
    """Rows or columns that are no measurements."""

    lines: str = Field(description=_LINES)
    role: LineRole
    rule: str = Field(description="Stable, such as `text` or `other_ranks`.")
    reason: str
    names: list[str] = Field(description="Their headings. Of those left out, only the first few.")
    is_guess: bool = Field(default=False, description="They could be features all the same.")
    is_merged: bool = Field(default=False, description="An empty cell repeats the one before it.")


class Ids(BaseModel, frozen=True):
    """Where the samples, or the features, have their ids."""

    heading: str = ""
    key: int | None = Field(default=None, description="The first row or column that names them.")
    places: list[Place] = Field(
        default=[], description="Those that come before `key`. Each takes the first that it has."
    )
    parts: list[Place] = Field(default=[], description="Joined, these name one that has no id.")
    prefixes: list[str] = Field(default=[], description="For `parts` that are ranks of a lineage.")
    is_merged: bool = False
    renamed: dict[str, str] = Field(default={}, description="Each id that loses a tool's affix.")
    companions: list[int] = Field(
        default=[], description="The file's other tables that describe them, by `key`."
    )


class Side(BaseModel, frozen=True):
    """The samples, or the features."""

    axis: Axis
    lines: str = Field(description=_LINES)
    ids: Ids
    set_aside: list[SetAside] = Field(description="The other lines along this axis.")


class Pivot(BaseModel, frozen=True):
    """The columns of a long table, by number. The plan's sides are those of the pivoted table."""

    header_row: int
    first_row: int
    samples: int
    features: int
    values: int
    left_out: list[str] = Field(default=[], description="Samples that repeat and match nothing.")


class Alternative(BaseModel, frozen=True):
    """A choice that came second."""

    options: dict[str, str | list[str]] = Field(description="Set these to have it.")
    about: str


class ReadingPlan(BaseModel, frozen=True):
    """All that was decided in reading one input."""

    options: dict[str, str | int | list[str]] = Field(
        default={}, description="The settings that it was made for. Under others, it is made anew."
    )
    parts: dict[str, str] = Field(default={}, description="Such as the `sheet` that is read.")
    format: str | None = None
    header_row: int | None = None
    blocks: list[str] = Field(default=[], description="Those with names. The first is read.")
    pivot: Pivot | None = None
    samples: Side | None = Field(default=None, description="Null unless it holds measurements.")
    features: Side | None = None
    basis: Basis | None = Field(default=None, description="What settled the orientation.")
    rank: Rank | None = Field(default=None, description="The one kept, of ranks that are stacked.")
    link_column: str | None = Field(
        default=None, description="The metadata's column of its ids, if the tables' ids differ."
    )
    refusal: str | None = Field(
        default=None, description="The code of the error that stops it from being paired."
    )
    id_column: int | None = Field(default=None, description="Of metadata: that of the sample ids.")
    is_transposed: bool = Field(default=False, description="Of metadata: its samples are columns.")
    alternatives: list[Alternative] = []
    notes: list[InputNote] = Field(default=[], description="Other than on what is set aside.")
    warnings: list[ResultWarning] = []


class InputRecord(BaseModel, frozen=True):
    """One input as it was received."""

    name: str | None = Field(description="The file's name, if it was a file.")
    sha256: str = Field(description="Of the file's bytes, or of a data frame's ids and values.")
    format: str
    plan: ReadingPlan | None = Field(
        default=None,
        exclude_if=lambda plan: plan is None,
        description="How it was read. Results from before 0.3.0 have none.",
    )

    def without_plan(self) -> "InputRecord":
        """For a document that only tells files apart. A plan can be long, and can name samples."""
        return self.model_copy(update={"plan": None})
