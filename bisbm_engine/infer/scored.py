"""All that is learnt of one relation before the model is fitted."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.parallel import Threads, row_slices
from bisbm_engine.core.progress import StepCallback, part
from bisbm_engine.core.settings import FitSettings, Statistic
from bisbm_engine.core.study import Study
from bisbm_engine.infer.block_sums import BlockSums, Factored, Formed
from bisbm_engine.infer.neighbour_rule import (
    Ranked,
    hypothesis_strata,
    neighbour_rule,
    stand_ins_of,
)
from bisbm_engine.infer.null_tails import NullTails, PermutedScores
from bisbm_engine.infer.structure import Structure
from bisbm_engine.score.distance import DistancePermuter, Distances
from bisbm_engine.score.overlaps import Overlaps, joined, joined_scores, observed, pairwise_scores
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
    scorer, ranked, structure = Scorer.of(study, statistic), None, None
    if permutations:
        scores, ranked = rank_pairs(scorer, permutations, fit.seed, threads, part(step, 0, 2))
        real, permuted = _block_sums(scorer, scores)
        structure = Structure.of(real, permuted, fit, permutations, threads, part(step, 1, 2))
    else:
        scores = _checked(pairwise_scores(scorer))

    def rescore(some: Study) -> Floats:
        z = pairwise_scores(Scorer.of(some, statistic)).z
        z = np.zeros(z.shape) if np.isnan(z).all() else z
        return _surprise(z, ranked.tails) if ranked and not scorer.signed else z

    return Scored(scores, scorer, rescore, ranked, structure)


def rank_pairs(
    whole: Scorer, permutations: int, seed: int, threads: Threads, step: StepCallback
) -> tuple[Scores, Ranked]:
    """The rule for tables, from the values to the q-values."""
    overlaps, stand_ins = Overlaps(whole), stand_ins_of(whole, threads)
    permuted = PermutedScores(whole, overlaps.count, permutations, seed)
    scored, strata, pools = [], [], []
    for number, overlap in enumerate(overlaps):
        place, own = overlap.place, observed(overlap.scorer)
        theirs = [overlap.cut(kind) for kind in stand_ins]
        scored.append((place, own))
        strata.append((place, hypothesis_strata(overlap.scorer, own, theirs, threads)))

        def advance(done: int, total: int, before: int = number * permutations) -> None:
            step(before + done * permutations // total, overlaps.count * permutations)

        pools.append((place, permuted.add(overlap, threads, advance)))
    scores = _checked(joined_scores(whole.shape, scored))
    tails = permuted.tails(joined(whole.shape, pools, 0))
    if not whole.signed:
        scores = Scores(_surprise(scores.z, tails), scores.correlations)
    codes = joined((2, *whole.shape), strata, 0)
    return scores, neighbour_rule(scores.z, codes, tails, stand_ins, whole.signed, threads)


def _checked(scores: Scores) -> Scores:
    if np.isnan(scores.z).all():
        raise InputError(
            "no_testable_pairs",
            "No pair was measured in enough of the same samples, or subjects, to be tested. If "
            "the empty cells mean that nothing was detected, set microbe_missing or "
            "metabolite_missing to absent.",
        )
    return scores


def _surprise(sizes: Floats, tails: NullTails) -> Floats:
    return np.vstack([tails.surprise(sizes[r], r, slice(None)) for r in row_slices(sizes.shape)])


def _block_sums(
    scorer: Scorer, scores: Scores
) -> tuple[BlockSums, Callable[[np.random.Generator], BlockSums]]:
    """Of the study, and of a permuted one."""
    if scorer.signed:
        permuter = Permuter(scorer)
        return Factored(permuter.real), lambda random: Factored(permuter.whole(random)[0])
    distances = Distances.of(scorer)
    real = distances.correlations() if scorer.has_gaps else scores.correlations["correlation"]
    shuffler, units = DistancePermuter(distances), (t.astype(np.float32) for t in scorer.units[0])
    likenesses = [np.square(table.T @ table) for table in units]
    return (
        Formed(distances.standardised(real).astype(np.float32), likenesses),
        lambda random: Formed(np.asarray(shuffler.whole(random), np.float32), likenesses),
    )
