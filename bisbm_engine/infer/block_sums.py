"""A study's scores as the test of structure reads them: as points to cluster, and by block."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers, Reals, Singles
from bisbm_engine.numerics.spectrum import product_points, side_by_side_points, truncated_svd
from bisbm_engine.score.distance import DistancePermuter, tamed
from bisbm_engine.score.permuter import Permuter
from bisbm_engine.score.scorer import Scorer, Scores
from bisbm_engine.score.statistics import estimated_value
from bisbm_engine.score.subjects import Tables

_RANK = 10

Pair = tuple[Integers, Integers]
"""For each block, the row and the column of one of its pairs."""


class Blocks(NamedTuple):
    sums: Reals
    scores: Reals
    rest: Reals
    """The scores without one pair of each block, where such pairs are named."""


class Factored:
    """Correlations are the product of two tables, and their matrix is never formed."""

    def __init__(self, tables: Tables) -> None:
        self._x, self._y = tables[0]
        if len(tables) > 1:
            self._x, self._y = (
                np.vstack([self._x, -tables[1][0]]),
                np.vstack([self._y, tables[1][1]]),
            )
        self._scale = sum(1 / len(x) for x, _ in tables) ** -0.5
        self._ends = np.cumsum([len(own) for own, _ in tables[:-1]], dtype=int)
        self.shape = self._x.shape[1], self._y.shape[1]

    def points(self, random: np.random.Generator) -> tuple[Floats, Floats]:
        rows, columns = product_points(self._x, self._y, _RANK, random)
        return self._scale * rows, self._scale * columns

    def profiles(self, side: int, others: Singles) -> Singles:
        """(features, clusters): the sum of each one's scores with a cluster of the other table."""
        own, other = (self._y, self._x) if side else (self._x, self._y)
        return np.asarray((others.T @ other.T @ own).T * self._scale)

    def blocks(self, rows: Reals, columns: Reals, without: Pair | None = None) -> Blocks:
        """Each block's sum, and the size of its z-score with each cluster's sum as one feature."""
        sums = (rows.T @ self._x.T).T, (columns.T @ self._y.T).T
        whole = [np.split(side, self._ends) for side in (*sums, self._x, self._y)]
        total = full = rest = np.zeros((rows.shape[1], columns.shape[1]), np.float32)
        # The second group's sign was turned, so the groups' scores add up to their difference.
        for a, b, x, y in zip(*whole, strict=True):
            lengths = np.outer(*(np.maximum(_lengths(t), 1e-6) for t in (a, b)))
            products = a.T @ b
            total, full = total + products, full + estimated_value(products / lengths)
            if without:
                products -= (x[:, without[0]] * y[:, without[1]]).sum(axis=0)
                rest = rest + estimated_value(products / lengths)
        error = sum(1 / max(len(x) - 3, 1) for x in whole[0]) ** 0.5
        sizes = np.clip(rest * np.sign(full), 0, np.abs(full)) if without else np.abs(full)
        return Blocks(self._scale * total, np.abs(full) / error, sizes / error)


def _lengths(table: Reals) -> Reals:
    return np.asarray(np.sqrt(np.einsum("ij,ij->j", table, table)))


@dataclass(frozen=True)
class Formed:
    """Standardised distance correlations, of which only high ones count."""

    scores: Singles
    score_correlations: list[Singles]
    """Within each table, of two features' scores: about the square of their own correlation."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.scores.shape

    def points(self, random: np.random.Generator) -> tuple[Floats, Floats]:
        left, values, right = truncated_svd(self._sizes, _RANK, 2, random)
        return left * values, right * values

    def profiles(self, side: int, others: Singles) -> Singles:
        return np.asarray((self._sizes.T if side else self._sizes) @ others)

    def blocks(self, rows: Reals, columns: Reals, without: Pair | None = None) -> Blocks:
        a, b = (
            np.maximum(np.einsum("ij,ij->j", members, within @ members), 1)
            for members, within in zip((rows, columns), self.score_correlations, strict=True)
        )
        sums, errors = rows.T @ self.scores @ columns, np.sqrt(np.outer(a, b))
        rest = np.clip(sums - self.scores[without], 0, np.maximum(sums, 0)) if without else sums
        return Blocks(rows.T @ self._sizes @ columns, sums / errors, rest / errors)

    @cached_property
    def _sizes(self) -> Singles:
        """On about the scale of z-scores, so that a few huge ones do not make the clusters."""
        return np.asarray(3 * (tamed(self.scores) - 2), np.float32)


class OverTime:
    """Correlations at several times. A block's sums, and its scores, add up as their squares."""

    def __init__(self, standardised: Tables) -> None:
        lengths = [[np.maximum(_lengths(t), 1e-6) for t in own] for own in standardised]
        self._tables = [
            (x / a, y / b) for (x, y), (a, b) in zip(standardised, lengths, strict=True)
        ]
        self._times = [Factored([own]) for own in self._tables]
        self.shape = standardised[0][0].shape[1], standardised[0][1].shape[1]

    def points(self, random: np.random.Generator) -> tuple[Floats, Floats]:
        scaled: Tables = [(len(x) ** 0.5 * x, y) for x, y in self._tables]
        rows, columns = (
            side_by_side_points([own[::order] for own in scaled], _RANK, random)
            for order in (1, -1)
        )
        return rows, columns

    def profiles(self, side: int, others: Singles) -> Singles:
        return np.hstack([own.profiles(side, others) for own in self._times])

    def blocks(self, rows: Reals, columns: Reals, without: Pair | None = None) -> Blocks:
        each = [own.blocks(rows, columns, without) for own in self._times]
        return Blocks(*np.linalg.norm(each, axis=0))


BlockSums = Factored | Formed | OverTime
Permuting = Callable[[np.random.Generator], BlockSums]
RealAndPermuted = tuple[BlockSums, Permuting]


def block_sums_of(scorer: Scorer, scores: Scores) -> RealAndPermuted:
    return {"correlation": _factored, "distance": _formed}[scorer.statistic.measure](scorer, scores)


def _factored(scorer: Scorer, _: Scores) -> RealAndPermuted:
    permuter = Permuter(scorer)
    return Factored(permuter.real), lambda random: Factored(permuter.whole(random)[0])


def _formed(scorer: Scorer, scores: Scores) -> RealAndPermuted:
    permuter, units = DistancePermuter(scorer), (t.astype(np.float32) for t in scorer.units[0])
    distances, within = permuter.distances, [np.square(table.T @ table) for table in units]
    real = distances.correlations() if scorer.has_gaps else scores.correlations["correlation"]
    return (
        Formed(distances.standardised(real).astype(np.float32), within),
        lambda random: Formed(np.asarray(permuter.whole(random), np.float32), within),
    )
