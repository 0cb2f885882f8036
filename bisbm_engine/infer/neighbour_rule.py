"""The rule for tables: rank a pair by its own score, plus an offset that its neighbours earn it.

A pair is two one-sided hypotheses, each with an offset that does not depend on the pair's own
score. The true nulls that reach a threshold can therefore be counted from the normal tail.
Hypotheses with one offset are a stratum: first come the steps of the module offset, and then those
of the lone one.

These are equations (11) to (16) of docs/statistics.md, and tests/engine/rule_reference.py has them
in plain form.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy.special import ndtr, ndtri, ndtri_exp

from bisbm_engine.core import tuning
from bisbm_engine.core.arrays import Codes, Flags, Floats, Reals, Singles
from bisbm_engine.core.parallel import Threads, row_slices
from bisbm_engine.infer.curve import Curve
from bisbm_engine.infer.null_tails import NullTails
from bisbm_engine.score.measures import measure_of
from bisbm_engine.score.neighbours import Side
from bisbm_engine.score.scorer import Scorer, Scores

# Ranking statistics are counted in cells of this width, up to this end.
_CELL_WIDTH, _LAST_CELL = 2.0**-10, 40

Proxies = list[list[Floats]]
"""Of both tables: for the module offset, and for the lone one where there is any."""


@dataclass(frozen=True)
class Hypotheses:
    """Of each pair, the hypothesis that has its score's own sign."""

    sizes: Singles
    strata: Codes
    tally: Floats
    """(2, strata): how many hypotheses of either sign each has, and its near-zero count."""

    @classmethod
    def of(
        cls, z: Floats, calibrated: Floats, strata: Codes, each: Floats | None = None
    ) -> "Hypotheses":
        """`strata` are from `strata_by`. If the pairs are a sample, each stands for `each`."""
        if np.isnan(z).any():
            each = ~np.isnan(z) * (1.0 if each is None else each)
        own, other = np.where(calibrated > 0, strata, strata[::-1])
        size, near = np.abs(calibrated), round(float(ndtri(0.5 + tuning.NEAR_ZERO_SHARE)), 4)
        near_zero = (size < near) * (1.0 if each is None else each)
        tally = np.array([_count(own, each) + _count(other, each), _count(other, near_zero)])
        # The p-value that an edge shows is that of z, so z too must earn the offset.
        size = np.where(np.abs(z) < least_for_offset(), np.minimum(size, np.abs(z)), size)
        return cls(size.astype(np.float32), own, tally)

    def statistics(self, offsets: Floats) -> Singles:
        """The ranking statistics (12)."""
        earned = offsets.astype(np.float32)[self.strata] * (self.sizes >= least_for_offset())
        return np.asarray(self.sizes + earned)


@dataclass(frozen=True)
class Ranked:
    """What the rule makes of a study."""

    calibrated: Singles
    statistics: Singles
    """The ranking statistics."""
    curve: Curve
    """The q-value against minus the ranking statistic."""
    offsets: Floats
    """Of each stratum, at the weight that was chosen."""
    tally: Floats
    tails: NullTails
    proxies: Proxies


def proxies_of(whole: Scorer, threads: Threads) -> Proxies:
    # A ridge residual also changes what a subject's samples share, so its slope is unknown there.
    kinds = measure_of(whole).proxies[: None if whole.subjects is None else 1]
    sides = [Side.of(whole, side) for side in (0, 1)]
    return list(threads.map(lambda kind: list(map(kind, sides)), kinds))


def hypothesis_strata(scorer: Scorer, scores: Scores, proxies: Proxies, threads: Threads) -> Codes:
    """(2, rows, columns), for complete tables: see `strata_by`."""
    kinds = [measure_of(scorer).auxiliary(scorer, scores, kind) for kind in proxies]
    parts = threads.map(
        lambda rows: strata_by([kind.of(rows) for kind in kinds]), row_slices(scorer.shape)
    )
    return np.concatenate(list(parts), axis=1)


def strata_by(auxiliaries: Sequence[tuple[Floats, Floats]]) -> Codes:
    """Of the positive hypotheses, and of the negative. Each takes its larger offset (11)."""
    ramps = (tuning.MODULE_START, tuning.MODULE_SLOPE), (tuning.LONE_START, tuning.LONE_SLOPE)
    n_steps, strata = _n_steps(), []
    for kinds in zip(*auxiliaries, strict=True):
        steps = [
            np.clip((c - start) * (slope / tuning.OFFSET_STEP) + 0.5, 0, n_steps - 1).astype("u1")
            for c, (start, slope) in zip(kinds, ramps, strict=False)
        ]
        strata.append(np.where(steps[-1] > steps[0], steps[-1] + n_steps, steps[0]))
    return np.stack(strata)


