"""All that is learnt of one relation before the model is fitted."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.parallel import Threads, row_slices
from bisbm_engine.core.progress import StepCallback, part
from bisbm_engine.core.settings import FitSettings, Statistic
from bisbm_engine.core.study import Study
from bisbm_engine.infer.block_sums import Factored, Formed
from bisbm_engine.infer.neighbour_rule import Ranked, neighbour_rule, one_sided_rule
from bisbm_engine.infer.null_tails import NullTails
from bisbm_engine.infer.structure import Structure
from bisbm_engine.score.distance import DistancePermuter, Distances, tamed
from bisbm_engine.score.permuter import Permuter
from bisbm_engine.score.scorer import Scorer, Scores


@dataclass(frozen=True)
class Scored:
    """A z-matrix has only its scores, and only permutations give `ranked` and `structure`."""

    scores: Scores
    scorer: Scorer | None = None
    rescore: Callable[[Study], Floats] | None = None
    """Gives the scores of some of the samples."""
    ranked: Ranked | None = None
    structure: Structure | None = None


def score_study(
    study: Study,
    statistic: Statistic,
    fit: FitSettings,
    permutations: int,
    threads: Threads,
    step: StepCallback,
) -> Scored:
    """`permutations` is 0 under the paper's rule."""
    scorer = Scorer(study, statistic)
    if not scorer.signed:
        return _by_distance(study, scorer, fit, permutations, threads, step)

    def rescore(some: Study) -> Floats:
        return Scorer(some, statistic).observed().z

    scores = scorer.observed()
    if not permutations:
        return Scored(scores, scorer, rescore)
    permuter = Permuter(scorer)
    tails = NullTails.of(permuter, permutations, fit.seed, threads, part(step, 0, 2))
    ranked = neighbour_rule(scorer, scores, tails, threads)
    structure = Structure.of(
        Factored(permuter.real),
        lambda random: Factored(permuter.whole(random)[0]),
        fit,
        permutations,
        threads,
        part(step, 1, 2),
    )
    return Scored(scores, scorer, rescore, ranked, structure)


def _by_distance(
    study: Study,
    scorer: Scorer,
    fit: FitSettings,
    permutations: int,
    threads: Threads,
    step: StepCallback,
) -> Scored:
    """A score is minus the log of the pair's p-value."""
    distances = Distances.of(study)
    observing, permuter = threads.begin(distances.correlations), DistancePermuter(scorer, distances)
    tails = NullTails.of(permuter, permutations, fit.seed, threads, part(step, 0, 2))

    def surprise(own: Distances, correlations: Floats) -> Floats:
        sizes = tamed(own.standardised(correlations))
        return np.vstack([tails.surprise(sizes[r], r, slice(None)) for r in row_slices(own.shape)])

    def rescore(some: Study) -> Floats:
        own = Distances.of(some)
        return surprise(own, own.correlations())

    correlations = observing()
    scores = Scores(surprise(distances, correlations), {"correlation": correlations})
    units = (table.astype(np.float32) for table in scorer.units[0])
    likenesses = [np.square(table.T @ table) for table in units]
    structure = Structure.of(
        Formed(distances.standardised(correlations).astype(np.float32), likenesses),
        lambda random: Formed(np.asarray(permuter.whole(random), np.float32), likenesses),
        fit,
        permutations,
        threads,
        part(step, 1, 2),
    )
    return Scored(
        scores, scorer, rescore, one_sided_rule(scorer, scores.z, tails, threads), structure
    )
