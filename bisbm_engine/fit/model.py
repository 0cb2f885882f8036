"""A fitted block model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.numerics.densities import FAMILIES, Density


@dataclass(frozen=True)
class Model:
    """Memberships and parameters, for B1 row clusters and B2 column clusters."""

    family: str
    rows: Floats
    """(n_rows, B1): each row's probability of being in each cluster."""
    columns: Floats
    """(n_columns, B2)"""
    edge_probability: Floats
    """(B1, B2). In a start, NaN marks a block whose parameters are yet to be guessed."""
    mean: Floats
    """(B1, B2), of an edge's score."""
    sd: Floats
    """(B1, B2)"""
    null_mean: float
    null_sd: float

    @property
    def size(self) -> tuple[int, int]:
        return self.rows.shape[1], self.columns.shape[1]

    @property
    def null(self) -> Density:
        return FAMILIES[self.family](self.null_mean, self.null_sd)

    @cached_property
    def row_labels(self) -> Integers:
        return np.asarray(self.rows.argmax(axis=1))

    @cached_property
    def column_labels(self) -> Integers:
        return np.asarray(self.columns.argmax(axis=1))

    def blocks_of(self, rows: Integers | slice, columns: Integers | slice) -> Integers:
        """Flat block numbers: of pairs given by two index arrays, or of a sliced submatrix."""
        row_labels = (
            self.row_labels[rows, None] if isinstance(rows, slice) else self.row_labels[rows]
        )
        return row_labels * self.size[1] + self.column_labels[columns]

    def null_log_odds(self, z: Floats, blocks: Integers | int) -> Floats:
        """The logit of the l-value of scores in the given flat blocks."""
        probability = np.clip(self.edge_probability, 1e-300, 1 - 1e-16)
        prior = (np.log1p(-probability) - np.log(probability)).take(blocks)
        alternative = FAMILIES[self.family](self.mean.take(blocks), self.sd.take(blocks))
        return np.asarray(prior + (self.null.log_density(z) - alternative.log_density(z)))

    def transposed(self) -> "Model":
        blocks = self.edge_probability.T, self.mean.T, self.sd.T
        return Model(self.family, self.columns, self.rows, *blocks, self.null_mean, self.null_sd)

    def with_rows(self, rows: Floats, parents: Integers | list[int]) -> "Model":
        """New row memberships, each cluster taking the parameters of the given old one."""
        blocks = self.edge_probability[parents], self.mean[parents], self.sd[parents]
        return Model(self.family, rows, self.columns, *blocks, self.null_mean, self.null_sd)

    def tidied(self) -> "Model":
        """Without the clusters that are nobody's most probable, and numbered by falling size."""
        return self._tidy_rows().transposed()._tidy_rows().transposed()

    def _tidy_rows(self) -> "Model":
        clusters, first_members, sizes = np.unique(
            self.row_labels, return_index=True, return_counts=True
        )
        kept = clusters[np.lexsort((first_members, -sizes))]
        rows = self.rows[:, kept]
        return self.with_rows(rows / rows.sum(axis=1, keepdims=True), kept)


def usual_clusters(paths: Integers) -> Integers:
    """Of (times, features): the cluster that each is in most often, or else earliest."""
    n_times = (paths[:, None] == paths).sum(axis=1)
    return np.asarray(np.take_along_axis(paths, n_times.argmax(axis=0)[None], axis=0)[0])
