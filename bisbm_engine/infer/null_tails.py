"""The null distribution of a score, from permutations, where N(0, 1) is only roughly right.

Permuted scores are pooled over pairs, so a p-value is not bounded by the number of permutations.
Sparse or outlying features have other tails than even ones, so only alike pairs are pooled.
So have pairs with few samples, where some values were not measured.

Reference: Knijnenburg, Wessels, Reinders and Shmulevich (2009), Bioinformatics 25:i161.
"""

from dataclasses import dataclass
from math import ceil, log2

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from bisbm_engine.core.arrays import Floats, Integers, Reals
from bisbm_engine.core.parallel import Threads, random_stream
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.fit.kernels.tallies import count_sizes
from bisbm_engine.score.distance import DistancePermuter, Distances
from bisbm_engine.score.overlaps import Overlap, independent_units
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

# Pairs are pooled if they have about as many independent units: this many classes to a halving.
_SIZES_PER_HALVING = 2
# An overlap with under this share of the pairs is permuted in fewer rounds, of several copies each.
_SMALL_SHARE = 0.05
# Copies do not help where the groups are dealt out again.
_FEWEST_REGROUPINGS = 10


@dataclass(frozen=True)
class NullTails:
    pools: Integers
    """Of each pair: twice the number of its pool, plus 1 if it is skewed to the left."""
    normal_scores: Floats
    """(pools, 2 sides, cells): the N(0, 1) score with the same tail."""

    def calibrated(self, z: Floats, rows: Integers | slice, columns: Integers | slice) -> Floats:
        """The scores of these pairs or this submatrix, on a scale on which the null is N(0, 1)."""
        histogram = (self.pools[rows, columns] ^ (z > 0)).astype(np.intp)
        # One cell back, so that a value that permutations give exactly counts as reached.
        place = np.maximum(np.abs(z) / _CELL_WIDTH - 1, 0)
        cell = np.fmin(place, _N_CELLS - 2).astype(np.intp)
        low, high = (self.normal_scores.take(histogram * _N_CELLS + cell + k) for k in (0, 1))
        # Past the last cell the tail is level, but larger scores still come first.
        beyond = np.maximum(place - (_N_CELLS - 1), 0) / (place + 1)
        size = low + (high - low) * np.minimum(place - cell, 1) + 0.1 * beyond
        return np.asarray(np.where(z > 0, size, -size))

    def surprise(self, z: Reals, rows: Integers | slice, columns: Integers | slice) -> Floats:
        """Of scores that have no sign: minus the log of the p-value."""
        return np.asarray(-log_ndtr(-self.calibrated(np.asarray(z, float), rows, columns)))


