"""All that is learnt of one relation before the model is fitted."""

from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.parallel import Threads, row_slices
from bisbm_engine.core.progress import StepCallback, part
from bisbm_engine.core.settings import FitSettings
from bisbm_engine.core.statistic import Statistic
from bisbm_engine.core.study import Relation, Study
from bisbm_engine.infer.block_sums import block_sums_of
from bisbm_engine.infer.neighbour_rule import (
    Ranked,
    hypothesis_strata,
    neighbour_rule,
    proxies_of,
)
from bisbm_engine.infer.null_tails import NullTails, PermutedScores
from bisbm_engine.infer.structure import Structure
from bisbm_engine.score.measures import measure_of
from bisbm_engine.score.overlaps import Overlaps, joined, joined_scores, pairwise_scores
from bisbm_engine.score.scorer import Scorer, Scores


@dataclass(frozen=True)
class Scored:
    """A z-matrix has only its scores, and only permutations give `ranked` and `structure`."""

    relation: Relation
    scores: Scores
    scorer: Scorer | None = None
    ranked: Ranked | None = None
    structure: Structure | None = None

    def rescored(self, some: Study) -> Floats:
        """The scores of some of the samples."""
        assert self.scorer
        statistic = self.scorer.statistic
        z = pairwise_scores(Scorer.of(some, statistic)).z
        z = np.zeros(z.shape) if np.isnan(z).all() else z
        return _minus_log_p(z, self.ranked.tails) if self.ranked and not statistic.signed else z


def score_relation(
    relation: Relation,
    statistic: Statistic,
    fit: FitSettings,
    permutations: int,
    threads: Threads,
    step: StepCallback,
) -> Scored:
    """`permutations` is 0 under the paper's rule."""
    if not isinstance(study := relation.prepared, Study):
        # A copy, so that the result outlives changes to the caller's array.
        return Scored(relation, Scores(study.z.copy(), {}))
    scorer = Scorer.of(study, statistic)
    if not permutations:
        return Scored(relation, _checked(pairwise_scores(scorer)), scorer)
    scores, ranked = rank_pairs(scorer, permutations, fit.seed, threads, part(step, 0, 2))
    sums, fit = block_sums_of(scorer, scores), relation.fitted_with(fit)
    structure = Structure.of(*sums, fit, permutations, threads, part(step, 1, 2))
    return Scored(relation, scores, scorer, ranked, structure)


def rank_pairs(
    whole: Scorer, permutations: int, seed: int, threads: Threads, step: StepCallback
) -> tuple[Scores, Ranked]:
    """The rule for tables, from the values to the q-values.

    Parameters
    ----------
    whole : The two tables and their design.
    permutations : How many permuted scores each pair adds to the null.
    seed : Of the permutations. No other step draws random numbers.
    threads, step : Where to work, and whom to tell of progress.

    Returns
    -------
    Each pair's score, and its ranking statistic with the curve that makes that a q-value.

    References
    ----------
    docs/statistics.md, equations (1) to (18).
    """
    overlaps, proxies = Overlaps(whole), proxies_of(whole, threads)
    permuted = PermutedScores(whole, overlaps.count, permutations, seed)
    scored, strata, pools = [], [], []
    for number, overlap in enumerate(overlaps):
        place, own = overlap.place, measure_of(whole).observed(overlap.scorer)
        its_proxies = [overlap.cut(kind) for kind in proxies]
        scored.append((place, own))
        strata.append((place, hypothesis_strata(overlap.scorer, own, its_proxies, threads)))

        def advance(done: int, total: int, before: int = number * permutations) -> None:
            step(before + done * permutations // total, overlaps.count * permutations)

        pools.append((place, permuted.add(overlap, threads, advance)))
    scores = _checked(joined_scores(whole.shape, scored))
    tails = permuted.tails(joined(whole.shape, pools, 0))
    if not (signed := whole.statistic.signed):
        scores = Scores(_minus_log_p(scores.z, tails), scores.correlations)
    codes = joined((2, *whole.shape), strata, 0)
    return scores, neighbour_rule(scores.z, codes, tails, proxies, signed, threads)


def _checked(scores: Scores) -> Scores:
    if np.isnan(scores.z).all():
        raise InputError(
            "no_testable_pairs",
            "No pair was measured in enough of the same samples, or subjects, to be tested. If "
            "the empty cells mean that nothing was detected, set microbe_missing or "
            "metabolite_missing to absent.",
        )
    return scores


def _minus_log_p(sizes: Floats, tails: NullTails) -> Floats:
    parts = row_slices(sizes.shape)
    return np.vstack([tails.minus_log_p(sizes[rows], rows, slice(None)) for rows in parts])
