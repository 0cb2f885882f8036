"""What the confounder check says of one column, and of the community's gradient."""

from pydantic import BaseModel, Field

from bisbm_engine.core.settings import COMMUNITY_GRADIENT, VariableKind


class Confounder(BaseModel):
    """What adjusting for one more thing would do."""

    name: str = Field(description="What to add to `covariates`.")
    kind: VariableKind = Field(
        description="A categorical one goes in `categorical_covariates` too."
    )
    n_remaining: int = Field(description="Of the discoveries, those that would remain.")
    n_expected: int = Field(
        description="Those that would remain if it had nothing to do with them."
    )
    n_missing: int = Field(description="Samples without it, which adjusting would drop.")
    suspect: bool = Field(description="Whether the warning `possible_confounder` names it.")
    estimated: bool = Field(
        default=True,
        description="Whether `n_remaining` is from a sample of the pairs. If not, the test was run "
        "again with few permutations.",
    )
    subdivides: str | None = Field(
        default=None,
        description="A column whose levels this one splits, and that goes with the discovered "
        "features too. Adjusting for this one adjusts for that one.",
    )


class Gradient(BaseModel):
    """How much of the list rides on the microbes' main principal axes."""

    name: str = Field(default=COMMUNITY_GRADIENT, description="What to add to `covariates`.")
    n_axes: int
    variance_share: float = Field(description="Of the microbes' standardised ranks.")
    edge_share: float = Field(
        description="Of the discoveries, the share that the axes carry: 1 - `n_remaining` / "
        "`n_expected`."
    )
    n_remaining: int = Field(description="Those that would remain after adjusting for the axes.")
    n_expected: int = Field(description="Those that would if the axes had nothing to do with them.")
    n_missing: int = Field(description="Samples without microbes, which adjusting would drop.")
    sentence: str = Field(description="The same in words.")
