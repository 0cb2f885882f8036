"""The null distribution of a score, from permutations, where N(0, 1) is only roughly right.

Permuted scores are pooled over pairs, so a p-value is not bounded by the number of permutations.
Sparse or outlying features have other tails than even ones, and so have pairs with few samples. So
a pool is one kurtosis stratum of each table, at about one number of samples.

These are equations (5) to (7) of docs/statistics.md.

Reference: Knijnenburg, Wessels, Reinders and Shmulevich (2009), Bioinformatics 25:i161.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil, log2

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from bisbm_engine.core import tuning
from bisbm_engine.core.arrays import Floats, Integers, Reals
from bisbm_engine.core.parallel import Threads, random_stream
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.fit.kernels.tallies import count_sizes
from bisbm_engine.score.measures import measure_of
from bisbm_engine.score.overlaps import Overlap, independent_units
from bisbm_engine.score.scorer import Scorer

_CELL_WIDTH = 2.0**-8
_N_CELLS = 4096
_EDGES = _CELL_WIDTH * np.arange(_N_CELLS)
# Of the normal tail. It is exponential if the scores are N(0, 1).
_MINUS_LOG_P = -log_ndtr(-_EDGES)
_CURVATURES = np.geomspace(1e-4, 10, 50)
# A tail that holds every score would have no finite normal score, and no Gamma density.
_LEAST_SCORE = -3.5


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

    def minus_log_p(self, z: Reals, rows: Integers | slice, columns: Integers | slice) -> Floats:
        """Of scores that have no sign."""
        return np.asarray(-log_ndtr(-self.calibrated(np.asarray(z, float), rows, columns)))


class Pools:
    """Histograms of permuted scores, by pool and by way of permuting."""

    def __init__(self, whole: Scorer) -> None:
        self._cuts = [_cuts(whole, side) for side in (0, 1)]
        self._n_strata = len(self._cuts[0]) + 1, len(self._cuts[1]) + 1
        self._most_units = min(independent_units(whole))
        self._counts: dict[tuple[int, str], Integers] = {}

    def places(self, scorer: Scorer) -> list[Integers]:
        """Of the rows and the columns of a part of the study."""
        return [_places(scorer, side, self._cuts[side]) for side in (0, 1)]

    def counted(self, z: Reals, rows: Integers, columns: Integers) -> Integers:
        """The histograms of some scores, whose rows and columns have these places."""
        counts = self._no_counts()
        count_sizes(np.ascontiguousarray(z, np.float32), 0.0, rows, columns, _CELL_WIDTH, counts)
        return counts

    def pool(
        self, scorer: Scorer, places: list[Integers], counted: Iterable[tuple[str, Integers]]
    ) -> Integers:
        """Adds that part's histograms, each of one way, and returns its `NullTails.pools`."""
        halvings = log2(self._most_units / min(independent_units(scorer)))
        size, (rows, columns) = int(tuning.SIZE_CLASSES_PER_HALVING * halvings), places
        for way, counts in counted:
            total = self._counts.setdefault((size, way), self._no_counts())
            total[: counts.shape[0], : counts.shape[1]] += counts
        first = ((size * self._n_strata[0] + rows // 2) * self._n_strata[1] * 2).astype(np.uint16)
        sides = columns.astype(np.uint16) ^ (rows % 2).astype(np.uint16)[:, None]
        return np.asarray(first[:, None] + sides)

    def tails(self, pools: Integers) -> NullTails:
        n_sizes = max((size for size, _ in self._counts), default=0) + 1
        log_tails = np.full((n_sizes, *self._n_strata, 2, _N_CELLS), -np.inf)
        for (size, _), counts in self._counts.items():
            for at in np.ndindex(counts.shape[:-1]):
                if total := int(counts[at[:-1]].sum()):
                    # Each way of permuting assumes something, so the heaviest tail counts.
                    heaviest = log_tails[size][at]
                    np.maximum(heaviest, log_tail(counts[at], total), out=heaviest)
        scores = -ndtri_exp(np.where(np.isinf(log_tails), 0, log_tails))
        return NullTails(pools, np.maximum(scores, _LEAST_SCORE).reshape(-1, 2, _N_CELLS))

    def _no_counts(self) -> Integers:
        return np.zeros((*self._n_strata, 2, _N_CELLS), np.int64)


class PermutedScores(Pools):
    """Those of a study's correlations, one overlap at a time."""

    def __init__(self, whole: Scorer, n_overlaps: int, permutations: int, seed: int) -> None:
        super().__init__(whole)
        self._whole, self._n_overlaps = whole, n_overlaps
        self._permutations, self._seed, self._n_added = permutations, seed, 0

    def add(self, overlap: Overlap, threads: Threads, step: StepCallback) -> Integers:
        """Permutes it, and returns its part of `NullTails.pools`."""
        rows, columns = places = self.places(overlap.scorer)
        counted = self._counted(overlap.scorer, rows, columns, threads, step)
        return self.pool(overlap.scorer, places, counted.items())

    def _rounds(self, scorer: Scorer) -> int:
        """A small overlap is permuted in fewer rounds, of several copies each, which is quicker."""
        share = max(np.prod(scorer.shape) / np.prod(self._whole.shape), 1 / self._n_overlaps)
        rounds: int = ceil(self._permutations * share / tuning.SMALL_OVERLAP_SHARE)
        # Copies do not help where the groups are dealt out again.
        fewest = tuning.MIN_REGROUPINGS if len(scorer.groups) > 1 else 1
        return min(max(rounds, fewest), self._permutations)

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
        permuter = measure_of(scorer).permuter(scorer)
        ways, firsts = permuter.ways, range(0, rounds, permuter.at_once)
        shape = len(ways), int(rows.max()) // 2 + 1, int(columns.max()) // 2 + 1, 2, _N_CELLS

        def count(first: int) -> Integers:
            random = random_stream(self._seed, "permutation", self._n_added + first)
            counts = np.zeros(shape, np.int64)
            for way, own in zip(ways, counts, strict=True):
                for part, z, scale in way(random, min(firsts.step, rounds - first)):
                    count_sizes(
                        np.asarray(z, np.float32), scale, rows[part], columns, _CELL_WIDTH, own
                    )
            return counts

        totals = np.zeros(shape, np.int64)
        for first, counts in zip(firsts, threads.map(count, firsts), strict=True):
            totals += counts
            step(min(first + firsts.step, rounds), rounds)
        self._n_added += rounds
        totals = totals.swapaxes(1, 2) if is_turned else totals
        return {way.__name__: own for way, own in zip(ways, totals, strict=True)}


def log_p_values(sizes: Floats, permuted: Floats) -> Floats:
    """Of scores that are not negative, from permuted ones, by equation (6)."""
    cells = np.minimum(permuted / _CELL_WIDTH, _N_CELLS - 1).astype(np.intp)
    logs = log_tail(np.bincount(cells, minlength=_N_CELLS), len(permuted))
    return np.asarray(np.interp(sizes - _CELL_WIDTH, _EDGES, logs))


def log_tail(counts: Integers, total: int) -> Floats:
    """For each cell, the log of the share of `total` scores that reach it on this side."""
    reaching = np.cumsum(counts[::-1])[::-1]
    is_fitted = reaching <= min(tuning.MAX_TAIL_SCORES, tuning.MAX_TAIL_SHARE * total)
    start = int(is_fitted.argmax()) if is_fitted.any() else _N_CELLS - 1
    logs: Floats = np.log((reaching + 1) / (total + 1))
    excess = _MINUS_LOG_P[start:] - _MINUS_LOG_P[start]
    fitted = logs[start] - _pareto_decay(excess, counts[start:])
    # A smooth curve can miss a lump far out, as a few extreme pairs or a tiny study make.
    far = reaching[start:]
    surely = np.maximum(far - tuning.TAIL_STANDARD_ERRORS * np.sqrt(far), 0)
    seen = np.log(surely / total, out=np.full(len(surely), -np.inf), where=surely > 0)
    logs[start:] = np.maximum(fitted, seen)
    return logs


def _pareto_decay(excess: Floats, counts: Integers) -> Floats:
    """Minus the log tail of a generalised Pareto law, fitted by maximum likelihood.

    Its shape is kept above zero, so that the tail never bends to be lighter than a normal one.
    """
    filled = np.flatnonzero(counts)
    if len(filled) < 2:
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
    """Between a table's kurtosis strata. A stratum needs several features, unless their tails are
    so heavy as to spoil those of the rest. Among fewer samples, any can turn out to be such.
    """
    kurtosis = _kurtosis(whole, side)
    cuts: list[float] = []
    for cut in tuning.KURTOSIS_CUTS:
        below = (kurtosis < cut) & (kurtosis >= max(cuts, default=0))
        is_extreme = cut >= tuning.EXTREME_KURTOSIS
        fewest = int(not whole.has_gaps) if is_extreme else tuning.MIN_STRATUM_FEATURES
        if min(below.sum(), (kurtosis >= cut).sum()) >= fewest:
            cuts.append(cut)
    return cuts


def _places(scorer: Scorer, side: int, cuts: list[float]) -> Integers:
    """Of each feature: twice its kurtosis stratum, plus 1 if it is skewed to the left."""
    table, strata = scorer.tables[side], np.searchsorted(cuts, _kurtosis(scorer, side), "right")
    is_left = scorer.statistic.signed & ((table * table * table).mean(axis=0) < -1e-6)
    return np.asarray(2 * strata + is_left, np.int32)
