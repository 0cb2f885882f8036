"""Error control by permutation, for scores that depend on each other as real ones do.

One recipe turns a matrix into strengths: cluster it from scratch, and give a bonus to the pairs
of blocks that stand out from the blocks that noise makes. The real scores and every permuted
matrix go through that same recipe, so whatever it finds in noise is counted against it.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from bisbm_engine.core.arrays import Floats, Integers, Reals
from bisbm_engine.core.parallel import Threads, random_stream
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.fit.em import Estimator
from bisbm_engine.fit.kernels.tallies import count_strengths
from bisbm_engine.fit.refit import refit
from bisbm_engine.infer.curve import Curve
from bisbm_engine.infer.weights import MIN_SCORE, Evidence, Weights, bar_above
from bisbm_engine.score.permuter import Permuter

# Extra permutations that only set the bar for a block to stand out.
_MIN_PILOTS, _MAX_PILOTS = 20, 100

_CELL_WIDTH = 2.0**-8
_N_CELLS = 4096


def permutation_test(
    z: Floats,
    permuter: Permuter,
    size: tuple[int, int],
    estimator: Estimator,
    permutations: int,
    seed: int,
    threads: Threads,
    step: StepCallback,
) -> tuple[Weights, Curve]:
    """The real scores' weights, and the q-value against minus the strength."""
    n_pilots = min(max(permutations // 5, _MIN_PILOTS), _MAX_PILOTS)
    n_steps = n_pilots + permutations

    def evidence_in(scores: Reals, random: np.random.Generator) -> Evidence:
        run, bins = refit(scores, size, estimator, random)
        return Evidence.of(run.model, run.counts, bins.description[0])

    def pilot_level(number: int) -> float:
        random = random_stream(seed, "pilot", number)
        return float(evidence_in(permuter.scores(random), random).excess.max())

    levels = []
    for level in threads.map(pilot_level, range(n_pilots)):
        levels.append(level)
        step(len(levels), n_steps)
    bar = bar_above(levels)

    evidence = evidence_in(z.astype(np.float32), random_stream(seed, "real"))
    weights = evidence.weights(bar)
    found = _count_reaching(z, weights)

    unweighted = replace(weights, bonus=np.zeros_like(weights.bonus))

    def null_counts(number: int) -> Integers:
        """One row of counts for each way of permuting."""
        random = random_stream(seed, "permutation", number)
        scores = permuter.scores(random)
        counts = [_count_reaching(scores, evidence_in(scores, random).weights(bar))]
        if permuter.compares_groups:
            counts.append(_count_reaching(permuter.scores_within_groups(random), unweighted))
        return np.array(counts)

    totals = np.zeros((2, 1 + permuter.compares_groups, _N_CELLS), np.int64)
    for done, counts in enumerate(threads.map(null_counts, range(permutations)), 1):
        # However many pairs one noise block would add, they can at most all be false.
        totals[0] += np.minimum(counts, found)
        totals[1] += counts > 0
        step(n_pilots + done, n_steps)
    null_pairs, null_matrices = totals.max(axis=1)

    # The real matrix counts as one more permutation, as in any exact permutation test.
    n_matrices = permutations + 1
    false = (null_pairs + found) / n_matrices + z.size * _lifted_non_edges(evidence, weights)
    rates = np.minimum(np.divide(false, found, out=np.ones(_N_CELLS), where=found > 0), 1.0)
    # Nothing is reported unless the strongest pair passes an exact test that anything is true.
    p_anything = (null_matrices[np.flatnonzero(found)[-1]] + 1) / n_matrices
    q_values = np.maximum(np.minimum.accumulate(rates), p_anything)[::-1]
    edges = -_CELL_WIDTH * np.arange(_N_CELLS, -1, -1.0)
    return weights, Curve.of_steps(np.nextafter(edges[:-1], 0), edges[1:], q_values)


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


def _lifted_non_edges(evidence: Evidence, weights: Weights) -> Floats:
    """The non-edges that the real bonuses lift to each strength, as a share of all pairs.

    Permutations cannot show the non-edges inside true blocks: they dissolve those blocks.
    """
    strength = _CELL_WIDTH * np.arange(_N_CELLS)
    unaided = ndtr(-strength)
    lifted = np.zeros(_N_CELLS)
    for bonus, share in zip(weights.bonus.flat, evidence.non_edges.flat, strict=True):
        needed = np.sqrt(np.maximum(strength**2 - bonus, MIN_SCORE**2))
        lifted += share * (ndtr(-np.minimum(strength, needed)) - unaided)
    return lifted
