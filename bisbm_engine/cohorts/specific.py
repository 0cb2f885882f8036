"""Specific links across cohorts: equation (32) of docs/statistics.md.

Adding up the cohorts' specific scores is not enough, for two reasons that geneticists know well.
A cohort adjusts only for the partners that it can find by itself, so one that only pooling brings
out would bring out its neighbours too. And a cohort takes the community's small effects for chance,
but they recur in the next cohort, and add up.

References: Yang et al. (2012), Nature Genetics 44:369, for the first. Devlin and Roeder (1999),
Biometrics 55:997, for the second.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from bisbm_engine.community import tuning
from bisbm_engine.community.partners import COVERAGE, MOST_CANDIDATES, MOST_PARTNERS
from bisbm_engine.community.specific import specific_curve
from bisbm_engine.community.stored import CandidateSets, Specific
from bisbm_engine.core.arrays import Codes, Flags, Floats, Integers, Reals, Singles
from bisbm_engine.core.parallel import Threads, row_slices
from bisbm_engine.numerics.adjustment import lesser
from bisbm_engine.numerics.moderation import variance_prior


@dataclass(frozen=True)
class PooledScores:
    z: Singles
    """The weighted sum of the cohorts' specific scores."""
    unadjusted: Singles
    """The part of it that is from cohorts in which the pair's microbe was not made a partner."""
    n_cohorts: Codes


def pooled_links(
    pooled: PooledScores, microbes: Singles, alpha: float, threads: Threads
) -> tuple[Specific, CandidateSets]:
    """`microbes` has a column for each, whose products are their correlations."""
    z, least = pooled.z, float(-ndtri(tuning.PARTNER_LEVEL / len(pooled.z) / 2))

    def adjust(part: slice) -> Singles:
        return _given_partners(z[:, part], pooled.unadjusted[:, part], microbes, least)

    scores = _beyond_shared_effects(
        np.hstack([*threads.map(adjust, row_slices(z.T.shape))]), pooled
    )
    specific = Specific(scores, specific_curve(scores, threads), np.zeros(z.shape[1], np.uint8))
    return specific, _shortlist(specific, least, alpha)


def _given_partners(
    pooled: Singles, unadjusted: Singles, microbes: Singles, least: float
) -> Singles:
    """Each metabolite's strongest microbe in turn is taken out of its other pairs' scores."""
    z, unadjusted = np.nan_to_num(pooled), np.nan_to_num(unadjusted)
    partners = np.zeros_like(z)
    for _ in range(MOST_PARTNERS):
        columns = np.flatnonzero(np.abs(z).max(axis=0) > least)
        own, each = z[:, columns], np.arange(len(columns))
        best = np.abs(own).argmax(axis=0)
        lead = own[best, each]
        leaks = (microbes.T @ microbes[:, best]) * lesser(lead, unadjusted[best, columns])
        rest = lesser(own, own - leaks)
        own[best, each] = rest[best, each] = 0
        # As in one cohort, a partner with rivals keeps only what the best of them cannot explain.
        shared = own**2 - rest**2
        odds = np.exp((own**2 - lead**2) / 2) * (shared > rest**2)
        explained = shared[odds.argmax(axis=0), each] * (odds.sum(axis=0) > 1 / COVERAGE - 1)
        partners[best, columns] = np.copysign(np.sqrt(lead**2 - explained), lead)
        z[:, columns] = rest
    return np.where(np.isnan(pooled), np.nan, z + partners)


