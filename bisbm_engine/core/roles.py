"""The kinds of table. How each is read and transformed is a value here, not a branch."""

from dataclasses import dataclass

from bisbm_engine.core.notes import InputName


@dataclass(frozen=True)
class Role:
    input: InputName
    annotations: InputName
    """The input that describes its features."""
    noun: str
    """What its features are called, and how the names of its options begin."""
    member: str
    """One feature, in a message about its values."""
    total: str
    """The name, as a covariate, of all that was measured in a sample."""
    usual_transform: str
    holds_taxa: bool
    """Its names may be lineages, and features that share a name are one taxon."""
    gaps_are_low: bool
    """A missing value lies below the detection limit. Otherwise it is unknown."""

    def option(self, setting: str) -> str:
        return f"{self.noun}_{setting}"


MICROBES = Role(
    "microbes",
    "microbe_annotations",
    "microbe",
    "taxon",
    "sequencing_depth",
    "mclr",
    holds_taxa=True,
    gaps_are_low=False,
)
METABOLITES = Role(
    "metabolites",
    "metabolite_annotations",
    "metabolite",
    "metabolite",
    "total_metabolite_intensity",
    "log",
    holds_taxa=False,
    gaps_are_low=True,
)
ROLES = {role.input: role for role in (MICROBES, METABOLITES)}
"""In the order of a result's sides: rows, then columns."""
