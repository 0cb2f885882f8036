"""What each stage is told. `Options` makes these, so that no stage needs to know them all."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, get_args

from pydantic import Field

from bisbm_engine.core.diagnostics import InputName
from bisbm_engine.core.roles import ROLES, Role
from bisbm_engine.core.statistic import Family, Statistic

ErrorControl = Literal["permutation", "model"]
Orientation = Literal["auto", "samples_in_rows", "samples_in_columns"]
Missing = Literal["auto", "absent", "not_measured"]
Axis = Literal["rows", "columns"]
Mark = Literal["point", "comma"]
Rank = Literal["kingdom", "phylum", "class", "order", "family", "genus", "species", "strain"]
VariableKind = Literal["numeric", "categorical"]
NullDensity = Literal["standard", "estimate_sd", "estimate_mean_sd"]
AlternativeDensity = Literal["per_block", "per_block_mean", "shared"]
ClusterCount = Annotated[int, Field(ge=1, le=100, strict=True)]
ClusterChoice = ClusterCount | tuple[ClusterCount, ClusterCount] | None

RANKS: tuple[Rank, ...] = get_args(Rank)
SAMPLE_AXES: dict[Orientation, Axis] = {"samples_in_rows": "rows", "samples_in_columns": "columns"}

MIN_SAMPLES = 5
FEW_SAMPLES = 20
FEWEST_IN_STRATUM = 4
"""Fewer samples have no distance correlation."""
SAMPLE_ORDER = "sample_order"
DERIVED_COLUMNS = (SAMPLE_ORDER, *(role.total for role in ROLES.values()))
"""What every study knows of its samples, with or without metadata."""
COMMUNITY_GRADIENT = "community_gradient"
"""The covariate that is the microbes' main principal axes."""


@dataclass(frozen=True)
class ReadSettings:
    """Where in its file one input lies."""

    input: InputName
    option_prefix: str
    sheet: str | None
    object: str | None
    experiment: str | None
    assay: str | None
    header_row: int | None
    id_row: str | None
    id_column: str | None
    block: str | None
    decimal_mark: Mark | None
    link_column: str | None
    rank: Rank | None
    samples_in: Axis | None
    keep_features: frozenset[str]
    role: Role | None


@dataclass(frozen=True)
class TableSettings:
    """How one table of measurements is turned, filtered and transformed."""

    role: Role
    orientation: Orientation
    rank: Rank | None
    transform: str
    missing: Missing
    min_prevalence: float
    min_abundance: float
    """0 for a table that is not of taxa."""
    clusters: ClusterChoice
    nouns: tuple[str, str]
    """What a reader sees for one of its features, and for several."""


@dataclass(frozen=True)
class Groups:
    """The levels of a metadata column that make two groups of samples."""

    column: str
    first: list[str]
    second: list[str]


@dataclass(frozen=True)
class Levels:
    """Some levels of a metadata column."""

    column: str
    levels: list[str]


@dataclass(frozen=True)
class DesignSettings:
    """Which samples and features to use, and what is asked of the metadata."""

    id_column: str | None
    compare: Groups | None
    covariates: list[str]
    categorical_covariates: list[str]
    subject: str | None
    within_subjects: bool
    subset: Levels | None
    exclude_samples: list[str]
    exclude_features: list[str]
    statistic: Statistic
    permuted: bool
    outcome: str | None = None
    time: str | None = None
    time_points: int | list[str] | None = None
    between_subjects: bool = False

    @property
    def columns(self) -> set[str | None]:
        """Those that the design takes into account."""
        compared = self.compare.column if self.compare else None
        return {*self.covariates, self.subject, self.time, compared}

    @property
    def named(self) -> set[str | None]:
        return self.columns | {self.outcome, self.subset.column if self.subset else None}

    @property
    def needs_metadata(self) -> bool:
        return self.named != {None}

    def without(self, column: str) -> "DesignSettings":
        """With no option that names this column."""
        return replace(
            self,
            compare=None if self.compare and self.compare.column == column else self.compare,
            subset=None if self.subset and self.subset.column == column else self.subset,
            covariates=[name for name in self.covariates if name != column],
            subject=None if self.subject == column else self.subject,
            time=None if self.time == column else self.time,
            outcome=None if self.outcome == column else self.outcome,
        )


@dataclass(frozen=True)
class FitSettings:
    """The block model, and how its clusters are counted."""

    family: Family
    null_shape: float
    null_scale: float
    null_density: NullDensity
    alternative_density: AlternativeDensity
    estimator: Literal["regularized", "ml"]
    criterion: Literal["icl", "icl_complete"]
    search: Literal["thorough", "paper"]
    row_clusters: ClusterChoice
    column_clusters: ClusterChoice
    seed: int

    @property
    def as_in_the_paper(self) -> bool:
        """In any of the ways in which the defaults differ from it."""
        return self.estimator == "ml" or self.criterion == "icl_complete" or self.search == "paper"