def _beyond_shared_effects(scores: Singles, pooled: PooledScores) -> Singles:
    """Genomic control: a pair is held against the spread of its metabolite's weaker pairs.

    What that spread has beyond 1 is shared by the cohorts. So it grows with each further cohort,
    and is larger for a microbe whose other pairs have more of it.
    """
    is_tested, squares = ~np.isnan(scores), np.nan_to_num(pooled.z) ** 2
    leaders = np.argsort(-np.nan_to_num(np.abs(scores), nan=-1), axis=0)[:MOST_PARTNERS]
    variances, dofs = _variances_after(leaders, squares, is_tested.sum(axis=0))
    rank, each = np.full(scores.shape, len(leaders) - 1), np.arange(scores.shape[1])
    rank[leaders, each] = np.arange(len(leaders))[:, None]
    variance, dof = variances[rank, each], dofs[rank, each]

    n_further = (pooled.n_cohorts - np.float32(1)) * is_tested
    usual = np.maximum(n_further.sum(axis=0) / np.maximum(is_tested.sum(axis=0), 1), 1)
    added = np.maximum(variance - 1, 0) * n_further / usual
    is_ordinary, prior = is_tested & ~_is_clear(squares, variances[-1]), tuning.CONTROL_PRIOR
    excess, expected = (((own * is_ordinary).sum(axis=1) + prior) for own in (squares - 1, added))
    variance = np.minimum(variance, 1) + added * np.maximum(excess / expected, 1)[:, None]

    sizes = np.sqrt((dof - 0.5) * np.log1p(scores**2 / variance / dof))
    sizes = np.minimum(sizes, np.abs(scores))
    # A pair is spared the stronger ones' spread only as far as those pass themselves.
    caps = np.fmin.accumulate(sizes[leaders, each], axis=0)
    return np.asarray(np.copysign(np.minimum(sizes, caps[rank, each]), scores), np.float32)


def _variances_after(leaders: Integers, squares: Singles, counts: Integers) -> Singles:
    """(2, leaders, metabolites): the moderated variance of the pairs after each, and its dof."""
    totals, weight, has_pairs = squares.sum(axis=0), tuning.DOF_OF_A_PAIR, counts > 0
    usual, prior_dof = variance_prior(
        totals[has_pairs] / counts[has_pairs], weight * counts[has_pairs]
    )
    led = np.take_along_axis(squares, leaders, axis=0)
    rests = np.maximum(totals - led.cumsum(axis=0), 0)
    dofs = weight * np.maximum(counts - np.arange(1, len(leaders) + 1)[:, None], 0) + prior_dof
    variances = (weight * rests + prior_dof * usual) / dofs
    n_clear = _is_clear(led, variances[-1]).sum(axis=0)
    last = np.maximum(np.arange(len(leaders))[:, None], n_clear - 1)
    both = np.array([variances, np.maximum(dofs, 1)], np.float32)
    return np.take_along_axis(both, last[None], axis=1)


def _is_clear(squares: Singles, variances: Reals) -> Flags:
    """Pairs that stand so far from the rest are partners, which must not mask each other."""
    return np.asarray(squares > tuning.CLEAR_PARTNER * np.maximum(variances, 1))


def _strongest(scores: Singles, count: int) -> Flags:
    """Whether a pair is among so many of its metabolite's."""
    sizes, count = np.nan_to_num(np.abs(scores)), min(count, len(scores))
    return np.asarray((sizes >= np.partition(sizes, -count, axis=0)[-count]) & (sizes > 0))


def _shortlist(specific: Specific, least: float, alpha: float) -> CandidateSets:
    """Each item is one pair: any that passes, or one of a metabolite's strongest."""
    z, sizes = specific.z, np.abs(specific.z)
    rows, columns = np.nonzero(_strongest(z, MOST_PARTNERS) | specific.curve.at_most(-sizes, alpha))
    order = np.argsort(-sizes[rows, columns], kind="stable")
    rows, columns = rows[order], columns[order]
    # Its odds against the microbes that are not partners themselves.
    odds = np.exp(np.where(sizes < least, sizes**2 / 2, -np.inf), dtype=float)
    others = odds.sum(axis=0)[columns] - odds[rows, columns]
    own: Floats = z[rows, columns].astype(float)

    def alone(values: Reals, filling: int) -> Reals:
        return np.pad(values[:, None], ((0, 0), (0, MOST_CANDIDATES - 1)), constant_values=filling)

    return CandidateSets(
        columns,
        specific.q_values(rows * z.shape[1] + columns),
        alone(rows, -1),
        alone(1 / (1 + others * np.exp(-(own**2) / 2)), 0),
        alone(own, 0),
        rows,
    )
