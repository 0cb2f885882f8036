"""Error control by permutation, for scores that depend on each other as real ones do.

One recipe turns a matrix into strengths: cluster it from scratch, and give a bonus to the pairs
of blocks that stand out from the blocks that noise makes. The real scores and every permuted
matrix go through that same recipe, so whatever it finds in noise is counted against it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from bisbm_engine.arrays import Floats, Integers, Reals
from bisbm_engine.fit.em import Estimator
from bisbm_engine.fit.kernels.tallies import count_strengths
from bisbm_engine.fit.refit import refit
from bisbm_engine.options import Options
from bisbm_engine.parallel import Threads, random_stream
from bisbm_engine.progress import StepCallback
from bisbm_engine.score.permuter import Permuter
from bisbm_engine.test.curve import Curve
from bisbm_engine.test.weights import MIN_SCORE, Weights

# Extra permutations that only set the scale on which a block stands out.
PILOT_PERMUTATIONS = 10
NOISE_QUANTILE = 0.98
STEEPNESS = 4
# The mean extra weight over the pairs taken to be null. At 1, blocks get half the level at most.
WEIGHT_BUDGET = 1.0
MIN_NULL_SHARE = 0.3

_EVIDENCE_CLIP = 4.0
_CELL_WIDTH = 2.0**-8
_N_CELLS = 4096


@dataclass(frozen=True)
class _Blocks:
    """A matrix's clusters. Arrays are (B1, B2, 2), for negative and for positive scores."""

    row_labels: Integers
    column_labels: Integers
    pairs: Floats
    excess: Floats
    """The mean of z^2 on that side of zero, beyond what N(0, 1) gives."""
    null_share: Floats
    """Estimated from the scores on the other side of zero, which edges do not reach."""

    @classmethod
    def of(
        cls, z: Reals, size: tuple[int, int], estimator: Estimator, random: np.random.Generator
    ) -> "_Blocks":
        run, bins = refit(z, size, estimator, random)
        centres = bins.description[0]
        sides = np.column_stack([centres < 0, centres >= 0])
        shares = run.counts / (run.counts.sum(axis=2, keepdims=True) + 1)
        squares = np.minimum(np.abs(centres), _EVIDENCE_CLIP)[:, None] ** 2
        labels = run.model.row_labels, run.model.column_labels
        members = [np.bincount(side, minlength=n) for side, n in zip(labels, size, strict=True)]
        return cls(
            *labels,
            pairs=np.repeat(np.outer(*members)[:, :, None], 2, axis=2).astype(float),
            excess=np.maximum(shares @ (sides * squares) - 0.5, 0.0),
            null_share=np.clip(2 * shares @ ~sides, MIN_NULL_SHARE, 1.0),
        )

    def noise_level(self) -> float:
        return float(
            np.quantile(self.excess, NOISE_QUANTILE, weights=self.pairs, method="inverted_cdf")
        )

    def weights(self, noise_level: float) -> Weights:
        wanted = (self.excess / noise_level) ** STEEPNESS
        cost = self.pairs * self.null_share / self.pairs.sum()
        extra = np.minimum(wanted, _ceiling(wanted.ravel(), cost.ravel()))
        return Weights(self.row_labels, self.column_labels, 2 * np.log1p(extra))


def permutation_test(
    z: Floats,
    permuter: Permuter,
    size: tuple[int, int],
    options: Options,
    threads: Threads,
    step: StepCallback,
) -> tuple[Weights, Curve]:
    """The real scores' weights, and the q-value against minus the strength."""
    estimator = Estimator(Options())
    n_steps = PILOT_PERMUTATIONS + options.permutations

    def permuted(purpose: str, number: int) -> tuple[Reals, _Blocks]:
        random = random_stream(options.seed, purpose, number)
        scores = permuter.scores(random)
        return scores, _Blocks.of(scores, size, estimator, random)

    def pilot_level(number: int) -> float:
        return permuted("pilot", number)[1].noise_level()

    levels = []
    for level in threads.map(pilot_level, range(PILOT_PERMUTATIONS)):
        levels.append(level)
        step(len(levels), n_steps)
    noise_level = max(float(np.mean(levels)), 0.01)

    def null_counts(number: int) -> Integers:
        scores, blocks = permuted("permutation", number)
        return _count_reaching(scores, blocks.weights(noise_level))

    null_total = np.zeros(_N_CELLS, np.int64)
    for done, counts in enumerate(threads.map(null_counts, range(options.permutations)), 1):
        null_total += counts
        step(PILOT_PERMUTATIONS + done, n_steps)

    blocks = _Blocks.of(z.astype(np.float32), size, estimator, random_stream(options.seed, "real"))
    weights = blocks.weights(noise_level)
    found = _count_reaching(z, weights)
    # The real matrix counts as one more permutation, as in any exact permutation test.
    by_permutation = (null_total + found) / (options.permutations + 1)
    false = np.maximum(by_permutation, _expected_in_fixed_blocks(blocks, weights))
    rates = np.divide(false, found, out=np.ones(_N_CELLS), where=found > 0)
    q_values = np.minimum.accumulate(np.minimum(rates, 1.0))[::-1]
    edges = -_CELL_WIDTH * np.arange(_N_CELLS, -1, -1.0)
    return weights, Curve.of_steps(np.nextafter(edges[:-1], 0), edges[1:], q_values)


def _ceiling(wanted: Floats, cost: Floats) -> float:
    """The highest cap on the extra weights that keeps their cost within the budget."""
    order = wanted.argsort()
    wanted, cost = wanted[order], cost[order]
    spent_below = np.cumsum(wanted * cost) - wanted * cost
    cost_from = np.cumsum(cost[::-1])[::-1]
    over = np.flatnonzero(spent_below + wanted * cost_from > WEIGHT_BUDGET)
    if not len(over):
        return np.inf
    return float((WEIGHT_BUDGET - spent_below[over[0]]) / cost_from[over[0]])


def _count_reaching(z: Reals, weights: Weights) -> Integers:
    """How many pairs have at least each cell's strength."""
    counts = count_strengths(
        z,
        weights.row_labels,
        weights.column_labels,
        weights.bonus,
        MIN_SCORE,
        _CELL_WIDTH,
        _N_CELLS,
    )
    return np.cumsum(counts[::-1])[::-1]


def _expected_in_fixed_blocks(blocks: _Blocks, weights: Weights) -> Floats:
    """Non-edges expected to reach each strength with the bonuses that the real blocks earned.

    Permutations cannot show these: they dissolve the true blocks, and the bonuses with them.
    """
    strength = _CELL_WIDTH * np.arange(_N_CELLS)
    expected = np.zeros(_N_CELLS)
    for bonus, nulls in zip(
        weights.bonus.flat, (blocks.pairs * blocks.null_share).flat, strict=True
    ):
        with_bonus = np.sqrt(np.maximum(strength**2 - bonus, MIN_SCORE**2))
        expected += nulls * ndtr(-np.minimum(strength, with_bonus))
    return expected
