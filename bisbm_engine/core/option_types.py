"""The types of those options that are more than a number or a word, and what they apply to."""

from collections.abc import Mapping
from types import UnionType
from typing import Annotated, Any, Literal, Self, TypeVar, Union, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    StringConstraints,
    field_validator,
    model_validator,
)

from bisbm_engine.core.roles import ROLES
from bisbm_engine.core.settings import ClusterChoice, Mark, Missing, Orientation, Rank

Value = TypeVar("Value")
ONLY_FOR = "x-only-for"
"""In an option's schema: the one kind of input that it applies to."""
ForTables = Annotated[Value, Field(json_schema_extra={ONLY_FOR: "tables"})]
ForScores = Annotated[Value, Field(json_schema_extra={ONLY_FOR: "scores"})]


def _rising(choice: ClusterChoice) -> ClusterChoice:
    if isinstance(choice, tuple) and choice[0] > choice[1]:
        raise ValueError("a range is [min, max]; put the smaller number first")
    return choice


Clusters = Annotated[ClusterChoice, AfterValidator(_rising)]
Transform = Literal["auto", "mclr", "clr", "log", "none"]
Label = Annotated[
    str, StringConstraints(min_length=1, max_length=30, pattern=r"^[^\x00-\x1f\x7f]+$")
]
Id = Annotated[str, Field(coerce_numbers_to_str=True)]
MOST_TIME_POINTS = 24
TimePoints = (
    Annotated[int, Field(ge=1, le=MOST_TIME_POINTS, strict=True)]
    | Annotated[list[Id], Field(min_length=1, max_length=MOST_TIME_POINTS)]
    | None
)
MissingCells = Annotated[
    Missing,
    Field(
        description="What an empty cell of this table means. `absent` is a low value, and is "
        "imputed. With `not_measured`, a pair uses the samples that have both. `auto` tells them "
        "apart."
    ),
]
Sheet = Annotated[
    str | None, Field(description="The sheet of a workbook that holds this input, by name.")
]
RObject = Annotated[
    str | None,
    Field(
        description="The object of an R workspace or list that holds this input, by name, such as "
        "`ps` or `tables$genera`."
    ),
]
Experiment = Annotated[
    str | None,
    Field(
        description="The experiment of a MultiAssayExperiment, or the alternative experiment of a "
        "TreeSummarizedExperiment, that holds this input."
    ),
]
Assay = Annotated[
    str | None,
    Field(description="The assay of a SummarizedExperiment to read, such as `counts`."),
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
LinkColumn = Annotated[
    str | None,
    Field(
        description="The metadata column that holds this table's sample ids, where each table has "
        "ids of its own. It is found when left out."
    ),
]
DecimalMark = Annotated[
    Mark | None,
    Field(
        description="How this table writes its numbers: `point` for 1,234.5 and `comma` for "
        "1.234,5. Needed only if the file cannot show it."
    ),
]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _one_value_is_a_list_of_one(cls, given: object) -> object:
        """R does not tell the two apart, so its JSON writers have to guess."""
        if not isinstance(given, dict):
            return given
        fields = cls.model_fields
        return {
            name: _boxed_as(fields[name].annotation, value) if name in fields else value
            for name, value in given.items()
        }


def _boxed_as(annotation: Any, value: object) -> object:
    forms = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
    kinds = [get_args(form)[0] if get_origin(form) is Annotated else form for form in forms]
    if not any(get_origin(kind) is list for kind in kinds):
        return value[0] if isinstance(value, list) and len(value) == 1 else value
    is_one = isinstance(value, str | int | float | dict) and not isinstance(value, bool)
    # Where a number is a count, as in time_points, it stays one.
    return [value] if is_one and not (int in kinds and isinstance(value, int | float)) else value


class Compare(Strict):
    """Two groups of samples. The z-score is the first group's correlation minus the second's."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    column: str = Field(description="The metadata column that holds the groups.")
    first: list[str] = Field(min_length=1, description="Its levels that make the first group.")
    second: list[str] = Field(min_length=1, description="Its levels that make the second group.")

    @field_validator("first", "second", mode="before")
    @classmethod
    def _has_a_level(cls, levels: object) -> object:
        if levels == []:
            raise ValueError("put at least one level in each group")
        return levels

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

    @field_validator("levels", mode="before")
    @classmethod
    def _has_a_level(cls, levels: object) -> object:
        if levels == []:
            raise ValueError("keep at least one level")
        return levels


class TableOptions(Strict):
    """How one further table is read and treated."""

    label: Label | None = Field(
        default=None, description="What a reader sees for one feature. By default, from its name."
    )
    kind: Literal["levels", "taxa"] = Field(
        default="levels", description="Treated as the metabolites are, or as the microbes are."
    )
    transform: Transform = Field(
        default="auto", description="`auto` is log for levels and mCLR for taxa, unless done."
    )
    missing: MissingCells = "auto"
    min_prevalence: float | None = Field(
        default=None, ge=0, le=1, description="The job's own by default."
    )
    min_abundance: float | None = Field(
        default=None, ge=0, le=1, description="For the kind taxa. The job's own by default."
    )
    clusters: Clusters = Field(default=None, description="A number, or [min, max].")
    taxonomic_rank: Rank | None = None
    orientation: Orientation = "auto"
    sheet: Sheet = None
    object: RObject = None
    experiment: Experiment = None
    assay: Assay = None
    header_row: HeaderRow = None
    id_row: IdRow = None
    id_column: IdColumn = None
    block: Block = None
    decimal_mark: DecimalMark = None
    link_column: LinkColumn = None
    annotations_sheet: Sheet = None
    annotations_object: RObject = None
    annotations_experiment: Experiment = None
    annotations_id_column: IdColumn = None

    @classmethod
    def among(cls, options: Mapping[str, Any], table: str) -> "TableOptions":
        """Any table's, from a job's valid options. Those of the first two have flat names."""
        if role := ROLES.get(table):
            flat = {name: options.get(role.option(name)) for name in cls.model_fields}
            own: dict[str, Any] = {"kind": "taxa" if role.holds_taxa else "levels"}
            return cls.model_construct(**own, **{n: v for n, v in flat.items() if v is not None})
        return cls.model_construct(**dict(options.get("tables", {}).get(table, {})))

    @model_validator(mode="after")
    def _suits_the_kind(self) -> Self:
        for name in ("taxonomic_rank", "min_abundance"):
            if getattr(self, name) and self.kind != "taxa":
                raise ValueError(f"{name} is for the kind taxa")
        return self