def neighbour_rule(
    z: Floats, strata: Codes, tails: NullTails, proxies: Proxies, signed: bool, threads: Threads
) -> Ranked:
    """Scores that have no sign are minus the log of their p-values, and so are calibrated."""
    calibrated = np.empty(z.shape, np.float32)

    def hypotheses(rows: slice) -> Hypotheses:
        own = z[rows] if signed else normal_size(z[rows])
        calibrated[rows] = exact = tails.calibrated(own, rows, slice(None)) if signed else own
        return Hypotheses.of(own, exact, strata[:, rows])

    parts = list(threads.map(hypotheses, row_slices(z.shape)))
    tally = np.sum([part.tally for part in parts], axis=0)
    # An offset that leads nowhere takes from the other pairs, and can lose a short list. So the
    # weakest is used, unless another lists more by so many pairs that it is not luck (16).
    choices = [
        _offsets(tuning.WEAK_MODULE_WEIGHT, tuning.WEAK_LONE_WEIGHT),
        _offsets(tuning.MEDIUM_MODULE_WEIGHT, 1),
        _offsets(1, 1),
    ]
    each = threads.map(
        lambda own: curve_of((part.statistics(own) for part in parts), tally, own), choices
    )
    curves, lengths = zip(*each, strict=True)
    best = int(np.argmax([lengths[0] + tuning.CHOICE_MARGIN, *lengths[1:]]))
    statistics = np.concatenate([part.statistics(choices[best]) for part in parts])
    return Ranked(calibrated, statistics, curves[best], choices[best], tally, tails, proxies)


def q_values_at(thresholds: Floats, n_reaching: Reals, tally: Floats, offsets: Floats) -> Floats:
    """At rising thresholds of the ranking statistic: equations (13) to (15)."""
    (n_all, n_near_zero), least = tally, least_for_offset()
    n_null = (n_near_zero + 1) / tuning.NEAR_ZERO_SHARE
    n_null = np.clip(n_null, tuning.MIN_NULL_PROPORTION * n_all, n_all)
    needed = np.minimum(thresholds, np.maximum(thresholds - offsets[:, None], least))
    # Neighbours are chosen in the same samples, so a true null among edges is shifted their way.
    rates = ndtr(_offsets(tuning.NULL_SHIFT, 0)[:, None] - needed) / n_reaching
    # Correlated noise can have a low near-zero count too, so something must pass without it.
    q_values = np.maximum(np.minimum.accumulate(n_null @ rates), (n_all @ rates).min())
    weak: Flags = thresholds < least
    q_values[weak] = np.maximum(q_values[weak], 2 * ndtr(-thresholds[weak]))
    return np.asarray(np.minimum(q_values, 1))


def least_for_offset() -> float:
    """The size of score from which a pair gets its offset. It lies between two cells."""
    return ceil(-float(ndtri(tuning.OFFSET_P_VALUE / 2)) / _CELL_WIDTH) * _CELL_WIDTH


def normal_size(minus_log_p: Floats) -> Floats:
    """The size of the z-score that has this two-sided p-value."""
    return np.asarray(-ndtri_exp(-minus_log_p - np.log(2)))


def curve_of(statistics: Iterable[Reals], tally: Floats, offsets: Floats) -> tuple[Curve, float]:
    """With the mean length of its list, over the levels up to that at which a weight is chosen.

    The last pairs to pass are the likeliest to be false, and so they sway the choice least.
    """
    counts = np.zeros(round(_LAST_CELL / _CELL_WIDTH) + 1, np.int64)
    for own in statistics:
        cells = np.minimum(own, _LAST_CELL) / _CELL_WIDTH
        counts += np.bincount(cells[cells >= 0].astype(np.intp), minlength=len(counts))
    filled = np.flatnonzero(counts)
    thresholds = _CELL_WIDTH * filled.astype(float)
    q_values = q_values_at(thresholds, np.cumsum(counts[filled][::-1])[::-1], tally, offsets)
    first_keys = np.nextafter(-(thresholds + _CELL_WIDTH), 0)
    curve = Curve.of_steps(first_keys[::-1], -thresholds[::-1], q_values[::-1])
    return curve, float(counts[filled] @ np.maximum(1 - q_values / tuning.CHOICE_LEVEL, 0))


def _n_steps() -> int:
    return round(tuning.MAX_OFFSET / tuning.OFFSET_STEP) + 1


def _offsets(module_weight: float, lone_weight: float) -> Floats:
    """Of each stratum."""
    steps = tuning.OFFSET_STEP * np.arange(_n_steps())
    return np.concatenate([module_weight * steps, lone_weight * steps])


def _count(strata: Codes, weights: Reals | None) -> Reals:
    return np.bincount(strata.ravel(), None if weights is None else weights.ravel(), 2 * _n_steps())
