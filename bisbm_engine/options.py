"""The options of an analysis, defined once for the library, the API and the command line."""

from dataclasses import fields, replace
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from bisbm_engine.core.diagnostics import Diagnostics, InputName
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.inputs import InputKind
from bisbm_engine.core.nouns import Nouns, nouns_for
from bisbm_engine.core.option_types import (
    ONLY_FOR,
    Assay,
    Block,
    Clusters,
    DecimalMark,
    Experiment,
    ForScores,
    ForTables,
    HeaderRow,
    Id,
    IdColumn,
    IdRow,
    Label,
    LinkColumn,
    MissingCells,
    RObject,
    Sheet,
    Strict,
    TimePoints,
    Transform,
)
from bisbm_engine.core.option_types import Compare as Compare
from bisbm_engine.core.option_types import Subset as Subset
from bisbm_engine.core.option_types import TableOptions as TableOptions
from bisbm_engine.core.roles import METABOLITES, MICROBES, ROLES, Role
from bisbm_engine.core.settings import (
    SAMPLE_AXES,
    AlternativeDensity,
    DesignSettings,
    ErrorControl,
    FitSettings,
    Groups,
    Levels,
    NullDensity,
    Orientation,
    Rank,
    ReadSettings,
    TableSettings,
)
from bisbm_engine.core.statistic import STATISTICS, Family, StatisticName

_OF_THE_OTHER_KIND = {
    "scores": ("tables", "It is for tables, and a z-matrix was sent."),
    "tables": ("scores", "It is for a z-matrix, and tables were sent."),
}


