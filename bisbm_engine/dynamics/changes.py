"""Which pairs' correlations change over time."""

import numpy as np
from scipy.special import chdtrc

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.parallel import Threads, random_stream
from bisbm_engine.core.progress import StepCallback, part
from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.core.study import Design, Study
from bisbm_engine.dynamics.stored import Changes
from bisbm_engine.dynamics.visits import Visits
from bisbm_engine.infer.neighbour_rule import curve_of
from bisbm_engine.infer.scored import rank_pairs
from bisbm_engine.numerics.adjustment import lesser
from bisbm_engine.numerics.multiple_testing import benjamini_hochberg
from bisbm_engine.score.overlaps import pairwise_scores
from bisbm_engine.score.scorer import Scorer


def changes_in_tables(
    studies: list[Study], permutations: int, seed: int, threads: Threads, step: StepCallback
) -> Changes:
    """Each step in time parts the samples into later and earlier, which are compared as groups.

    The lists of all the steps are joined, so each gets an equal share of the level.
    """
    visits, dropped = (
        Visits.comparable(studies, spares_rare=False, dropping=own)
        for own in (None, random_stream(seed, "dropping"))
    )
    versions, subjects = [_known_throughout(visits), _known_throughout(dropped)], visits.subjects
    shape, n_steps = [table.shape[1] for table in visits.tables], visits.n_times - 1
    z, q_values = np.full((2, *shape), np.nan, np.float32)
    for number in range(n_steps):
        design = Design(visits.times > number, None, subjects, False, subjects is not None)
        scorer, again = (Scorer.of_values(own, design, STATISTICS["pearson"]) for own in versions)
        try:
            scores, ranked = rank_pairs(
                scorer, permutations, seed, threads, part(step, number, n_steps)
            )
        except InputError:  # No pair has enough samples on both sides of this step.
            continue
        shared = lesser(scores.z, np.nan_to_num(pairwise_scores(again).z))
        unshared = np.nan_to_num(np.abs(scores.z - shared))
        statistics = ranked.statistics - np.minimum(unshared, np.fmax(ranked.statistics, 0))
        # The pairs that only one version shows must not count as discoveries for the others.
        curve = curve_of([statistics], ranked.tally, ranked.offsets)[0]
        own = (n_steps * curve(-statistics)).astype(np.float32)
        is_clearer = (
            ~np.isnan(scores.z)
            & ~(own > q_values)
            & ~((own == q_values) & (abs(z) > abs(scores.z)))
        )
        z[is_clearer], q_values[is_clearer] = scores.z[is_clearer], own[is_clearer]
    return Changes(z, np.minimum(q_values, 1))


def _known_throughout(visits: Visits) -> list[Floats]:
    """A feature that tells nothing at one time would only weaken the group that has that time."""
    return [
        np.where(known & (visits.at_times @ known).all(axis=0), table.astype(float), np.nan)
        for table, known in zip(visits.tables, visits.known, strict=True)
    ]


def changes_in_scores(zs: list[Floats]) -> Changes:
    """Cochran's test that a pair's scores have one mean, with BH over the pairs."""
    counts = sum((~np.isnan(z)).astype(float) for z in zs)
    mean = sum(map(np.nan_to_num, zs)) / np.maximum(counts, 1)
    squares, before, n_before, clearest = np.zeros((4, *zs[0].shape))
    for z in zs:
        deviation = np.nan_to_num(z - mean)
        squares, before, n_before = (
            squares + deviation**2,
            before + deviation,
            n_before + ~np.isnan(z),
        )
        variance = n_before * (1 - n_before / np.maximum(counts, 1))
        later = -before / np.sqrt(np.where(variance > 0, variance, np.inf))
        clearest = np.where(abs(later) > abs(clearest), later, clearest)
    tested, q_values = np.asarray(counts) > 1, np.full(zs[0].shape, np.nan, np.float32)
    q_values[tested] = benjamini_hochberg(chdtrc(np.asarray(counts)[tested] - 1, squares[tested]))
    return Changes(np.where(tested, clearest, np.nan).astype(np.float32), q_values)
