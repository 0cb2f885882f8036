"""The rule for tables: rank a pair by its own score, plus a bonus that its neighbours earn it.

A pair is two one-sided hypotheses, each with a bonus that does not depend on the pair's own score.
The non-edges that reach a strength can therefore be counted from the normal tail. docs/method.md
gives the reason for each step.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri_exp

from bisbm_engine.core.arrays import Codes, Flags, Floats, Reals, Singles
from bisbm_engine.core.parallel import Threads, row_slices
from bisbm_engine.infer.curve import Curve
from bisbm_engine.infer.null_tails import NullTails
from bisbm_engine.score.neighbours import Evidence, Side, blended, sharpened
from bisbm_engine.score.scorer import Scorer, Scores
from bisbm_engine.score.shapes import ShapeEvidence, blended_ranks

_CELL_WIDTH = 2.0**-10
_MOST_STRENGTH = 40
# A pair gets a bonus only with a two-sided p-value of its own under 0.05.
OWN_SCORE = 2008 * _CELL_WIDTH

# A bonus rises in steps, from where the evidence passes a start: (start, slope).
_MODULE_RAMP, _LONE_RAMP = (0.25, 0.5), (1.4, 0.7)
_STEP, _N_STEPS = 0.125, 11
# Hypotheses fall into strata: the steps of the module bonus, and then those of the lone one.
_BONUS = np.tile(_STEP * np.arange(_N_STEPS), 2)
_IS_MODULE = np.arange(2 * _N_STEPS) < _N_STEPS
# Neighbours are chosen in the same samples, so a non-edge among edges leans a little their way.
_LEAN = 0.12 * _BONUS * _IS_MODULE

# A quarter of the non-edges lie between zero and this score, on the side away from the hypothesis.
_QUIET_SCORE = 0.6745
_LEAST_NULL_SHARE = 0.15

# A bonus that leads nowhere takes from the other pairs, and a short list is lost by it. So the
# first of these is used, unless another lists more by so many pairs that it is not luck.
_BONUSES: list[Floats] = [
    np.where(_IS_MODULE, module, lone) * _BONUS for module, lone in ((0.2, 0.3), (0.4, 1), (1, 1))
]
_CHOOSING_LEVEL, _CLEAR_PAIRS = 0.05, 1

StandIns = list[list[Floats]]
"""Of both tables: for the module bonus, and for the lone one where there is any."""


@dataclass(frozen=True)
class Sorted:
    """Pairs with their calibrated scores, and the strata of their hypotheses."""

    sizes: Singles
    strata: Codes
    """Of the hypothesis that has the score's own sign."""
    tally: Floats
    """(2, strata): how many hypotheses each has, and how many of them are quiet."""

    @classmethod
    def of(
        cls, z: Floats, calibrated: Floats, strata: Codes, each: Floats | None = None
    ) -> "Sorted":
        """`strata` are from `strata_by`. If the pairs are a sample, each stands for `each`."""
        if np.isnan(z).any():
            each = ~np.isnan(z) * (1.0 if each is None else each)
        own, other = np.where(calibrated > 0, strata, strata[::-1])
        size = np.abs(calibrated)
        quiet = (size < _QUIET_SCORE) * (1.0 if each is None else each)
        tally = np.array([_count(own, each) + _count(other, each), _count(other, quiet)])
        # The p-value that an edge shows is that of z, so z too must earn the bonus.
        size = np.where(np.abs(z) < OWN_SCORE, np.minimum(size, np.abs(z)), size)
        return cls(size.astype(np.float32), own, tally)

    def strengths(self, bonus: Floats) -> Singles:
        earned = bonus.astype(np.float32)[self.strata] * (self.sizes >= OWN_SCORE)
        return np.asarray(self.sizes + earned)


@dataclass(frozen=True)
class Ranked:
    strengths: Singles
    curve: Curve
    """The q-value against minus the strength."""
    bonus: Floats
    """Of each stratum."""
    tally: Floats
    tails: NullTails
    stand_ins: StandIns


def stand_ins_of(whole: Scorer, threads: Threads) -> StandIns:
    # Sharpening also changes what a subject's samples share, so its leak is unknown there.
    kinds = (blended, sharpened) if whole.subjects is None else (blended,)
    sides = [Side.of(whole, side) for side in (0, 1)]
    return list(
        threads.map(lambda kind: list(map(kind, sides)), kinds if whole.signed else [blended_ranks])
    )


