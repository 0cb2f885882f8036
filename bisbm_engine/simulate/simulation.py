"""A simulated study, and how a list of discoveries compares with its truth."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bisbm_engine.core.arrays import Flags, Integers
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.inputs import Inputs


@dataclass(frozen=True)
class Outcome:
    """How one list of discoveries did. The FDR is the mean false discovery proportion."""

    n_discoveries: int
    false_discovery_proportion: float
    power: float


@dataclass(frozen=True, eq=False)
class Simulation:
    """Either `z`, or tables with samples in rows; and what is true of them.

    `truth` is microbes x metabolites. The planted clusters are numbered from 1, and are None where
    the scenario has none. `options` are those that a valid analysis of it needs.
    """

    truth: pd.DataFrame
    z: pd.DataFrame | None = None
    microbes: pd.DataFrame | None = None
    metabolites: pd.DataFrame | None = None
    metadata: pd.DataFrame | None = None
    row_clusters: "pd.Series[int] | None" = None
    column_clusters: "pd.Series[int] | None" = None
    options: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Further ones, with their planted `clusters`, and the `truths` of their relations."""
    clusters: "dict[str, pd.Series[int]]" = field(default_factory=dict)
    truths: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Over time, they are those of each time, and `change` has the pairs that change."""
    series: dict[str, pd.DataFrame] = field(default_factory=dict)
    """In place of `z`: a matrix at each time."""
    paths: pd.DataFrame | None = None
    """Over time: each feature's planted cluster at each time."""

    @property
    def inputs(self) -> Inputs:
        given = self.z, self.microbes, self.metabolites, self.metadata
        return Inputs(*given, tables=self.tables or None, series=self.series or None)

    def outcome(self, discoveries: pd.DataFrame, relation: str | None = None) -> Outcome:
        """Score the pairs named in the columns `row` and `column`. An empty ratio counts as 0.

        `relation` names one of `truths` to score them against.
        """
        known = self.truth if relation in (None, "microbes:metabolites") else self.truths[relation]
        rows = known.index.get_indexer(pd.Index(discoveries["row"]))
        columns = known.columns.get_indexer(pd.Index(discoveries["column"]))
        if (rows < 0).any() or (columns < 0).any():
            raise InputError("unknown_feature", "These discoveries are not of this simulation.")
        truth = known.to_numpy(dtype=bool)
        n_true = int(truth[rows, columns].sum())
        return Outcome(
            n_discoveries=len(rows),
            false_discovery_proportion=(len(rows) - n_true) / max(len(rows), 1),
            power=n_true / max(int(truth.sum()), 1),
        )


def numbered(prefix: str, count: int) -> list[str]:
    """Names that sort in the order of their numbers."""
    return [f"{prefix}_{number:0{len(str(count))}}" for number in range(1, count + 1)]


def named_truth(edges: Flags) -> pd.DataFrame:
    n_rows, n_columns = edges.shape
    return pd.DataFrame(edges, numbered("microbe", n_rows), numbered("metabolite", n_columns))


def named_clusters(labels: Integers | None, names: "pd.Index[str]") -> "pd.Series[int] | None":
    return None if labels is None else pd.Series(labels + 1, names, name="cluster").astype(int)
