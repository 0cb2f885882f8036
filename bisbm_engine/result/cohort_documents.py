"""What a combination says of its cohorts."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import BaseModel, Field

Scale = Literal["correlation", "difference", "score"]
CohortNumber = Annotated[int, Field(description="Its place among the cohorts, from 1.")]
Heterogeneity = Annotated[
    float | None,
    Field(description="I squared: the share of the estimates' spread beyond chance, from 0 to 1."),
]
HeterogeneityTest = Annotated[
    float | None,
    Field(description="Of Cochran's Q, that the cohorts have one effect. It is not corrected."),
]
SignsDisagree = Annotated[
    bool | None, Field(description="Whether any cohort `disagrees` with the pooled sign.")
]


class CohortSummary(BaseModel):
    """One of the jobs that were combined, as it was then."""

    cohort: CohortNumber
    name: str
    job_id: str | None = Field(description="Null if it was not a job of the service.")
    version: str = Field(description="Of the bisbm that analysed it.")
    hypothesis: str = Field(description="What an edge means in it.")
    options: dict[str, object] = Field(description="Those that it was analysed with.")
    n_samples: int | None
    n_subjects: int | None
    n_rows: int = Field(description="Its microbes that another cohort has too.")
    n_columns: int = Field(description="Likewise, its metabolites.")
    n_pairs: int = Field(description="Its pairs that were pooled.")
    n_discoveries: int = Field(description="Its own edges, of all its features, at its own level.")
    calibrated: bool = Field(description="Whether permutations gave its scores' null.")
    has_specific: bool = Field(description="Whether it takes part in `z_specific`.")
    has_samples: bool = Field(description="Whether they were kept. Modules are tested on them.")
    rate_may_not_hold: bool = Field(description="Whether one of its warnings voids the rate.")
    warning_codes: list[str] = Field(default=[], description="Of all its own warnings.")


class Estimate(BaseModel):
    """On the summary's `scale`, with a 95% interval that does not allow for selection."""

    estimate: float
    low: float
    high: float
    standard_error: float = Field(description="For a correlation, that of Fisher's transform.")


class CohortEstimate(Estimate):
    """A pair, or a module, in one cohort."""

    cohort: CohortNumber
    name: str
    n_samples: int | None
    z: float = Field(
        description="Its score, calibrated if the cohort's are. A module's lacks its best pair."
    )
    q_value: float | None = Field(
        description="Of a pair: that in the cohort's own job. Of a module: BH over the modules and "
        "the cohorts; null for a block that is no module."
    )
    z_specific: float | None = Field(default=None, description="Of a pair, in the cohort's job.")
    opposite_sign: bool = Field(description="Whether its sign is not the pooled one.")
    disagrees: bool = Field(description="The same, with a p-value of at most 0.05 by itself.")


class ModuleInCohort(CohortEstimate):
    """A cohort with few of the members has noisier scores, and so a weaker correlation."""

    n_rows: int = Field(description="Of the module's microbes, those that the cohort has.")
    n_columns: int = Field(description="Likewise, of its metabolites.")


class MetaAnalysis(BaseModel):
    """What a forest plot shows."""

    cohorts: Sequence[CohortEstimate] = Field(description="Those in which it was tested.")
    pooled: Estimate = Field(
        description="By inverse variance. It is the weighted mean of these cohorts' effects."
    )
    random_effects: Estimate = Field(
        description="DerSimonian and Laird's mean of cohorts like these. With few, it is rough."
    )
    tau_squared: float = Field(description="The variance between cohorts that it allows for.")
    i_squared: Heterogeneity
    p_heterogeneity: HeterogeneityTest
    signs_disagree: SignsDisagree
    q_replicated: float | None = Field(
        description="That at least two cohorts have it with one sign. For a module it is BH over "
        "the modules, and null for a block that is no module."
    )


class ModuleMetaAnalysis(MetaAnalysis):
    cohorts: Sequence[ModuleInCohort] = Field(description="Those that have members on both sides.")