class PermutedScores:
    """Histograms of the permuted scores of a study's overlaps, by pool and by way of permuting."""

    def __init__(self, whole: Scorer, n_overlaps: int, permutations: int, seed: int) -> None:
        self._whole, self._n_overlaps = whole, n_overlaps
        self._permutations, self._seed = permutations, seed
        self._cuts = [_cuts(whole, side) for side in (0, 1)]
        self._kinds = len(self._cuts[0]) + 1, len(self._cuts[1]) + 1
        self._most_units, self._n_added = min(independent_units(whole)), 0
        self._counts: dict[tuple[int, str], Integers] = {}

    def add(self, overlap: Overlap, threads: Threads, step: StepCallback) -> Integers:
        """Permutes it, and returns its part of `NullTails.pools`."""
        scorer = overlap.scorer
        size = int(_SIZES_PER_HALVING * log2(self._most_units / min(independent_units(scorer))))
        rows, columns = (_places(scorer, side, self._cuts[side]) for side in (0, 1))
        for way, counts in self._counted(scorer, rows, columns, threads, step).items():
            total = self._counts.setdefault((size, way), self._no_counts())
            total[: counts.shape[0], : counts.shape[1]] += counts
        first = ((size * self._kinds[0] + rows // 2) * self._kinds[1] * 2).astype(np.uint16)
        sides = columns.astype(np.uint16) ^ (rows % 2).astype(np.uint16)[:, None]
        return np.asarray(first[:, None] + sides)

    def tails(self, pools: Integers) -> NullTails:
        n_sizes = max(size for size, _ in self._counts) + 1
        log_tails = np.full((n_sizes, *self._kinds, 2, _N_CELLS), -np.inf)
        for (size, _), counts in self._counts.items():
            for at in np.ndindex(counts.shape[:-1]):
                if total := int(counts[at[:-1]].sum()):
                    # Each way of permuting assumes something, so the heaviest tail counts.
                    heaviest = log_tails[size][at]
                    np.maximum(heaviest, log_tail(counts[at], total), out=heaviest)
        least = -1 if self._whole.signed else _LEAST_ONE_SIDED
        scores = -ndtri_exp(np.where(np.isinf(log_tails), 0, log_tails))
        return NullTails(pools, np.maximum(scores, least).reshape(-1, 2, _N_CELLS))

    def _no_counts(self) -> Integers:
        return np.zeros((*self._kinds, 2, _N_CELLS), np.int64)

    def _rounds(self, scorer: Scorer) -> int:
        share = max(np.prod(scorer.shape) / np.prod(self._whole.shape), 1 / self._n_overlaps)
        fewest = _FEWEST_REGROUPINGS if len(scorer.groups) > 1 else 1
        return min(max(ceil(self._permutations * share / _SMALL_SHARE), fewest), self._permutations)

    def _counted(
        self,
        scorer: Scorer,
        rows: Integers,
        columns: Integers,
        threads: Threads,
        step: StepCallback,
    ) -> dict[str, Integers]:
        """Every pair gets about as many permuted scores, so a pool's null is its pairs' mean."""
        rounds = self._rounds(scorer)
        copies = round(self._permutations / rounds)
        if is_turned := scorer is not self._whole and len(rows) > len(columns):
            scorer, rows, columns = scorer.transposed(), columns, rows
        if copies > 1:
            moved = np.tile(np.arange(len(rows)), copies)
            scorer, rows = scorer.of_features(moved, np.arange(len(columns))), rows[moved]
        ways = (Permuter(scorer) if scorer.signed else DistancePermuter(Distances.of(scorer))).ways
        shape = len(ways), int(rows.max()) // 2 + 1, int(columns.max()) // 2 + 1, 2, _N_CELLS

        def count(number: int) -> Integers:
            random = random_stream(self._seed, "permutation", self._n_added + number)
            counts = np.zeros(shape, np.int64)
            for way, own in zip(ways, counts, strict=True):
                for part, z in way(random):
                    count_sizes(np.asarray(z, np.float32), rows[part], columns, _CELL_WIDTH, own)
            return counts

        totals = np.zeros(shape, np.int64)
        for done, counts in enumerate(threads.map(count, range(rounds)), 1):
            totals += counts
            step(done, rounds)
        self._n_added += rounds
        totals = totals.swapaxes(1, 2) if is_turned else totals
        return {way.__name__: own for way, own in zip(ways, totals, strict=True)}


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


def _kurtosis(scorer: Scorer, side: int) -> Floats:
    """Over what was measured, in the group in which it is highest."""
    fourths, known = np.square(np.square(scorer.tables[side])), scorer.known[side]
    means = [fourths[g].sum(axis=0) / np.maximum(known[g].sum(axis=0), 1) for g in scorer.groups]
    return np.asarray(np.max(means, axis=0))


def _cuts(whole: Scorer, side: int) -> list[float]:
    """Between the kinds of a table's features. Among fewer samples, any can turn out extreme."""
    kurtosis = _kurtosis(whole, side)
    cuts: list[float] = []
    for cut in _KURTOSIS_CUTS:
        below = (kurtosis < cut) & (kurtosis >= max(cuts, default=0))
        fewest = _FEWEST_OF_A_KIND if cut < _EXTREME_KURTOSIS else 0 if whole.has_gaps else 1
        if min(below.sum(), (kurtosis >= cut).sum()) >= fewest:
            cuts.append(cut)
    return cuts


def _places(scorer: Scorer, side: int, cuts: list[float]) -> Integers:
    """Of each feature: twice its kind, plus 1 if it is skewed to the left."""
    table, kinds = scorer.tables[side], np.searchsorted(cuts, _kurtosis(scorer, side), side="right")
    leans_left = (table * table * table).mean(axis=0) < (-1e-6 if scorer.signed else -np.inf)
    return np.asarray(2 * kinds + leans_left, np.int32)
