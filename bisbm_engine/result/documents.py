"""What a result answers with, as far as it is small enough to be JSON."""

from typing import Annotated, Any

from pydantic import BaseModel, Field, computed_field

from bisbm_engine.core.confounder import Confounder, Gradient
from bisbm_engine.core.diagnostics import InputNote, ResultWarning
from bisbm_engine.core.nouns import Nouns
from bisbm_engine.core.option_types import TableOptions
from bisbm_engine.core.reading_plan import InputRecord
from bisbm_engine.core.roles import ROLES
from bisbm_engine.core.settings import ErrorControl
from bisbm_engine.core.statistic import STATISTICS, Statistic
from bisbm_engine.infer.procedures import Method, Rule
from bisbm_engine.result.cohort_documents import CohortSummary, ModuleMetaAnalysis, Scale
from bisbm_engine.result.outcome import ModuleOutcome


class ModelTried(BaseModel):
    """The best fit that was found at one pair of cluster counts."""

    row_clusters: int
    column_clusters: int
    elbo: float
    icl: float = Field(description="The value of the criterion; the highest is selected.")
    converged: bool
    selected: bool


class ClusterGap(BaseModel):
    row_clusters: int
    column_clusters: int
    gap: float = Field(description="The sum of squares that blocks explain beyond permuted ones.")


class StructureTest(BaseModel):
    """How much more the tables cluster than permuted tables do."""

    p_value: float = Field(description="Above 0.05 it warns with `no_structure`.")
    n_permutations: int
    gaps: list[ClusterGap] = Field(description="They choose any count that was not given.")


class Provenance(BaseModel):
    """What it takes to get this result again."""

    version: str
    seed: int
    options: dict[str, Any] = Field(description="Every option that applied, as resolved.")
    inputs: dict[str, InputRecord]


class RelationSummary(BaseModel):
    """Two of a job's tables. The stated rate holds for each relation by itself."""

    name: str
    labels: Nouns
    n_rows: int
    n_columns: int
    n_samples: int
    n_pairs: int
    n_discoveries: int
    n_modules: int
    rate_may_not_hold: bool = Field(description="Whether one of its warnings voids the rate.")


class TimeSummary(BaseModel):
    """One time point. The stated rate holds for each one's edges by themselves."""

    time: str
    position: float | None = Field(
        description="For numbers and dates: the median, which for dates is in days from the first."
    )
    window: list[str] | None = Field(description="Its first and last value, if they differ.")
    hypothesis: str = Field(description="What an edge means here.")
    n_samples: int | None
    n_subjects: int | None
    n_pairs: int
    n_discoveries: int
    discoveries_by_method: dict[Method, int]
    rule: Rule
    warnings: list[ResultWarning] = Field(description="Those of this time point alone.")


def _is_none(value: object) -> bool:
    return value is None


