"""Specific links across cohorts: equation (33) of docs/statistics.md.

A cohort adjusts a metabolite's scores only for the partners that it can find by itself. One that
only pooling brings out would bring out its neighbours too. So the pooled scores are adjusted for
it, from the microbes' correlations, as geneticists do with a meta-analysis.

Reference: Yang et al. (2012), Nature Genetics 44:369.
"""

import numpy as np
from scipy.special import ndtri

from bisbm_engine.community import tuning
from bisbm_engine.community.partners import COVERAGE, MOST_CANDIDATES, MOST_PARTNERS
from bisbm_engine.community.specific import specific_curve
from bisbm_engine.community.stored import CandidateSets, Specific
from bisbm_engine.core.arrays import Floats, Singles
from bisbm_engine.core.parallel import Threads, row_slices


def pooled_links(
    z: Floats, unadjusted: Floats, microbes: Singles, alpha: float, threads: Threads
) -> tuple[Specific, CandidateSets]:
    """`unadjusted` is the part of `z` from cohorts that did not adjust for that pair.

    `microbes` has a column of length one for each, and their products are their correlations.
    """
    least = float(-ndtri(tuning.PARTNER_LEVEL / len(z) / 2))

    def adjust(part: slice) -> Floats:
        return _adjusted(z[:, part], unadjusted[:, part], microbes, least)

    scores = np.hstack([*threads.map(adjust, row_slices(z.T.shape))], dtype=np.float32)
    specific = Specific(scores, specific_curve(scores, threads), np.zeros(z.shape[1], np.uint8))
    return specific, _shortlist(specific, least, alpha)


def _adjusted(pooled: Floats, unadjusted: Floats, microbes: Singles, least: float) -> Floats:
    """Each metabolite's strongest microbe in turn is taken out of its other pairs' scores."""
    z, unadjusted, partners = (
        np.nan_to_num(pooled),
        np.nan_to_num(unadjusted),
        np.zeros(pooled.shape),
    )
    for _ in range(MOST_PARTNERS):
        columns = np.flatnonzero(np.abs(z).max(axis=0) > least)
        own, each = z[:, columns], np.arange(len(columns))
        best = np.abs(own).argmax(axis=0)
        lead = own[best, each]
        leaks = (microbes.T @ microbes[:, best]) * _lesser(lead, unadjusted[best, columns])
        rest = _lesser(own, own - leaks)
        own[best, each] = rest[best, each] = 0
        # As in one cohort, a partner with rivals keeps only what the best of them cannot explain.
        odds = np.exp((own**2 - lead**2) / 2) * (own**2 - rest**2 > own**2 / 2)
        rival = odds.argmax(axis=0)
        has_rivals = odds.sum(axis=0) > 1 / COVERAGE - 1
        explained = (own**2 - rest**2)[rival, each] * has_rivals
        partners[best, columns] = np.copysign(np.sqrt(lead**2 - explained), lead)
        z[:, columns] = rest
    return np.where(np.isnan(pooled), np.nan, z + partners)


def _lesser(first: Floats, second: Floats) -> Floats:
    """That nearer to zero, or zero if their signs differ."""
    return np.asarray(np.clip(second, np.minimum(first, 0), np.maximum(first, 0)))


def _shortlist(specific: Specific, least: float, alpha: float) -> CandidateSets:
    """Each item is one pair: any that passes, or one of a metabolite's strongest."""
    sizes = np.nan_to_num(np.abs(specific.z), nan=-1).astype(float)
    count = min(MOST_PARTNERS, len(sizes))
    is_listed = sizes >= np.maximum(np.partition(sizes, -count, axis=0)[-count], 1e-9)
    rows, columns = np.nonzero(is_listed | specific.curve.at_most(-np.abs(specific.z), alpha))
    order = np.argsort(-sizes[rows, columns], kind="stable")
    rows, columns = rows[order], columns[order]
    # Its odds against the microbes that are not partners themselves.
    odds = np.exp((np.minimum(sizes, least) ** 2 - least**2) / 2) * ((sizes >= 0) & (sizes < least))
    others = odds.sum(axis=0)[columns] - odds[rows, columns]
    probabilities = 1 / (1 + others * np.exp((least**2 - sizes[rows, columns] ** 2) / 2))

    def alone(values: Floats, filling: int) -> Floats:
        return np.pad(values[:, None], ((0, 0), (0, MOST_CANDIDATES - 1)), constant_values=filling)

    return CandidateSets(
        columns,
        specific.q_values(rows * sizes.shape[1] + columns),
        alone(rows, -1),  # type: ignore[arg-type]
        alone(probabilities, 0),
        alone(specific.z[rows, columns].astype(float), 0),
        rows,
    )
