"""What each statistic implies. Other code asks these fields, and never for a statistic's name."""

from typing import Literal

from pydantic import BaseModel, Field

StatisticName = Literal["spearman", "pearson", "cai_liu", "distance"]
Family = Literal["gaussian", "gamma"]


class Statistic(BaseModel, frozen=True):
    """How a pair of features is scored, and what follows from that."""

    name: StatisticName
    title: str = Field(default="correlation", description="What an edge's `correlation` is.")
    symbol: str = "r"
    signed: bool = Field(default=True, description="Whether an association has a direction.")
    has_interval: bool = True
    ranked: bool = Field(default=False, description="Whether it is computed on ranks.")
    stratified: bool = Field(
        default=False,
        description="Covariates are not regressed out: only samples that agree in all of them are "
        "compared, so they must be categories.",
    )
    refuses: dict[str, str] = Field(default={}, description="Options that it cannot take, and why.")

    measure: Literal["correlation", "distance"] = Field(default="correlation", exclude=True)
    """Which code computes and permutes it."""
    empirical_variance: bool = Field(default=False, exclude=True)
    """Or else it has Fisher's transform, and that one's variance."""
    family: Family | None = Field(default=None, exclude=True)
    """Of its scores' densities, if the option `family` does not decide that."""
    claim: str = Field(default="are correlated", exclude=True)
    """Completes "The microbe and the metabolite"."""
    basis: str = Field(exclude=True)
    """Completes "Each pair's score was based on"."""
    most_work: tuple[int, int] | None = Field(default=None, exclude=True)
    """The limits on samples x samples x pairs, and on the features of a table."""


STATISTICS = {
    statistic.name: statistic
    for statistic in (
        Statistic(
            name="spearman", ranked=True, basis="Fisher's transform of the Spearman correlation"
        ),
        Statistic(name="pearson", basis="Fisher's transform of the Pearson correlation"),
        Statistic(
            name="cai_liu",
            empirical_variance=True,
            basis="the Pearson correlation, with an empirical variance (Cai and Liu 2016)",
        ),
        Statistic(
            name="distance",
            title="distance correlation",
            symbol="dCor",
            signed=False,
            has_interval=False,
            stratified=True,
            refuses={
                "compare": "has no true null for a difference between groups; subset takes one "
                "group",
                "subject": "has no true null for repeated samples; subset can take one visit",
                "time": "has no sign or interval to follow over time; subset can take one time",
                "error_control": "has a null only by permutation",
            },
            measure="distance",
            family="gamma",  # A score is minus the log of a p-value, whose null is exponential.
            claim="depend on each other in some way",
            basis="the bias-corrected distance correlation (Szekely and Rizzo 2014), as minus the "
            "logarithm of its permutation p-value",
            most_work=(10**11, 5000),
        ),
    )
}
