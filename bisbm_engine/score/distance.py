"""Bias-corrected distance correlation of every pair, as matrix products in bounded memory.

A feature is the vector of distances between its samples, U-centred, and the correlation is the
cosine of two such vectors. Under permutation its mean is exactly 0, and its variance exactly one
over the dimension of their space. With covariates, only samples of one stratum are compared.

Reference: Szekely and Rizzo (2014), Annals of Statistics 42:2382.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bisbm_engine.core.arrays import Floats, Integers, Reals
from bisbm_engine.core.settings import FEWEST_IN_STRATUM
from bisbm_engine.score.permuter import Permuted, Piece, Way, gap_strata
from bisbm_engine.score.scorer import Scorer, Scores

_DISTANCES_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class _Spread:
    """One table in one stratum, (samples, features): values, and each one's sum of distances."""

    values: Reals
    sums: Reals

    @classmethod
    def of(cls, table: Floats, squared_length: float) -> Self:
        m, order = len(table), table.argsort(axis=0)
        ordered = np.take_along_axis(table, order, axis=0)
        # Centring removes how far the last value lies from the next, and would lose digits to it.
        ordered = ordered.clip(ordered[1], ordered[-2]) - ordered[1]
        ordered /= np.maximum(ordered[-1], 1e-300)
        below = ordered.cumsum(axis=0)
        sums = (2 * np.arange(1, m + 1) - m)[:, None] * ordered + below[-1] - 2 * below
        squares = 2 * m * m * ordered.var(axis=0)
        centred = squares - 2 * (sums**2).sum(axis=0) / (m - 2) + sums.sum(axis=0) ** 2 / _both(m)
        scale = np.sqrt(squared_length / np.where(centred > 1e-9 * squares, centred, np.inf))
        places = order.argsort(axis=0)
        return cls(*(np.take_along_axis(part * scale, places, axis=0) for part in (ordered, sums)))

    def each(self, change: Callable[[Reals], Reals]) -> "_Spread":
        return _Spread(change(self.values), change(self.sums))

    def distances(self, first: int, last: int) -> Reals:
        """From each sample to those that lie `first` to `last` places on, round a ring."""
        values, m = self.values, len(self.values)
        ring = np.concatenate([values[first:], values[: last + 1]])
        gaps = sliding_window_view(ring, m, axis=0)[: last - first + 1].swapaxes(1, 2) - values
        # Half way round an even ring, the second half repeats the first.
        n_kept = m * (m - 1) // 2 - m * (first - 1)
        return np.asarray(np.abs(gaps, out=gaps).reshape(-1, values.shape[1])[:n_kept])

    def products(self, other: "_Spread") -> Reals:
        m, width = len(self.values), max(self.values.shape[1], other.values.shape[1])
        total = np.outer(self.sums.sum(axis=0), other.sums.sum(axis=0) / (2 * _both(m)))
        total -= self.sums.T @ (other.sums / (m - 2))
        step = max(_DISTANCES_AT_ONCE // (m * width), 1)
        for first in range(1, m // 2 + 1, step):
            last = min(first + step - 1, m // 2)
            total += self.distances(first, last).T @ other.distances(first, last)
        return np.asarray(2 * total)


def _both(m: int) -> int:
    return (m - 1) * (m - 2)


class Distances:
    """Of two tables. A stratum counts by the dimension of its space, and a tiny one has none."""

    def __init__(self, x: Floats, y: Floats, strata: Integers) -> None:
        members = [np.flatnonzero(strata == stratum) for stratum in np.unique(strata)]
        members = [own for own in members if len(own) >= FEWEST_IN_STRATUM]
        dimensions = [len(own) * (len(own) - 3) / 2 for own in members]
        self.dimension, self.shape = sum(dimensions), (x.shape[1], y.shape[1])
        self.parts = [
            [_Spread.of(table[own], dimension / self.dimension) for table in (x, y)]
            for own, dimension in zip(members, dimensions, strict=True)
        ]

    @classmethod
    def of(cls, scorer: Scorer) -> Self:
        (x, y), strata = filled(scorer)
        return cls(x, y, strata)

    def correlations(self) -> Floats:
        return np.asarray(sum((x.products(y) for x, y in self.parts), np.zeros(self.shape)), float)

    def standardised(self, correlations: Reals) -> Reals:
        """With a mean of 0 and a variance of 1 where nothing is true."""
        return np.asarray(correlations * self.dimension**0.5)


def filled(scorer: Scorer) -> tuple[Sequence[Floats], Integers]:
    """The tables and their strata. With gaps, which take the median, they give no pair's score."""
    strata = scorer.design.strata(len(scorer.values[0]))
    if not scorer.has_gaps:
        return scorer.values, strata
    tables = [np.where(np.isnan(t), np.nanmedian(t, axis=0), t) for t in scorer.values]
    return tables, strata + len(strata) * gap_strata(scorer)


def distance_scores(scorer: Scorer) -> Scores:
    distances = Distances.of(scorer)
    correlations = distances.correlations()
    return Scores(tamed(distances.standardised(correlations)), {"correlation": correlations})


def tamed(standardised: Reals) -> Reals:
    """The null is near a chi-squared, so the tail of this root is near a normal one."""
    return np.sqrt(np.maximum(2**0.5 * standardised + 4, 0.01))


class DistancePermuter:
    """Shuffles within strata, in single precision."""

    at_once = 1

    def __init__(self, scorer: Scorer) -> None:
        self.distances = Distances.of(scorer)
        self._parts = [
            [spread.each(lambda part: part.astype(np.float32)) for spread in both]
            for both in self.distances.parts
        ]

    @property
    def ways(self) -> Sequence[Way]:
        def shuffled(random: np.random.Generator, count: int) -> Permuted:
            for _ in range(count):
                yield Piece(slice(None), tamed(self._standardised(self.distances.shape[0], random)))

        return [shuffled]

    def whole(self, random: np.random.Generator) -> Reals:
        """The standardised scores, once all the features of a table have moved together."""
        return self._standardised(1, random)

    def _standardised(self, n_draws: int, random: np.random.Generator) -> Reals:
        total = np.zeros(self.distances.shape, np.float32)
        for x, y in self._parts:
            order = random.permuted(np.tile(np.arange(len(x.values))[:, None], n_draws), axis=0)
            moved = (np.take_along_axis(part, order, axis=0) for part in (x.values, x.sums))
            total += _Spread(*moved).products(y)
        return self.distances.standardised(total)