class Summary(BaseModel):
    """What was found, and how far to trust it."""

    n_rows: int = Field(description="Microbes tested.")
    n_columns: int = Field(description="Metabolites tested.")
    n_pairs: int = Field(description="Pairs tested: those with a score.")
    n_samples: int | None = Field(description="Samples used; null for a z-matrix.")
    group_sizes: list[int] | None = Field(description="Samples in the first and second group.")
    n_subjects: int | None = Field(description="Subjects, when `subject` is set.")
    hypothesis: str = Field(description="What an edge means in this analysis.")
    row_clusters: int
    column_clusters: int
    elbo: float
    icl: float
    converged: bool
    alpha: float
    error_control: ErrorControl
    rule: Rule = Field(
        description="What decided `q_value`: `neighbours` under `permutation`; the paper's "
        "`model`, or `bh` if that failed its checks; `bh` for combined cohorts. An old result may "
        "have `block_weights`."
    )
    rule_clusters: list[int] | None = Field(
        default=None,
        description="If more clusters were asked for than the data support: the counts of the "
        "smaller model that decided `q_value`. All else is of the model that was asked for.",
    )
    n_discoveries: int = Field(description="Pairs with `q_value <= alpha`.")
    discoveries_by_method: dict[Method, int] = Field(
        description="What each method finds at `alpha`. Only `bisbm` is the reported result."
    )
    dependence: float | None = Field(
        description="Near 1 when the scores are independent within blocks; null if not checked."
    )
    n_modules: int | None = Field(
        default=None, description="Blocks with `q_value <= alpha`; null if none could be tested."
    )
    n_specific: int | None = Field(
        default=None, description="Pairs with `q_specific <= alpha`; null if unavailable."
    )
    n_shortlist: int | None = Field(
        default=None, description="Items of the shortlist that pass `alpha`; null if unavailable."
    )
    n_explained: int | None = Field(
        default=None,
        description="Metabolites whose share of variance passes `alpha`; null if unavailable.",
    )
    n_outcome: int | None = Field(
        default=None,
        description="Modules whose `outcome` passes `alpha`; null if that or they are unavailable.",
    )
    structure: StructureTest | None = Field(default=None, description="Under `permutation`.")
    confounders: list[Confounder] = Field(
        default=[],
        description="For tables with discoveries: what could explain them, likeliest first.",
    )
    gradient: Gradient | None = Field(
        default=None,
        description="For tables with discoveries, unless `community_gradient` is a covariate.",
    )
    warnings: list[ResultWarning]
    input_notes: list[InputNote] = Field(
        description="Everything that was guessed, matched loosely, imputed or dropped."
    )
    models: list[ModelTried]
    provenance: Provenance
    seconds: float = Field(description="Time that the analysis took.")
    labels: Nouns = Nouns()
    relation: str | None = Field(
        default=None,
        exclude_if=_is_none,
        description="With further tables: which two this is of, as `rows:columns`.",
    )
    relations: list[RelationSummary] | None = Field(
        default=None, exclude_if=_is_none, description="With further tables: all that were tested."
    )
    time: str | None = Field(
        default=None, exclude_if=_is_none, description="If this is of one time point: which."
    )
    time_points: list[TimeSummary] | None = Field(
        default=None, exclude_if=_is_none, description="For a job over time."
    )
    n_events: int | None = Field(
        default=None, description="Over time: modules that are not `steady` at `alpha`."
    )
    n_moves: int | None = Field(
        default=None, description="Over time: features that changed cluster, at `alpha`."
    )
    n_changes: int | None = Field(
        default=None, description="Over time: pairs with `q_change <= alpha`."
    )
    cohorts: list[CohortSummary] | None = Field(
        default=None, exclude_if=_is_none, description="For a combination of cohorts."
    )
    scale: Scale | None = Field(
        default=None,
        exclude_if=_is_none,
        description="What its estimates are: a `correlation`; with `compare`, the `difference` of "
        "two groups' Fisher transforms; or for z-matrices of unknown size, the `score`.",
    )
    n_replicated: int | None = Field(
        default=None, description="In a combination: pairs with `q_replicated <= alpha`."
    )
    unavailable: dict[str, str] = Field(
        default={}, description="Each part that this result lacks, such as `modules`, and why."
    )
    subjects_are_units: bool = Field(
        default=False, description="Whether whole subjects gave the variances and were permuted."
    )
    q_value_floor: float = Field(default=0, description="No `q_value` can be lower.")

    @computed_field(description="Null unless of tables.")  # type: ignore[prop-decorator]
    @property
    def statistic(self) -> Statistic | None:
        return STATISTICS.get(self.provenance.options.get("statistic"))  # type: ignore[arg-type]

    @computed_field(description="Whether a score has a direction.")  # type: ignore[prop-decorator]
    @property
    def signed(self) -> bool:
        family = self.provenance.options.get("family")
        return self.statistic.signed if self.statistic else family != "gamma"

    @property
    def is_void(self) -> bool:
        """Whether a warning says that the stated rate may not hold."""
        return any(warning.severity == "voids_rate" for warning in self.warnings)

    def warned(self, *codes: str) -> bool:
        return any(warning.code in codes for warning in self.warnings)

    @property
    def tables(self) -> list[str]:
        """The names of the rows' and of the columns'."""
        return self.relation.split(":") if self.relation else list(ROLES)

    def table_option(self, side: int, setting: str) -> Any:
        """Such as the `transform` or the `clusters` of the rows' table, or of the columns'."""
        tables = list(ROLES) if self.cohorts else self.tables  # A combination's options are flat.
        return getattr(TableOptions.among(self.provenance.options, tables[side]), setting)


class Member(BaseModel):
    """A microbe or metabolite, and its cluster."""

    name: str
    display_name: str = Field(description="From its annotations or its lineage, or else the name.")
    cluster: int = Field(description="Numbered from 1 by falling size.")
    probability: float = Field(description="Of belonging to that cluster, under the model.")
    stability: float | None = Field(
        default=None, description="Share of subsamples in which it stayed; needs `stability`."
    )
    annotations: dict[str, str] = Field(description="Text columns that came with the feature.")


