"""Each block's strength in one cohort: equation (33) of docs/statistics.md.

The clusters were found in these cohorts, so a cohort's own noise has helped to choose their
members, and a module would seem to be in a cohort that lacks it. Each sample is therefore scored on
clusters that were sorted again without its cohort, or at least without its fold.
"""

import numpy as np
from scipy.special import ndtri

from bisbm_engine.cohorts.stack import N_FOLDS, Stack, widened
from bisbm_engine.core.arrays import Floats, Integers, Singles
from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.fit.model import Model
from bisbm_engine.infer.modules import submatrix_bound
from bisbm_engine.infer.rivals import climbed, members_of
from bisbm_engine.result.replication import CohortPairs, Figures
from bisbm_engine.result.study import SampleData
from bisbm_engine.score.overlaps import pairwise_scores
from bisbm_engine.score.scorer import Scorer
from bisbm_engine.score.statistics import contrast, estimated_value

_ROUNDS = 4

HeldOut = list[list[Singles]]
"""For each fold, the members of both sides' clusters."""


def without_each_fold(stack: Stack, model: Model) -> HeldOut:
    return [climbed(stack.without(fold), members_of(model), _ROUNDS) for fold in range(N_FOLDS)]


def without(stack: Stack, cohort: int, model: Model) -> HeldOut:
    """As the other cohorts have them, if any of those has samples."""
    if stack.n_cohorts == 1:
        return without_each_fold(stack, model)
    return [climbed(stack.without(cohort=cohort), members_of(model), _ROUNDS)] * N_FOLDS


def held_out(by_fold: Floats, by_cohort: Floats, shares: Floats) -> Floats:
    """Both are (the fields of `Figures`, cohorts, ...). A score keeps only its share.

    A block's strongest cohort may be the only one that has it, so there it is taken by fold.
    """
    sizes = np.nan_to_num(np.abs(Figures(*by_fold).z))
    figures = Figures(*np.where(sizes == sizes.max(axis=0), by_fold, by_cohort))
    return np.array(figures._replace(z=figures.z * np.maximum(shares * np.sign(figures.z), 0)))


def beyond_best_pair(pairs: CohortPairs, model: Model) -> Floats:
    """The share of each block's sum of scores that is not its best pair's, with that sum's sign.

    So one pair cannot make a module replicate.
    """
    z = np.nan_to_num(Figures(*np.moveaxis(pairs.figures, 2, 0)).z)
    rows, columns = model.row_labels[pairs.rows >= 0], model.column_labels[pairs.columns >= 0]
    shares = np.zeros(model.size)
    for i, j in np.ndindex(model.size):
        if total := (block := z[rows == i][:, columns == j]).sum():
            shares[i, j] = np.sign(total) * max(1 - (block / total).max(), 0)
    return shares


def of_samples(
    data: SampleData, places: list[Integers], folds: Integers, sorted_apart: HeldOut
) -> Figures:
    """The correlation of each two clusters' sample scores, by the cohort's own design."""
    scores = []
    for side, own in enumerate(places):
        table = widened(data.analysed[side], own)
        is_known = np.tile(own >= 0, (len(table), 1))
        if data.has_gaps and data.values:
            is_known &= ~np.isnan(widened(data.values[side], own))
        means = np.empty((len(table), sorted_apart[0][side].shape[1]))
        for fold, members in enumerate(sorted_apart):
            counts = is_known[folds == fold] @ members[side]
            sums = table[folds == fold] @ members[side]
            means[folds == fold] = sums / np.where(counts > 0, counts, np.nan)
        scores.append(means)
    found = pairwise_scores(Scorer.of_values(scores, data.design, STATISTICS["pearson"]))
    z, lacking = found.z, np.full(found.z.shape, np.nan)
    estimates = contrast([estimated_value(r) for r in found.correlations.values()] or [lacking])
    errors = estimates / np.where(z == 0, np.nan, z)
    n_samples = (~np.isnan(scores[0])).T.astype(float) @ ~np.isnan(scores[1])
    return Figures(z * errors, errors, z, n_samples, lacking, lacking)


def of_scores(pairs: CohortPairs, model: Model) -> Figures:
    """The mean of a block's estimates, if they are independent. Its test allows for any search."""
    sides = zip(members_of(model), (pairs.rows, pairs.columns), strict=True)
    rows, columns = (members[own >= 0].astype(float) for members, own in sides)
    own = Figures(*np.moveaxis(pairs.figures, 2, 0))

    def sums(values: Floats) -> Floats:
        return np.asarray(rows.T @ np.nan_to_num(values) @ columns)

    counts = sums(~np.isnan(own.estimate))
    counts[counts == 0] = np.nan
    z = sums(own.z) / np.sqrt(counts)
    bound = submatrix_bound(z, *((len(side), side.sum(axis=0)) for side in (rows, columns)))
    z = np.copysign(np.minimum(-ndtri(bound / 2), np.abs(z)), z)
    errors, lacking = np.sqrt(sums(own.error**2)) / counts, np.full(z.shape, np.nan)
    n_samples = np.full(z.shape, np.fmax.reduce(own.n_samples, axis=None))
    return Figures(sums(own.estimate) / counts, errors, z, n_samples, lacking, lacking)