def hypothesis_strata(
    scorer: Scorer, scores: Scores, stand_ins: StandIns, threads: Threads
) -> Codes:
    """(2, rows, columns), for complete tables: see `strata_by`."""
    parts = row_slices(scorer.shape)
    if not scorer.signed:
        # A pair counts as two hypotheses with one bonus, which between them have its one tail.
        shapes = ShapeEvidence(scorer, stand_ins[0])
        codes = np.vstack(list(threads.map(lambda rows: _strata([shapes.scores(rows)]), parts)))
        return np.stack([codes, codes])
    kinds = [Evidence(scorer, kind) for kind in stand_ins]
    correlations = list(scores.correlations.values())

    def strata(rows: slice) -> Codes:
        return strata_by([kind.scores(correlations, rows) for kind in kinds])

    return np.concatenate(list(threads.map(strata, parts)), axis=1)


def strata_by(evidence: Sequence[Floats]) -> Codes:
    """Of the hypotheses that the pairs' correlations are positive, and that they are negative."""
    return np.stack([_strata([side * kind for kind in evidence]) for side in (1, -1)])


def size_of(surprise: Floats) -> Floats:
    """The size of a z-score whose two-sided p-value has this for minus its log."""
    return np.asarray(-ndtri_exp(-surprise - np.log(2)))


def neighbour_rule(
    z: Floats, strata: Codes, tails: NullTails, stand_ins: StandIns, signed: bool, threads: Threads
) -> Ranked:
    """Scores that have no sign are minus the log of their p-values, and so are calibrated."""

    def sort(rows: slice) -> Sorted:
        own = z[rows] if signed else size_of(z[rows])
        calibrated = tails.calibrated(own, rows, slice(None)) if signed else own
        return Sorted.of(own, calibrated, strata[:, rows])

    parts = list(threads.map(sort, row_slices(z.shape)))
    tally = np.sum([part.tally for part in parts], axis=0)
    curves, lengths = zip(*threads.map(lambda b: _curve(parts, tally, b), _BONUSES), strict=True)
    best = int(np.argmax([lengths[0] + _CLEAR_PAIRS, *lengths[1:]]))
    strengths = np.concatenate([part.strengths(_BONUSES[best]) for part in parts])
    return Ranked(strengths, curves[best], _BONUSES[best], tally, tails, stand_ins)


def q_values_at(strength: Floats, found: Reals, tally: Floats, bonus: Floats) -> Floats:
    """At rising strengths, each with how many pairs reach it."""
    n_all, n_quiet = tally
    n_null = np.clip(4 * (n_quiet + 1), _LEAST_NULL_SHARE * n_all, n_all)
    needed = np.minimum(strength, np.maximum(strength - bonus[:, None], OWN_SCORE))
    rates = ndtr(_LEAN[:, None] - needed) / found
    # A clump of noise has few quiet scores too, so something must pass without counting on them.
    q_values = np.maximum(np.minimum.accumulate(n_null @ rates), (n_all @ rates).min())
    weak: Flags = strength < OWN_SCORE
    q_values[weak] = np.maximum(q_values[weak], 2 * ndtr(-strength[weak]))
    return np.asarray(np.minimum(q_values, 1))


def _curve(parts: list[Sorted], tally: Floats, bonus: Floats) -> tuple[Curve, float]:
    """With the mean length of its list over the levels up to that at which a bonus is chosen.

    The last pairs to pass are the likeliest to be false, and so they sway the choice least.
    """
    counts = np.zeros(round(_MOST_STRENGTH / _CELL_WIDTH) + 1, np.int64)
    for part in parts:
        cells = np.minimum(part.strengths(bonus), _MOST_STRENGTH) / _CELL_WIDTH
        counts += np.bincount(cells[cells >= 0].astype(np.intp), minlength=len(counts))
    filled = np.flatnonzero(counts)
    strength, found = _CELL_WIDTH * filled.astype(float), np.cumsum(counts[filled][::-1])[::-1]
    q_values = q_values_at(strength, found, tally, bonus)
    first_keys = np.nextafter(-(strength + _CELL_WIDTH), 0)
    curve = Curve.of_steps(first_keys[::-1], -strength[::-1], q_values[::-1])
    return curve, float(counts[filled] @ np.maximum(1 - q_values / _CHOOSING_LEVEL, 0))


def _strata(evidence: list[Floats]) -> Codes:
    """A hypothesis takes the larger of its two bonuses."""
    steps = [
        np.clip((kind - start) * (slope / _STEP) + 0.5, 0, _N_STEPS - 1).astype(np.uint8)
        for kind, (start, slope) in zip(evidence, (_MODULE_RAMP, _LONE_RAMP), strict=False)
    ]
    return np.where(steps[-1] > steps[0], steps[-1] + _N_STEPS, steps[0])


def _count(strata: Codes, weights: Reals | None) -> Reals:
    return np.bincount(strata.ravel(), None if weights is None else weights.ravel(), len(_BONUS))
