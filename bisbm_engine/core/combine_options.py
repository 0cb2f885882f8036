"""The options of a combination of cohorts, for the library, the API and the command line."""

import re
from typing import Annotated

from pydantic import Field, field_validator

from bisbm_engine.core.option_types import Clusters, Id, Strict

FEWEST_COHORTS, MOST_COHORTS = 2, 50
STORED = "stored"
"""Where a folder of `bisbm fit` keeps the result itself, beside its exports."""


class FeatureName(Strict):
    """One line of a map that overrules the matching. Features that get one name are matched."""

    cohort: Id | None = Field(
        default=None,
        description="Its job id, its name, or its number from 1. Left out, any cohort that has "
        "the feature.",
    )
    feature: Id = Field(description="Its id or display name in that cohort.")
    name: Id | None = Field(description="What it is in the combination. Null leaves it out.")

    @field_validator("name")
    @classmethod
    def _is_printable(cls, name: str | None) -> str | None:
        """A blank is null, as an empty cell of the map's file is."""
        name = (name or "").strip()
        if re.search(r"[\x00-\x1f\x7f-\x9f]", name):
            raise ValueError("a name cannot hold control characters")
        return name or None


class CombineOptions(Strict):
    """How to combine cohorts. Each keeps the design and the transforms of its own job."""

    alpha: float = Field(default=0.05, gt=0, le=1, description="The false discovery rate.")
    row_clusters: Clusters = Field(
        default=None,
        description="Clusters of the shared microbes: a number, or [min, max]. Searched when "
        "left out.",
    )
    column_clusters: Clusters = Field(
        default=None, description="The same for the shared metabolites."
    )
    seed: int = Field(
        default=0, ge=0, lt=2**32, description="The same cohorts and seed give the same result."
    )
    relation: str | None = Field(
        default=None,
        description="For jobs with further tables: which two to combine, such as "
        "`microbes:cytokines`. By default, the first job's first.",
    )
    feature_map: list[FeatureName] = Field(
        default=[], description="Matches to make or to prevent, whatever the ids and names say."
    )
    sample_sizes: list[Annotated[int, Field(ge=5, le=10**9, strict=True)] | None] = Field(
        default=[],
        description="For each cohort in order: the samples behind its z-matrix, or null for a job "
        "of tables. The scores are then taken for those of correlations.",
    )
