"""The null distribution of a score, from permutations, where N(0, 1) is only roughly right.

Permuted scores are pooled over pairs, so a p-value is not bounded by the number of permutations.
Sparse or outlying features have other tails than even ones, so only alike pairs are pooled.

Reference: Knijnenburg, Wessels, Reinders and Shmulevich (2009), Bioinformatics 25:i161.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from bisbm_engine.core.arrays import Floats, Integers, Reals
from bisbm_engine.core.parallel import Threads, random_stream
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.fit.kernels.tallies import count_sizes
from bisbm_engine.score.distance import DistancePermuter
from bisbm_engine.score.permuter import Permuter
from bisbm_engine.score.scorer import Scorer

_CELL_WIDTH = 2.0**-8
_N_CELLS = 4096
_EDGES = _CELL_WIDTH * np.arange(_N_CELLS)
# Minus the log of the normal tail, which is exponential if the scores are N(0, 1).
_SURPRISE = -log_ndtr(-_EDGES)

# Untied ranks have a kurtosis of 1.8, and those of a feature in a fifth of the samples 3.5.
_KURTOSIS_CUTS = (2.4, 4, 8, 20)
# A kind needs this many features, unless their tails are so heavy as to spoil those of the rest.
_FEWEST_OF_A_KIND, _EXTREME_KURTOSIS = 10, 8

# The tail is a fitted curve for the largest scores: at most this many, and this share of all.
_FITTED_SCORES, _FITTED_SHARE = 3000, 0.05
_FEWEST_FITTED = 10
_LEAST_ONE_SIDED = -3.5
_CURVATURES = np.geomspace(1e-4, 10, 50)


@dataclass(frozen=True)
class NullTails:
    places: list[Integers]
    """Of each row, and each column: twice its kind, plus 1 if it is skewed to the left."""
    normal_scores: Floats
    """(row kinds, column kinds, 2 sides, cells): the N(0, 1) score with the same tail."""

    @classmethod
    def of(
        cls,
        permuter: Permuter | DistancePermuter,
        permutations: int,
        seed: int,
        threads: Threads,
        step: StepCallback,
    ) -> Self:
        scorer = permuter.scorer
        places = [_places(table, scorer) for table in scorer.tables]
        shape = len(permuter.ways), *(int(side.max()) // 2 + 1 for side in places), 2, _N_CELLS

        def count(number: int) -> Integers:
            random, counts = random_stream(seed, "permutation", number), np.zeros(shape, np.int64)
            for way, own in zip(permuter.ways, counts, strict=True):
                for rows, z in way(random):
                    count_sizes(z, places[0][rows], places[1], _CELL_WIDTH, own)
            return counts

        totals = np.zeros(shape, np.int64)
        for done, counts in enumerate(threads.map(count, range(permutations)), 1):
            totals += counts
            step(done, permutations)
        log_tails = np.empty(shape)
        for at in np.ndindex(shape[:-1]):
            log_tails[at] = log_tail(totals[at], int(totals[at[:-1]].sum()))
        # Each way of permuting assumes something, so the heaviest tail counts.
        least = -1 if scorer.signed else _LEAST_ONE_SIDED
        return cls(places, np.maximum(-ndtri_exp(log_tails.max(axis=0)), least))

    def calibrated(self, z: Floats, rows: Integers | slice, columns: Integers | slice) -> Floats:
        """The scores of these pairs or this submatrix, on a scale on which the null is N(0, 1)."""
        row = self.places[0][rows, None] if isinstance(rows, slice) else self.places[0][rows]
        column = self.places[1][columns]
        histogram = row // 2 * 2 * self.normal_scores.shape[1] + (column ^ row % 2 ^ (z > 0))
        # One cell back, so that a value that permutations give exactly counts as reached.
        place = np.maximum(np.abs(z) / _CELL_WIDTH - 1, 0)
        cell = np.minimum(place, _N_CELLS - 2).astype(np.intp)
        low, high = (self.normal_scores.take(histogram * _N_CELLS + cell + k) for k in (0, 1))
        # Past the last cell the tail is level, but larger scores still come first.
        beyond = np.maximum(place - (_N_CELLS - 1), 0) / (place + 1)
        size = low + (high - low) * np.minimum(place - cell, 1) + 0.1 * beyond
        return np.asarray(np.where(z > 0, size, -size))

    def surprise(self, z: Reals, rows: Integers | slice, columns: Integers | slice) -> Floats:
        """Of scores that have no sign: minus the log of the p-value."""
        return np.asarray(-log_ndtr(-self.calibrated(np.asarray(z, float), rows, columns)))


def log_tail(counts: Integers, total: int) -> Floats:
    """For each cell, the log of the share of `total` scores that reach it on this side."""
    reaching = np.cumsum(counts[::-1])[::-1]
    is_fitted = reaching <= min(_FITTED_SCORES, _FITTED_SHARE * total)
    start = int(is_fitted.argmax()) if is_fitted.any() else _N_CELLS - 1
    logs: Floats = np.log((reaching + 1) / (total + 1))
    excess = _SURPRISE[start:] - _SURPRISE[start]
    fitted = logs[start] - _pareto_decay(excess, counts[start:])
    # A smooth curve can miss a lump far out, as a few extreme pairs or a tiny study make.
    surely = np.maximum(reaching[start:] - 2 * np.sqrt(reaching[start:]), 0)
    seen = np.log(surely / total, out=np.full(len(surely), -np.inf), where=surely > 0)
    logs[start:] = np.maximum(fitted, seen)
    return logs


def _pareto_decay(excess: Floats, counts: Integers) -> Floats:
    """Minus the log tail of a generalised Pareto law, fitted by maximum likelihood.

    Its shape is kept above zero, so that the tail never bends to be lighter than a normal one.
    """
    filled = np.flatnonzero(counts)
    if counts.sum() < _FEWEST_FITTED or len(filled) < 2:
        return excess
    middles = (excess[filled] + excess[np.minimum(filled + 1, len(excess) - 1)]) / 2
    shapes = np.log1p(np.outer(_CURVATURES, middles)) @ counts[filled] / counts.sum()
    best = int(np.argmin(np.log(shapes / _CURVATURES) + shapes))
    return np.asarray(np.log1p(_CURVATURES[best] * excess) / shapes[best])


def _places(table: Floats, scorer: Scorer) -> Integers:
    """Kinds go by kurtosis, in the group in which it is highest."""
    squares = table * table
    kurtosis = np.max([(squares[group] ** 2).mean(axis=0) for group in scorer.groups], axis=0)
    cuts: list[float] = []
    for cut in _KURTOSIS_CUTS:
        below = (kurtosis < cut) & (kurtosis >= max(cuts, default=0))
        fewest = 1 if cut >= _EXTREME_KURTOSIS else _FEWEST_OF_A_KIND
        if min(below.sum(), (kurtosis >= cut).sum()) >= fewest:
            cuts.append(cut)
    leans_left = (squares * table).mean(axis=0) < (-1e-6 if scorer.signed else -np.inf)
    return np.asarray(2 * np.searchsorted(cuts, kurtosis, side="right") + leans_left, np.int32)
