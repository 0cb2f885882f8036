"""What the matching of several cohorts' features leaves, to be stored with the result."""

from dataclasses import dataclass
from typing import Literal

from bisbm_engine.core.arrays import Integers
from bisbm_engine.core.study import Features

Basis = Literal[
    "inchikey", "hmdb", "kegg", "chebi", "pubchem", "sequence", "taxon", "name", "numbered_name",
    "feature_map",
]  # fmt: skip
Reason = Literal["one_cohort", "duplicate", "conflicting_ids", "unnamed", "excluded"]


@dataclass(frozen=True)
class CohortFeatures:
    """All of one cohort's features of a side, in its own order."""

    names: list[str]
    display_names: dict[str, str]
    outcomes: list[str]
    """The `Basis` of each one's match, or the `Reason` why it has none."""
    keys: list[str]
    """What it was matched on. For a duplicate, the feature that was taken instead; for a
    conflict, the other feature and its cohort, in words."""
    rank: str | None
    """Of its taxa."""


@dataclass(frozen=True)
class MatchedSide:
    """The microbes, or the metabolites, of a combination."""

    features: Features
    """Those in two or more cohorts."""
    places: Integers
    """(cohorts, features): each one's position in that cohort's `Features.names`, or -1."""
    cohorts: list[CohortFeatures]
    rank: str | None
    """At which taxa were matched."""
