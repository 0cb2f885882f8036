"""The kinds of table. How each is read and transformed is a value here, not a branch."""

from dataclasses import dataclass, replace

from bisbm_engine.core.diagnostics import InputName

_OTHER_OPTIONS = {
    ("microbes", "taxonomic_rank"): "taxonomic_rank",
    ("microbes", "clusters"): "row_clusters",
    ("microbes", "label"): "row_label",
    ("metabolites", "clusters"): "column_clusters",
    ("metabolites", "label"): "column_label",
}


@dataclass(frozen=True)
class Role:
    input: InputName
    annotations: InputName
    """The input that describes its features."""
    option_prefix: str
    member: str
    """One feature, in a message about its values."""
    total: str
    """The name, as a covariate, of all that was measured in a sample."""
    usual_transform: str
    holds_taxa: bool
    """Its names may be lineages, and features that share a name are one taxon."""

    @property
    def name(self) -> str:
        """As in the name of a relation."""
        return self.input.removeprefix("table.")

    def option(self, setting: str) -> str:
        return _OTHER_OPTIONS.get((self.input, setting), self.option_prefix + setting)

    def further(self, name: str) -> "Role":
        """That of a further table which is treated as this one is."""
        return replace(
            self,
            input=f"table.{name}",
            annotations=f"annotations.{name}",
            option_prefix=f"tables.{name}.",
            member="taxon" if self.holds_taxa else "feature",
            total=f"total_{name}",
        )


MICROBES = Role(
    "microbes",
    "microbe_annotations",
    "microbe_",
    "taxon",
    "sequencing_depth",
    "mclr",
    holds_taxa=True,
)
METABOLITES = Role(
    "metabolites",
    "metabolite_annotations",
    "metabolite_",
    "metabolite",
    "total_metabolite_intensity",
    "log",
    holds_taxa=False,
)
ROLES = {role.input: role for role in (MICROBES, METABOLITES)}
"""In the order of a result's sides: rows, then columns."""
