"""The correlations of several permutations, for the price of one matrix product.

Cut the samples into K blocks of one length, where K is a power of two. Moving each block j to the
place j XOR k is a permutation, and after a random shuffle it is as random as that shuffle. The K
matrices of correlations are then a dyadic convolution of the two tables' blocks. So the
Walsh-Hadamard transform gives them all from K products, each over one K-th of the samples.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import hadamard

from bisbm_engine.core.arrays import Floats, Integers, Singles
from bisbm_engine.core.parallel import row_slices

_MOST_BLOCKS, _SHORTEST_BLOCK = 16, 12
# A sample that fits no block stays in its place in all K. By that much at most, they may raise the
# Monte Carlo variance of a count of extreme scores.
_ADDED_VARIANCE = 0.5
_SCORES_AT_ONCE = 1 << 19
# Below this share of its sum of squares, what is left of a feature is rounding error.
_VANISHED = 1e-4


def most_blocks(strata: Integers) -> int:
    """K. Samples change places only within their stratum, so each is dealt out to all blocks."""
    sizes, count = np.bincount(strata), _MOST_BLOCKS
    while count > 1 and (
        len(strata) < count * _SHORTEST_BLOCK
        or (count - 1) * (sizes % count).sum() > _ADDED_VARIANCE * len(strata)
    ):
        count //= 2
    return count


class Convolution:
    """With one table, whose columns have a length of one and are orthogonal to `basis`."""

    def __init__(self, y: Singles, basis: Floats, strata: Integers, n_blocks: int) -> None:
        order = strata.argsort(kind="stable")
        sizes, ordered = np.bincount(strata), strata[order]
        places = np.arange(len(order)) - (sizes.cumsum() - sizes)[ordered]
        fits = places < (sizes - sizes % n_blocks)[ordered]
        self.blocks, self._spare = order[fits].reshape(-1, n_blocks).T, order[~fits]
        """(K, length): the samples of each."""
        self._signs = hadamard(n_blocks).astype(np.float32)
        self._y, self._basis = (
            self._transformed(own.astype(np.float32), 1 / n_blocks) for own in (y, basis)
        )

    def correlations(self, x: Singles) -> Iterator[tuple[slice, Singles]]:
        """(K, some columns of x, those of y), with x adjusted again after each move."""
        transformed = self._transformed(x, 1)
        shape = x.shape[1], len(self._signs) * self._y[0].shape[1]
        for rows in row_slices(shape, _SCORES_AT_ONCE):
            products = self._products(transformed, self._y, rows)
            # An intercept alone takes nothing from a table that is centred.
            if self._basis[0].shape[1] > 1:
                taken = self._products(transformed, self._basis, rows)
                left = 1 - np.square(taken).sum(axis=2, keepdims=True)
                products /= np.sqrt(np.where(left > _VANISHED, left, np.inf))
            yield rows, products

    def _transformed(self, table: Singles, scale: float) -> list[Singles]:
        blocks = table[self.blocks]
        first, *rest = np.tensordot(scale * self._signs, blocks, 1)
        # The first term is added to all K alike, and so it carries the samples that stay.
        return [np.vstack([first, table[self._spare]]), *rest]

    def _products(self, x: list[Singles], y: list[Singles], rows: slice) -> Singles:
        terms = np.empty((len(x), x[0][:, rows].shape[1], y[0].shape[1]), np.float32)
        for a, b, term in zip(x, y, terms, strict=True):
            np.matmul(a[:, rows].T, b, out=term)
        return np.asarray(self._signs @ terms.reshape(len(x), -1)).reshape(terms.shape)
