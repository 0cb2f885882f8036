"""A large table of counts that is mostly zeros is held as its entries, until it is filtered."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats, Integers

LEAST_SPARSE_CELLS = 8_000_000
_MOST_FILLED = 0.2
_GLIMPSED_CELLS = 2_000_000


@dataclass(frozen=True)
class Sparse:
    """Every entry is positive and finite. Its methods are those of an array."""

    entries: Any
    """SciPy's compressed rows or columns."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.entries.shape[0], self.entries.shape[1]

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def T(self) -> "Sparse":
        return Sparse(self.entries.T)

    def __len__(self) -> int:
        return self.shape[0]

    def take(self, places: "Integers | list[int]", axis: int) -> "Sparse":
        return Sparse(self.entries[:, places] if axis else self.entries[places])

    def compress(self, kept: Flags, axis: int) -> "Sparse":
        return self.take(np.flatnonzero(kept), axis)

    def summed(self, groups: Integers) -> "Sparse":
        """A column for each group of columns."""
        from scipy.sparse import csr_array

        members = csr_array((np.ones(len(groups)), (np.arange(len(groups)), groups)))
        return Sparse(self.entries @ members)


Matrix: TypeAlias = "Floats | Sparse"


def from_entries(shape: tuple[int, int], places: Integers, values: Floats) -> Matrix:
    """Zero but at these places of the flattened matrix, each of which is given once."""
    size = shape[0] * shape[1]
    is_sparse = size >= LEAST_SPARSE_CELLS and len(places) <= _MOST_FILLED * size
    if is_sparse and ((values >= 0) & (values < 1e100)).all():
        from scipy.sparse import csr_array  # Slow to import, and seldom needed.

        found = values > 0
        return Sparse(csr_array((values[found], np.divmod(places[found], shape[1])), shape=shape))
    matrix = np.zeros(shape)
    matrix.ravel()[places] = values
    return matrix


def dense(matrix: Matrix) -> Floats:
    return np.asarray(matrix.entries.toarray(order="C")) if isinstance(matrix, Sparse) else matrix


def glimpse(matrix: Matrix) -> Floats:
    """Every row. Of a sparse matrix, over only as many columns as are cheap to hold."""
    if isinstance(matrix, Sparse):
        count = min(matrix.shape[1], max(_GLIMPSED_CELLS // max(len(matrix), 1), 16))
        matrix = matrix.take(np.linspace(0, matrix.shape[1] - 1, count).astype(np.intp), axis=1)
    return dense(matrix)


def extremes(matrix: Matrix) -> tuple[float, float]:
    """The least and greatest values; NaN if all are missing."""
    if isinstance(matrix, Sparse):
        return float(matrix.entries.min()), float(matrix.entries.max())
    return float(np.fmin.reduce(matrix, None)), float(np.fmax.reduce(matrix, None))


def share_negative(matrix: Matrix) -> float:
    return 0.0 if isinstance(matrix, Sparse) else float((matrix < 0).mean())


def row_totals(matrix: Matrix) -> Floats:
    if isinstance(matrix, Sparse):
        return np.asarray(matrix.entries.sum(axis=1))
    return np.asarray(gaps_as_zeros(matrix).sum(axis=1))


def gaps_as_zeros(values: Floats) -> Floats:
    """Not a copy, if it has none."""
    return np.nan_to_num(values) if np.isnan(values).any() else values


def count_missing(matrix: Matrix, axis: int) -> Integers:
    if isinstance(matrix, Sparse):
        return np.zeros(matrix.shape[1 - axis], np.intp)
    return np.asarray(np.isnan(matrix).sum(axis=axis))


def count_found(matrix: Matrix, axis: int) -> Integers:
    """The values that are neither zero nor missing."""
    found = matrix.entries > 0 if isinstance(matrix, Sparse) else (matrix > 0) | (matrix < 0)
    return np.asarray(found.sum(axis=axis))
