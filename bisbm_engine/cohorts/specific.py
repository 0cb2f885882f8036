"""Specific links across cohorts: equation (33) of docs/statistics.md.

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
from bisbm_engine.core.arrays import Codes, Floats, Reals, Singles
from bisbm_engine.core.parallel import Threads, row_slices
from bisbm_engine.numerics.adjustment import lesser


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
    """Genomic control. What the cohorts share adds to a score's variance, with each further one.

    How much is a factor of the metabolite times one of the microbe. Both are estimated from the
    pairs that are not a metabolite's strongest, and Student's t allows for that estimate.
    """
    is_ordinary = ~np.isnan(scores) & ~_strongest(scores, tuning.LEFT_OUT_OF_CONTROL)
    excess = np.where(is_ordinary, pooled.z**2 - 1, 0)
    n_further = np.maximum(pooled.n_cohorts.astype(np.float32) - 1, 0)
    by_column = excess.sum(axis=0) / np.maximum((n_further * is_ordinary).sum(axis=0), 1)
    added, prior = n_further * np.maximum(by_column, 0), tuning.CONTROL_PRIOR
    by_row = (excess.sum(axis=1) + prior) / ((added * is_ordinary).sum(axis=1) + prior)
    added = np.maximum(added * np.maximum(by_row, 1)[:, None], 1e-6)
    dof = np.maximum(is_ordinary.sum(axis=0, dtype=np.float32), 1) * (1 + added) / added
    squares = (dof - 0.5) * np.log1p(scores**2 / (1 + added) / dof)
    return np.asarray(np.copysign(np.sqrt(squares), scores), np.float32)


def _strongest(scores: Singles, count: int) -> Reals:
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