class Options(Strict):
    """How to analyse the data. Every option has a default."""

    alpha: float = Field(default=0.05, gt=0, le=1, description="The false discovery rate.")
    row_clusters: Clusters = Field(
        default=None,
        description="Clusters of microbes: a number, or [min, max] for a full grid. "
        "Searched when left out.",
    )
    column_clusters: Clusters = Field(
        default=None,
        description="Clusters of metabolites: a number, or [min, max] for a full grid. "
        "Searched when left out.",
    )
    seed: int = Field(
        default=0, ge=0, lt=2**32, description="The same inputs and seed give the same result."
    )
    family: Family = Field(
        default="gaussian",
        description="The scores' densities. `gamma` is for a matrix of non-negative statistics.",
    )
    null_shape: float = Field(
        default=1, ge=0.01, le=1e4, description="Of the Gamma null: 1 is exponential."
    )
    null_scale: float = Field(
        default=1,
        ge=1e-50,
        le=1e50,
        description="Of the Gamma null. Chi-squared with k degrees has shape k / 2 and scale 2.",
    )
    null_density: NullDensity = Field(
        default="standard",
        description="The density of non-edges: N(0, 1) or the given Gamma; that with its spread "
        "estimated; or wholly estimated.",
    )
    alternative_density: AlternativeDensity = Field(
        default="per_block",
        description="The density of edges: a mean and sd per block, a mean per block with the "
        "null's sd (for Gamma, its shape), or one for all blocks.",
    )
    estimator: Literal["regularized", "ml"] = Field(
        default="regularized",
        description="`regularized` shrinks to the null; `ml` is the paper's maximum likelihood.",
    )
    criterion: Literal["icl", "icl_complete"] = Field(
        default="icl",
        description="What chooses the cluster counts; `icl_complete` is the paper's.",
    )
    search: Literal["thorough", "paper"] = Field(
        default="thorough",
        description="`thorough` tries many starts and converges. `paper` stops EM early, from one "
        "start at each size, and needs `row_clusters` and `column_clusters`.",
    )
    error_control: ErrorControl | None = Field(
        default=None,
        description="`permutation` is the default for tables. `model` is the paper's rule, and "
        "the only one for a z-matrix; it holds only for independent scores.",
    )
    fallback: Literal["bh", "none"] | None = Field(
        default=None,
        description="What decides when the paper's rule fails its checks. Left out, it is `bh`, "
        "unless `error_control` was set to `model`.",
    )
    permutations: int = Field(
        default=200, ge=1, le=100_000, description="Permutations, which give the scores' null."
    )
    stability: int = Field(
        default=0,
        ge=0,
        le=10_000,
        description="Refit on this many halves of the data, and report how often each feature "
        "stays with its cluster.",
    )
    statistic: ForTables[StatisticName] = Field(
        default="spearman",
        description="How a pair is scored. `cai_liu` is the paper's; `distance` finds a dependence "
        "of any shape, and has no sign.",
    )
    microbe_transform: ForTables[Transform] = Field(
        default="auto", description="`auto` is mCLR, unless the values are already transformed."
    )
    metabolite_transform: ForTables[Transform] = Field(
        default="auto", description="`auto` is log, unless the values are already transformed."
    )
    microbe_missing: ForTables[MissingCells] = "auto"
    metabolite_missing: ForTables[MissingCells] = "auto"
    min_prevalence: ForTables[float] = Field(
        default=0.2, ge=0, le=1, description="Keep features found in this share of the samples."
    )
    min_abundance: ForTables[float] = Field(
        default=0,
        ge=0,
        le=1,
        description="Keep taxa that make up this share of a sample on average: 0.0001 is 0.01%.",
    )
    compare: ForTables[Compare | None] = Field(
        default=None, description="Test how correlations differ between two groups of samples."
    )
    covariates: ForTables[list[str]] = Field(
        default=[],
        description="What to adjust for: metadata columns, numeric or categorical; "
        "`community_gradient`, `sample_order`, `sequencing_depth` or `total_metabolite_intensity`; "
        "or any feature, by its id or display name.",
    )
    # Before categorical_covariates, whose check looks back at it.
    outcome: ForTables[str | None] = Field(
        default=None,
        description="A metadata column to test each module's scores against: a number, or groups. "
        "It has no part in the clusters or the edges.",
    )
    categorical_covariates: ForTables[list[str]] = Field(
        default=[],
        description="Those covariates whose numbers are only labels, such as a batch. It may list "
        "the `outcome` too.",
    )
    subject: ForTables[str | None] = Field(
        default=None,
        description="The metadata column that marks samples of one subject or family; or "
        "`sample_id_prefix`, for ids such as `M01_rep1` and `M01_rep2`.",
    )
    subject_effect: ForTables[Literal["within", "overall", "between"]] = Field(
        default="within",
        description="With `subject`: whether features change together `within` subjects, whether "
        "subjects' means go together (`between`), or both at once (`overall`).",
    )
    time: ForTables[str | None] = Field(
        default=None,
        description="The metadata column that says when each sample was taken: numbers, dates or "
        "ordered labels. Modules are then followed over time.",
    )
    time_points: TimePoints = Field(
        default=None,
        description="How many windows to cut `time` into; or the time points themselves, in order.",
    )
    subset: ForTables[Subset | None] = Field(
        default=None, description="Analyse only the samples at some levels of a metadata column."
    )
    exclude_samples: ForTables[list[Id]] = Field(
        default=[], description="Samples to leave out, by id."
    )
    exclude_features: list[Id] = Field(
        default=[], description="Microbes or metabolites to leave out, by id."
    )
    row_label: Label = Field(
        default="microbe", description="What a reader sees for one row's feature, such as `gene`."
    )
    column_label: Label = Field(
        default="metabolite", description="The same for a column's feature, such as `cytokine`."
    )
    tables: ForTables[dict[str, TableOptions]] = Field(
        default={}, description="The options of each further table, by its name."
    )
    relations: ForTables[list[str]] = Field(
        default=[],
        description="With further tables: the relations to test, such as `microbes:cytokines`. "
        "All of them when left out.",
    )
    microbe_orientation: ForTables[Orientation] = Field(
        default="auto",
        description="Where the microbe table has its samples; `auto` goes by the ids that the "
        "tables share.",
    )
    metabolite_orientation: ForTables[Orientation] = Field(
        default="auto",
        description="Where the metabolite table has its samples; `auto` goes by the ids that the "
        "tables share.",
    )

    microbe_sheet: ForTables[Sheet] = None
    metabolite_sheet: ForTables[Sheet] = None
    metadata_sheet: ForTables[Sheet] = None
    z_sheet: ForScores[Sheet] = None
    microbe_object: ForTables[RObject] = None
    metabolite_object: ForTables[RObject] = None
    metadata_object: ForTables[RObject] = None
    z_object: ForScores[RObject] = None
    microbe_experiment: ForTables[Experiment] = None
    metabolite_experiment: ForTables[Experiment] = None
    metadata_experiment: ForTables[Experiment] = None
    microbe_assay: ForTables[Assay] = None
    metabolite_assay: ForTables[Assay] = None
    microbe_id_column: ForTables[IdColumn] = None
    metabolite_id_column: ForTables[IdColumn] = None
    metadata_id_column: ForTables[IdColumn] = None
    z_id_column: ForScores[IdColumn] = None
    microbe_header_row: ForTables[HeaderRow] = None
    metabolite_header_row: ForTables[HeaderRow] = None
    metadata_header_row: ForTables[HeaderRow] = None
    microbe_id_row: ForTables[IdRow] = None
    metabolite_id_row: ForTables[IdRow] = None
    microbe_block: ForTables[Block] = None
    metabolite_block: ForTables[Block] = None
    microbe_decimal_mark: ForTables[DecimalMark] = None
    metabolite_decimal_mark: ForTables[DecimalMark] = None
    microbe_link_column: ForTables[LinkColumn] = None
    metabolite_link_column: ForTables[LinkColumn] = None
    microbe_annotations_sheet: Sheet = None
    metabolite_annotations_sheet: Sheet = None
    microbe_annotations_object: RObject = None
    metabolite_annotations_object: RObject = None
    microbe_annotations_experiment: Experiment = None
    metabolite_annotations_experiment: Experiment = None
    microbe_annotations_id_column: IdColumn = None
    metabolite_annotations_id_column: IdColumn = None
    keep_features: ForTables[list[Id]] = Field(
        default=[],
        description="Microbes or metabolites, by id, that must not be taken for metadata or for "
        "unassigned reads.",
    )
    taxonomic_rank: ForTables[Rank | None] = Field(
        default=None,
        description="The rank to analyse. A table that stacks all ranks is cut to it (species "
        "when left out); any other table with lineages is summed up to it.",
    )

    @field_validator("*", mode="before")
    @classmethod
    def _no_booleans(cls, value: object) -> object:
        if isinstance(value, bool):
            raise ValueError("it takes a number or text, not true or false")
        return value

    @field_validator("search")
    @classmethod
    def _suits_the_search(cls, search: str, info: ValidationInfo) -> str:
        sides = ("row_clusters", "column_clusters")
        if search == "paper" and any(info.data.get(side, 1) is None for side in sides):
            raise ValueError("paper fits a grid; set row_clusters and column_clusters, as [1, 5]")
        # Its steps are separate runs, and each run guesses a shared density afresh.
        if search == "paper" and info.data.get("alternative_density") == "shared":
            raise ValueError("paper fits a density per block; change alternative_density")
        return search

    @field_validator("covariates")
    @classmethod
    def _each_covariate_once(cls, names: list[str]) -> list[str]:
        if len(set(names)) < len(names):
            raise ValueError("a column is listed twice; name each once")
        return names

    @field_validator("time_points")
    @classmethod
    def _each_point_once(cls, points: int | list[str] | None) -> int | list[str] | None:
        if isinstance(points, list) and len(set(points)) < len(points):
            raise ValueError("a time point is listed twice; name each once")
        return points

    @field_validator("categorical_covariates")
    @classmethod
    def _among_the_covariates(cls, names: list[str], info: ValidationInfo) -> list[str]:
        if not set(names) <= {*info.data.get("covariates", names), info.data.get("outcome")}:
            raise ValueError("list each of these columns in covariates too")
        return names

    @model_validator(mode="after")
    def _sides_differ(self) -> Self:
        if self.row_label == self.column_label:
            raise ValueError("row_label and column_label are the same; give each side its own")
        return self

    @property
    def nouns(self) -> Nouns:
        return Nouns.of(self.row_label, self.column_label)

    def role_of(self, input: InputName) -> Role | None:
        """None for an input that is no table of measurements."""
        if not input.startswith("table."):
            return ROLES.get(input)
        name = input.removeprefix("table.")
        is_taxa = TableOptions.among(vars(self), name).kind == "taxa"
        return (MICROBES if is_taxa else METABOLITES).further(name)

    def value_of(self, option: str) -> Any:
        """None if there is no such option. A further table's are named `tables.<name>.<option>`."""
        if not option.startswith("tables."):
            return getattr(self, option, None)
        _, name, setting = option.split(".")
        return getattr(TableOptions.among(vars(self), name), setting, None)

    def for_diagnostics(self) -> Diagnostics:
        return Diagnostics(dict(zip(ROLES, map(self.nouns.many, (0, 1)), strict=True)))

    def for_reading(self, input: InputName) -> ReadSettings:
        if input.startswith("z."):
            return replace(self.for_reading("z"), input=input)
        role, (kind, _, name) = self.role_of(input), input.partition(".")
        prefix = role.option("") if role else f"tables.{name}.{kind}_" if name else f"{input}_"
        table = self.for_table(role) if role else None
        own = {own.name: self.value_of(prefix + own.name) for own in fields(ReadSettings)}
        return replace(
            ReadSettings(**own),
            input=input,
            option_prefix=prefix,
            rank=table.rank if table else None,
            samples_in=SAMPLE_AXES.get(table.orientation) if table else None,
            keep_features=frozenset(self.keep_features),
            role=role,
        )

    def for_table(self, role: Role) -> TableSettings:
        own = TableOptions.among(vars(self), role.name)
        is_renamed = own.label and own.label != nouns_for(None, role.name)[0]
        least = self.min_abundance if own.min_abundance is None else own.min_abundance
        return TableSettings(
            replace(role, member=str(own.label)) if is_renamed else role,
            own.orientation,
            own.taxonomic_rank,
            own.transform,
            own.missing,
            self.min_prevalence if own.min_prevalence is None else own.min_prevalence,
            least if role.holds_taxa else 0,
            own.clusters,
            nouns_for(own.label, role.name),
        )

    def for_design(self) -> DesignSettings:
        return DesignSettings(
            id_column=self.metadata_id_column,
            compare=Groups(**self.compare.model_dump()) if self.compare else None,
            covariates=self.covariates,
            categorical_covariates=self.categorical_covariates,
            subject=self.subject,
            within_subjects=self.subject_effect == "within",
            subset=Levels(**self.subset.model_dump()) if self.subset else None,
            exclude_samples=self.exclude_samples,
            exclude_features=self.exclude_features,
            statistic=STATISTICS[self.statistic],
            permuted=self.error_control_for("tables") == "permutation",
            outcome=self.outcome,
            time=self.time,
            time_points=self.time_points,
            between_subjects=self.subject is not None and self.subject_effect == "between",
        )

    def for_fit(self) -> FitSettings:
        settings = FitSettings(**{f.name: getattr(self, f.name) for f in fields(FitSettings)})
        return replace(settings, family=STATISTICS[self.statistic].family or self.family)

    def error_control_for(self, kind: InputKind) -> ErrorControl:
        return self.error_control or ("permutation" if kind == "tables" else "model")

    @property
    def falls_back(self) -> bool:
        return self.fallback == "bh" if self.fallback else self.error_control is None

    def check_applicable(self, kind: InputKind) -> None:
        """Refuse an option, not at its default, that has no effect on this kind of input."""
        for name, value in self:
            if why := self.why_refused(name, value, kind):
                raise _inapplicable(name, why)
        for name, reason in self.unused(kind).items():
            if getattr(self, name) != Options.model_fields[name].default:
                raise _inapplicable(name, reason)

    def resolved(self, kind: InputKind) -> dict[str, Any]:
        """Every option that applies, defaults filled in, as JSON that can be sent again."""
        unused = {name for name in ("tables", "relations") if not getattr(self, name)}
        values = self.model_dump(mode="json", exclude=unused | set(self.unused(kind)))
        if "fallback" in values:
            values["fallback"] = "bh" if self.falls_back else "none"
        return values | {"error_control": self.error_control_for(kind)}

    def why_refused(self, name: str, value: object, kind: InputKind) -> str | None:
        """Why an option cannot have this value, with this statistic and this kind of input."""
        if kind == "scores":
            is_permuted = (name, value) == ("error_control", "permutation")
            return "A z-matrix has no samples to permute: send the tables." if is_permuted else None
        if (name, value) == ("family", "gamma"):
            return "Tables give z-scores, which have a sign."
        why = STATISTICS[self.statistic].refuses.get(name)
        if why and value not in (None, "permutation"):
            return f"The statistic {self.statistic} {why}. Use spearman."
        return None if value is None else self._clash_with_time(name, value)

    def _clash_with_time(self, name: str, value: object) -> str | None:
        """From either side, so that a form can withhold whichever is chosen second."""
        if (name == "time" and self.compare) or (name == "compare" and self.time is not None):
            return (
                "A job either compares two groups or follows modules over time. Choose between "
                "compare and time; subset can follow one group."
            )
        is_model = (name, value) == ("error_control", "model")
        if (name == "time" and self.error_control == "model") or (
            is_model and self.time is not None
        ):
            return (
                "With time, changes are tested on the samples, and the error_control model uses "
                "only the scores. Set error_control to permutation."
            )
        return None

    def unused(self, kind: InputKind) -> dict[str, str]:
        """Each option that would have no effect beside the others, and why."""
        other, reason = _OF_THE_OTHER_KIND[kind]
        every = Options.model_fields.items()
        reasons = {
            name: reason for name, own in every if own.json_schema_extra == {ONLY_FOR: other}
        }
        if self.error_control_for(kind) == "model":
            reasons["permutations"] = "Nothing is permuted when error_control is model."
        else:
            reasons["fallback"] = "It is for the error_control model."
        if kind == "tables" and self.subject is None:
            reasons["subject_effect"] = "It needs subject, the column that marks the subjects."
        if kind == "tables" and self.time is None:
            reasons["time_points"] = "It needs time, the column that says when samples were taken."
        if self.family != "gamma":
            reasons |= dict.fromkeys(("null_shape", "null_scale"), "It is for the family gamma.")
        return reasons


def _inapplicable(option: str, reason: str) -> InputError:
    return InputError(
        "inapplicable_option",
        f"The option {option} cannot apply as set. {reason} Or leave the option out.",
        option=option,
    )