class Cluster(BaseModel):
    cluster: int
    size: int
    stability: float | None = Field(description="The mean of its members'; needs `stability`.")


class Clusters(BaseModel):
    """The cluster of every microbe (rows) and metabolite (columns), in input order."""

    rows: list[Member]
    columns: list[Member]
    row_clusters: list[Cluster]
    column_clusters: list[Cluster]


class NullDensity(BaseModel):
    """The density of a non-edge's score."""

    family: str
    mean: float
    sd: float


class Block(BaseModel):
    """The pairs between one microbe cluster and one metabolite cluster."""

    row_cluster: int
    column_cluster: int
    edge_probability: float
    mean: float = Field(description="Of an edge's score.")
    sd: float = Field(description="Of an edge's score.")
    n_pairs: int
    n_discoveries: int
    q_value: float | None = Field(
        default=None,
        description="The lowest level at which it is a module, allowing for the search that found "
        "it. Null where blocks cannot be tested.",
    )


class Blocks(BaseModel):
    """The fitted parameters."""

    null_density: NullDensity
    row_proportions: list[float]
    column_proportions: list[float]
    blocks: list[Block]


class Association(BaseModel):
    """How a cluster's sample scores go with one thing that is known of the samples."""

    correlation: float = Field(
        description="Spearman's. For two levels, with the second; for more, the correlation "
        "ratio of the ranks, which has no sign."
    )
    p_value: float | None = Field(
        description="Uncorrected, and for independent samples. Null if `subject` is set."
    )


class VariableAssociations(BaseModel):
    name: str
    levels: list[str] | None = Field(description="Null for a number.")
    rows: list[Association] = Field(description="For each row cluster.")
    columns: list[Association]


class SampleScores(BaseModel):
    """For each cluster, each sample's mean of its members' standardised values."""

    samples: list[str]
    rows: list[list[float | None]] = Field(description="Null where no member was measured.")
    columns: list[list[float | None]]
    metadata: list[VariableAssociations]

    @property
    def facts(self) -> list[VariableAssociations]:
        """Another name for `metadata`."""
        return self.metadata


class ModuleFact(BaseModel):
    """How a module's two sample scores go with a metadata column, or a derived one."""

    name: str
    levels: list[str] | None = Field(description="Null for a number.")
    row: Association
    column: Association


class ModuleMember(BaseModel):
    name: str
    display_name: str
    mean_z: float | None = Field(description="Over the module's other side; null with no score.")
    n_discoveries: int = Field(description="Within the module.")


CLASS_ALPHA = 0.1
ClassAlpha = Annotated[float, Field(description="The highest `q_value` of a class that is listed.")]


class FeatureClass(BaseModel):
    """An annotation, or a rank of a lineage, that is over-represented in a cluster."""

    field: str
    value: str
    n_members: int = Field(description="Of the cluster's, those that have this value.")
    n_expected: float = Field(description="By its share of all features that have the field.")
    q_value: float = Field(description="Hypergeometric, with BH over the cluster's classes.")


class Module(BaseModel):
    """A cluster of microbes and a cluster of metabolites that go together."""

    row_cluster: int
    column_cluster: int
    sign: int = Field(description="Of its mean score: 1 or -1; 0 for the statistic `distance`.")
    q_value: float | None = Field(description="Null only for a block that was not tested.")
    mean_z: float
    n_pairs: int
    n_discoveries: int
    rows: list[str] = Field(description="Its microbes, those with most discoveries first.")
    columns: list[str] = Field(description="Its metabolites, those with most discoveries first.")
    row_members: list[ModuleMember] = Field(description="The figures of `rows`, in that order.")
    column_members: list[ModuleMember]
    metadata: list[ModuleFact] = Field(description="Those that both sides follow most come first.")
    row_classes: list[FeatureClass]
    column_classes: list[FeatureClass]
    outcome: ModuleOutcome | None = Field(default=None, description="Null without `outcome`.")
    meta_analysis: ModuleMetaAnalysis | None = Field(
        default=None, description="In a combination: its strength in each cohort."
    )


class Modules(BaseModel):
    """The blocks that pass the level, strongest first."""

    alpha: float
    class_alpha: ClassAlpha = CLASS_ALPHA
    tested: bool = Field(description="False if this result's blocks could not be tested.")
    items: list[Module]
    untested: list[Module] = Field(
        default=[], description="If not `tested`: the 48 blocks with most discoveries."
    )
