"""The types of those options that are more than a number or a word."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, model_validator

Transform = Literal["auto", "mclr", "clr", "log", "none"]
Label = Annotated[
    str, StringConstraints(min_length=1, max_length=30, pattern=r"^[^\x00-\x1f\x7f]+$")
]
Id = Annotated[str, Field(coerce_numbers_to_str=True)]
Sheet = Annotated[
    str | None, Field(description="The sheet of a workbook that holds this input, by name.")
]
IdColumn = Annotated[
    str | None, Field(description="The heading of the column that holds this input's row ids.")
]
HeaderRow = Annotated[
    int | None,
    Field(ge=1, le=10_000, description="The number of the row that holds this input's headings."),
]
IdRow = Annotated[
    Id | None,
    Field(description="The heading or number of the row that holds this input's column ids."),
]
Block = Annotated[
    str | None,
    Field(
        description="Which of this input's cells are the measurements: a block by its name, such "
        "as `Raw abundance` or `Height`, or a range, such as `K4:V911`."
    ),
]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Compare(Strict):
    """Two groups of samples. The z-score is the first group's correlation minus the second's."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    column: str = Field(description="The metadata column that holds the groups.")
    first: list[str] = Field(min_length=1, description="Its levels that make the first group.")
    second: list[str] = Field(min_length=1, description="Its levels that make the second group.")

    @model_validator(mode="after")
    def _groups_do_not_overlap(self) -> Self:
        if shared := sorted(set(self.first) & set(self.second)):
            raise ValueError(f"{', '.join(shared)} is in both groups; keep each level in one")
        return self


class Subset(Strict):
    """The samples to analyse."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    column: str = Field(description="The metadata column that picks the samples.")
    levels: list[str] = Field(min_length=1, description="Its levels whose samples are kept.")
