"""An edge, and a request for a list of them."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from bisbm_engine.infer.procedures import Method
from bisbm_engine.result.cohort_documents import (
    CohortEstimate,
    Heterogeneity,
    HeterogeneityTest,
    SignsDisagree,
)
from bisbm_engine.result.support import RestsOn

EdgeMethod = Literal[Method, "specific", "change", "replicated"]
Sign = Literal["positive", "negative"]
SortKey = Literal[
    "row", "column", "z", "p_value", "q_value",
    "correlation", "correlation_first", "correlation_second", "n_nonzero_both", "n_samples",
    "abs_z", "abs_correlation", "z_specific", "abs_z_specific", "q_specific",
    "row_mean_abundance", "column_mean_abundance", "z_change", "abs_z_change", "q_change",
    "z_replicated", "abs_z_replicated", "q_replicated", "n_cohorts", "i_squared",
]  # fmt: skip

_PARTS = {"specific": "specific", "change": "changes", "replicated": "replication"}
"""The lists that have a score and a q-value of their own, and the part that each is from."""

IntervalEnd = Annotated[
    float | None, Field(description="Of a 95% interval, not allowing for the pair's selection.")
]
NonZero = Annotated[
    int | None, Field(description="Of `n_samples`, those that are neither zero nor missing.")
]
MeanAbundance = Annotated[
    float | None,
    Field(description="A taxon's mean share of a sample, from 0 to 1; or the mean value as sent."),
]
DatabaseId = Annotated[str | None, Field(description="From the feature's annotations.")]


def _for_comparison(what: str) -> Any:
    return Field(description=f"For comparison only; report `q_value`. {what}")


class Edge(BaseModel):
    """One tested pair. `q_value <= alpha` makes it a discovery, and is the q-value to report."""

    row: str = Field(description="The microbe.")
    column: str = Field(description="The metabolite.")
    row_display_name: str
    column_display_name: str
    q_value: float = Field(description="The lowest false discovery rate that reports the pair.")
    q_specific: float | None = Field(
        default=None,
        description="The lowest false discovery rate that lists it as a specific link. That rate "
        "is of the whole list of `method=specific`, which can hold pairs that are no discovery.",
    )
    q_change: float | None = Field(
        default=None,
        description="Over time: the lowest false discovery rate that lists it as changing. That "
        "rate is of the whole list of `method=change`. Null if it could not be tested.",
    )
    q_replicated: float | None = Field(
        default=None,
        description="In a combination: the lowest false discovery rate that lists it as being in "
        "at least two cohorts with one sign. `q_value` can pass on one cohort alone.",
    )
    correlation: float | None = Field(
        default=None, description="For tables, in one group. In a combination, the pooled one."
    )
    correlation_low: IntervalEnd = None
    correlation_high: IntervalEnd = None
    correlation_first: float | None = Field(default=None, description="With `compare`.")
    correlation_first_low: IntervalEnd = None
    correlation_first_high: IntervalEnd = None
    correlation_second: float | None = Field(default=None, description="With `compare`.")
    correlation_second_low: IntervalEnd = None
    correlation_second_high: IntervalEnd = None
    difference: float | None = Field(
        default=None, description="In a combination on the `scale` difference: the pooled one."
    )
    difference_low: IntervalEnd = None
    difference_high: IntervalEnd = None
    rests_on: Literal[RestsOn, "presence+few_samples"] | None = Field(
        default=None,
        description="What the correlation rests on; `amounts` is neither of the others. Null if "
        "`p_value` is above 0.05, which leaves nothing to explain. It is no test.",
    )
    z: float = Field(description="For the statistic `distance`, minus the log of `p_value`.")
    p_value: float = Field(description="Of this score alone, under N(0, 1) or the Gamma null.")
    z_specific: float | None = Field(
        default=None, description="The pair's association beyond the rest of the community."
    )
    z_change: float | None = Field(
        default=None,
        description="Over time: later less earlier, at the step where they differ most clearly.",
    )
    z_replicated: float | None = Field(
        default=None, description="The score behind `q_replicated`, with the sign that replicates."
    )
    n_cohorts: int | None = Field(default=None, description="Those in which it was tested.")
    i_squared: Heterogeneity = None
    p_heterogeneity: HeterogeneityTest = None
    signs_disagree: SignsDisagree = None
    cohorts: list[CohortEstimate] | None = Field(
        default=None,
        description="In a file, these are the columns `cohort_1_estimate`, "
        "`cohort_1_standard_error` and so on.",
    )
    row_cluster: int
    column_cluster: int
    row_mean_abundance: MeanAbundance = None
    column_mean_abundance: MeanAbundance = None
    n_samples: int | None = Field(
        default=None, description="Samples in which both were measured. The pair uses only these."
    )
    n_nonzero_row: NonZero = None
    n_nonzero_column: NonZero = None
    n_nonzero_both: NonZero = None
    row_hmdb: DatabaseId = None
    row_kegg: DatabaseId = None
    row_chebi: DatabaseId = None
    row_pubchem: DatabaseId = None
    row_inchikey: DatabaseId = None
    row_lipidmaps: DatabaseId = None
    row_cas: DatabaseId = None
    row_ncbi_taxon: DatabaseId = None
    column_hmdb: DatabaseId = None
    column_kegg: DatabaseId = None
    column_chebi: DatabaseId = None
    column_pubchem: DatabaseId = None
    column_inchikey: DatabaseId = None
    column_lipidmaps: DatabaseId = None
    column_cas: DatabaseId = None
    column_ncbi_taxon: DatabaseId = None
    q_model: float = _for_comparison("The paper's rule, which assumes independent scores.")
    q_bh: float = _for_comparison("Benjamini-Hochberg.")
    q_storey: float = _for_comparison("Storey's q-value.")
    q_sun_cai: float = _for_comparison("Sun and Cai's adaptive z procedure.")
    l_value: float = _for_comparison("The model's probability that the pair is no edge.")


class EdgeQuery(BaseModel, frozen=True, extra="forbid"):
    """Which edges to list. Filters narrow the list; they do not change any q-value."""

    alpha: float | None = Field(
        default=None,
        gt=0,
        le=1,
        description="The false discovery rate; the job's own by default. 1 lists every pair.",
    )
    method: EdgeMethod = Field(
        default="bisbm",
        description="Whose q-value decides. `bisbm` lists the discoveries, by `q_value`; "
        "`specific` the specific links, by `q_specific`; `change` the pairs that change over "
        "time, by `q_change`; and `replicated` those that two cohorts have, by `q_replicated`. The "
        "other four are for comparison only.",
    )
    row: str | None = Field(default=None, description="Only this microbe, by id or display name.")
    column: str | None = Field(default=None, description="Only this metabolite, likewise.")
    row_cluster: int | None = Field(default=None, ge=1)
    column_cluster: int | None = Field(default=None, ge=1)
    search: str | None = Field(
        default=None,
        description="Only pairs with this text in an id or a display name. Case does not count, "
        "and a space matches an underscore, a dot or a hyphen.",
    )
    sort: SortKey | None = Field(
        default=None,
        description="Strongest first if left out. Features sort by display name, a key with "
        "`abs_` sorts by size whatever the sign, and nulls come last.",
    )
    descending: bool = False
    sign: Sign | None = Field(
        default=None,
        description="That of `z`, or of the score that `method` lists by, such as `z_specific`. "
        "With `compare`, `positive` is a correlation that is higher in the first group.",
    )
    min_correlation: float | None = Field(
        default=None,
        ge=0,
        le=1,
        description="The least size of the correlation, whatever its sign. With `compare`, of the "
        "difference between the groups' correlations.",
    )
    rests_on: RestsOn | None = Field(
        default=None,
        description="Only pairs that rest on this. `amounts` leaves out those that rest on "
        "`presence` alone or on `few_samples`, and those whose `rests_on` is null.",
    )
    max_q_specific: float | None = Field(
        default=None,
        gt=0,
        le=1,
        description="The highest `q_specific`. For a list that holds that rate, use "
        "`method=specific`.",
    )

    @property
    def parts(self) -> list[str]:
        """Those that it needs, beside the edges."""
        named = [self.method, self.sort or "", "specific" * (self.max_q_specific is not None)]
        return [part for end, part in _PARTS.items() if any(own.endswith(end) for own in named)]

    @property
    def score(self) -> str:
        """The column that gives an edge of this list its sign."""
        return f"z_{self.method}" if self.method in _PARTS else "z"
