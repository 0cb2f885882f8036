"""Variances that take subjects as the independent units.

A correlation is a sum over subjects, so its variance under the null is the sum of their squared
contributions. That needs no order of visits, no balance and no model of what a subject's samples
share. Reference: Hemerik, Goeman and Finos (2020), JRSS B 82:841.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from bisbm_engine.core import tuning
from bisbm_engine.core.arrays import Floats, Integers, Reals
from bisbm_engine.core.parallel import row_slices

Tables = list[tuple[Reals, Reals]]
"""For each group, its two tables with columns of length one."""


def _contributions(tables: Tables, subjects: list[Integers], rows: slice) -> Iterator[Reals]:
    """Each subject's part in the correlations of these rows.

    Two groups may share a correlation under the null, so there each part is taken less its share of
    that. Their own correlations would not do: dealing out the labels must leave the sum as it is.
    """
    shared = _shared_correlation(tables, rows) if len(tables) > 1 else None
    x, y = as_one_group([(x[:, rows], y) for x, y in tables])
    sizes = zip((1, -1), map(len, subjects), strict=False)
    shares = np.concatenate([np.full(m, sign / m) for sign, m in sizes])
    for own in samples_of_each(np.concatenate(subjects)):
        part = x[own].T @ y[own]
        yield part if shared is None else part - float(shares[own].sum()) * shared


def _paired_contributions(tables: Tables, subjects: list[Integers], rows: slice) -> Iterator[Reals]:
    """Each subject's influence on the difference of two correlations, if they are both r.

    Plain products would not do. Pairing cancels most of them, but not what a subject adds to the
    features' spreads, which moves a correlation that is far from zero.
    """
    half = _shared_correlation(tables, rows) / 2
    x, y = as_one_group([(x[:, rows], y) for x, y in tables])
    signs = np.repeat(np.array([1, -1], x.dtype), list(map(len, subjects)))
    for own in samples_of_each(np.concatenate(subjects)):
        spreads = np.add.outer(signs[own] @ x[own] ** 2, signs[own] @ y[own] ** 2)
        yield x[own].T @ y[own] - half * spreads


def _shared_correlation(tables: Tables, rows: slice) -> Reals:
    n_samples = sum(len(x) for x, _ in tables)
    return np.asarray(sum(len(x) * x[:, rows].T @ y for x, y in tables) / n_samples)


def are_paired(subjects: Sequence[Integers]) -> bool:
    """Of each group's samples: whether a subject is in two groups."""
    return len(subjects) == 2 and bool(np.isin(subjects[0], subjects[1]).any())


def as_one_group(tables: Tables) -> tuple[Reals, Reals]:
    """Two tables whose product is the first group's correlations less any second group's."""
    if len(tables) == 1:
        return tables[0]
    (x, y), (other_x, other_y) = tables
    return np.vstack([x, -other_x]), np.vstack([y, other_y])


def variance_inflation(
    tables: Tables,
    subjects: list[Integers],
    dofs: list[int],
    expected: Sequence[Floats] | None = None,
) -> Floats:
    """Each pair's variance, over what independent samples would give it: equation (3).

    `expected` are the `margins` of a larger study, where these tables are a part of one.
    """
    variance = np.zeros((tables[0][0].shape[1], tables[0][1].shape[1]), tables[0][0].dtype)
    is_paired, unexplained = are_paired(subjects), 1.0
    for rows in row_slices(variance.shape):
        for part in (_paired_contributions if is_paired else _contributions)(
            tables, subjects, rows
        ):
            variance[rows] += part * part
    variance /= sum(1 / n for n in dofs)
    if is_paired:
        # Fisher's scale divides by this twice. Once makes pairs alike, and so fit to be shrunk.
        unexplained = np.maximum(1 - _shared_correlation(tables, slice(None)) ** 2, 1e-6)
        variance /= unexplained
    usual = np.outer(*(expected or margins(variance)))
    # A pair's own sum is noisy, so it is shrunk towards what its row and column predict.
    weight = tuning.OWN_VARIANCE_WEIGHT
    moderated = weight * variance + (1 - weight) * usual
    return np.asarray(np.maximum(moderated / unexplained, 1e-12))


def margins(matrix: Floats) -> list[Floats]:
    """Factors of the rows and of the columns, whose product has the matrix's means of each."""
    return [matrix.mean(axis=1), matrix.mean(axis=0) / max(matrix.mean(), 1e-30)]


def through_subjects(table: Floats, other: Floats, subjects: Integers, dof: float) -> Floats:
    """`table` times the covariance of samples within subjects that `other`'s features show.

    A column's inner product with this is the variance of its correlation with such a feature, over
    that in independent samples.
    """
    weighted = np.empty(table.shape)
    for own in samples_of_each(subjects):
        weighted[own] = other[own] @ other[own].T @ table[own]
    return np.asarray(weighted * (dof / other.shape[1]))


def within_table_inflation(table: Floats, subjects: Integers, dof: int) -> Floats:
    """A factor for each feature. Two of them multiply the standard error of their correlation."""
    variances = (table * through_subjects(table, table, subjects, dof)).sum(axis=0)
    return np.asarray(np.sqrt(np.maximum(variances / np.sqrt(variances.mean()), 1)))


def left_out_residuals(table: Floats, basis: Floats, subjects: Integers) -> Floats:
    """Each subject's residuals, had the others alone been fitted.

    A fit leans towards its own subjects, which makes their contributions look too small.
    """
    residuals = np.empty(table.shape)
    for own in samples_of_each(subjects):
        kept, vectors = np.linalg.eigh(np.eye(len(own)) - basis[own] @ basis[own].T)
        kept = np.maximum(kept, tuning.MIN_RESIDUAL_EIGENVALUE)
        residuals[own] = vectors / kept @ (vectors.T @ table[own])
    return residuals


def samples_of_each(subjects: Integers) -> list[Integers]:
    order = subjects.argsort(kind="stable")
    return np.split(order, np.flatnonzero(np.diff(subjects[order])) + 1)
