"""The leading singular vectors of a matrix."""

from collections.abc import Sequence

import numpy as np

from bisbm_engine.core.arrays import Floats, Singles

_SPARE_DIRECTIONS = 4
_VANISHED = 1e-6


def truncated_svd(
    matrix: Singles, rank: int, passes: int, random: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Left vectors, values and right vectors (as columns), largest first.

    A randomised range finder with `passes` power iterations, and exact when the matrix is thin.
    """
    if matrix.shape[0] > matrix.shape[1]:
        right, values, left = truncated_svd(matrix.T, rank, passes, random)
        return left, values, right
    width = rank + _SPARE_DIRECTIONS
    if len(matrix) <= 4 * width:
        basis = np.eye(len(matrix), dtype=np.float32)
    else:
        basis = random.standard_normal((len(matrix), width), dtype=np.float32)
        for _ in range(passes):
            basis = np.linalg.qr(matrix @ (basis.T @ matrix).T)[0]
    projected = (basis.T @ matrix).astype(np.float64)
    squares, rotation = np.linalg.eigh(projected @ projected.T)
    values = np.sqrt(np.maximum(squares[::-1][:rank], 1e-30))
    rotation = rotation[:, ::-1][:, :rank]
    return basis @ rotation, values, projected.T @ rotation / values


def principal_axes(table: Singles) -> tuple[Floats, Singles]:
    """The eigenvalues of table table' that are not zero, and their vectors as columns.

    The cells are taken to be of about unit size, which tells a zero from rounding error.
    """
    exact, is_tall = table.astype(float), len(table) > table.shape[1]
    values, vectors = np.linalg.eigh(exact.T @ exact if is_tall else exact @ exact.T)
    kept = values > _VANISHED * len(table)
    values, vectors = values[kept], vectors[:, kept]
    return values, (exact @ (vectors / np.sqrt(values)) if is_tall else vectors).astype(np.float32)


def product_points(
    x: Singles, y: Singles, rank: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """The rows and the columns of x'y along its leading directions, without forming it."""
    if x.shape[1] > y.shape[1]:
        return product_points(y, x, rank, random)[::-1]
    basis = random.standard_normal((x.shape[1], min(rank + 2, x.shape[1])), dtype=np.float32)
    for _ in range(2):
        # BLAS is quicker with the thin factor on the left.
        basis = np.linalg.qr((basis.T @ x.T @ y @ y.T @ x).T)[0]
    projected = (basis.T @ x.T @ y).astype(np.float64)
    squares, rotation = np.linalg.eigh(projected @ projected.T)
    rotation = rotation[:, ::-1][:, :rank]
    return basis @ rotation * np.sqrt(np.maximum(squares[::-1][:rank], 0)), projected.T @ rotation


def side_by_side_points(
    products: Sequence[Sequence[Singles]], rank: int, random: np.random.Generator
) -> Floats:
    """The rows of several x'y, laid side by side, along their leading directions."""
    n_rows = products[0][0].shape[1]

    def times_gram(basis: Singles) -> Singles:
        return np.asarray(sum(x.T @ (y @ (y.T @ (x @ basis))) for x, y in products))

    basis = random.standard_normal((n_rows, min(rank + 2, n_rows)), dtype=np.float32)
    for _ in range(2):
        basis = np.linalg.qr(times_gram(basis))[0]
    squares, rotation = np.linalg.eigh((basis.T @ times_gram(basis)).astype(np.float64))
    return np.asarray(
        basis @ rotation[:, ::-1][:, :rank] * np.sqrt(np.maximum(squares[::-1][:rank], 0))
    )
