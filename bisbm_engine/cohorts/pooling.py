"""The cohorts' pairs, pooled one cohort at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bisbm_engine.cohorts import strengths
from bisbm_engine.cohorts.plan import Plan
from bisbm_engine.cohorts.scores import CohortScores
from bisbm_engine.cohorts.specific import PooledScores, pooled_links
from bisbm_engine.cohorts.stack import Stack
from bisbm_engine.community.stored import CandidateSets, Specific
from bisbm_engine.core.arrays import Floats, Integers, Singles
from bisbm_engine.core.combine_options import CombineOptions
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.mapped import release, spilled
from bisbm_engine.core.parallel import Threads, row_slices
from bisbm_engine.core.progress import StepCallback, part
from bisbm_engine.fit.model import Model
from bisbm_engine.infer.baselines import bh_curve
from bisbm_engine.numerics.adjustment import lesser
from bisbm_engine.numerics.densities import Gaussian
from bisbm_engine.numerics.meta_analysis import PartialConjunction, WeightedSum
from bisbm_engine.result.replication import CohortPairs, Figures, Replication


@dataclass(frozen=True)
class Pooling:
    """What the parts of a combination are computed from."""

    plan: Plan
    stack: Stack
    cohorts: list[CohortPairs]
    n_pairs: list[int]
    """Of each cohort, that were pooled."""
    z: Floats
    estimates: dict[str, Floats]
    """Keyed by the edge column that shows them."""
    z_replicated: Singles
    links: tuple[Specific, CandidateSets] | None
    """If two cohorts have specific scores."""

    def replication(self, model: Model, threads: Threads, step: StepCallback) -> Replication:
        plan, curve = self.plan, bh_curve(self.z_replicated, Gaussian(0, 1), threads)[0]
        blocks = np.full((len(Figures._fields), len(self.cohorts), *model.size), np.nan)
        by_fold = strengths.without_each_fold(self.stack, model) if self.stack.n_cohorts else []
        apart, shares = blocks.copy(), []
        for k, (member, pairs) in enumerate(zip(plan.members, self.cohorts, strict=True)):
            if member.has_samples and (data := member.open().data):
                given = data, plan.places(k), self.stack.folds(k, data)
                blocks[:, k] = strengths.of_samples(*given, by_fold)
                apart[:, k] = strengths.of_samples(*given, strengths.without(self.stack, k, model))
                release(*data.analysed, *data.values or ())
            elif not (by_fold or member.summary.warned("dependent_scores")):
                blocks[:, k] = apart[:, k] = strengths.of_scores(pairs, model)
            shares.append(strengths.beyond_best_pair(pairs, model))
            release(pairs.figures)
            step(k + 1, len(self.cohorts))
        blocks = strengths.held_out(blocks, apart, np.array(shares))
        names = [member.name for member in plan.members]
        return Replication(plan.scale, names, self.cohorts, self.z_replicated, curve, blocks)


class _Sums:
    def __init__(self, shape: tuple[int, int]) -> None:
        self.scores, self.estimates, self.specific = (WeightedSum(shape) for _ in range(3))
        self.conjunction = PartialConjunction(shape)
        self.adjusted = np.zeros(shape, np.float32)
        """The part of the specific scores' sum that is from cohorts that adjusted for the pair."""

    @property
    def specific_scores(self) -> PooledScores:
        z = self.specific.z.astype(np.float32)
        adjusted = self.specific.standardised(self.adjusted).astype(np.float32)
        return PooledScores(z, z - adjusted, self.specific.count)

    def added(
        self, cohort: CohortScores, places: list[Integers], threads: Threads
    ) -> Iterator[Singles]:
        """Its figures as they are stored, some rows at a time."""
        rows, columns = (np.flatnonzero(own >= 0) for own in places)
        is_whole, (by_row, by_column) = all(own.min() >= 0 for own in places), cohort.usual_errors
        partners = cohort.partners()

        def add(some: slice) -> Singles:
            figures = cohort.figures(some)
            own, weights = Figures(*figures), 1 / np.outer(by_row[some], by_column)
            place = some if is_whole else np.ix_(rows[some], columns)
            self.scores.add(place, own.z, weights)
            precision = 1 / own.error.astype(float)
            self.estimates.add(place, own.estimate * precision, precision)
            self.conjunction.add(place, own.z)
            self.specific.add(place, own.z_specific, weights)
            i, j = (
                side[(partners[0] >= some.start) & (partners[0] < some.stop)] for side in partners
            )
            at = i - some.start, j
            self.adjusted[rows[i], columns[j]] += np.nan_to_num(own.z_specific[at]) * weights[at]
            return np.ascontiguousarray(np.moveaxis(figures, 0, 2))

        return threads.map(add, row_slices((len(rows), len(columns)), 1 << 15))


def pool(
    plan: Plan, options: CombineOptions, scratch: Path | None, threads: Threads, step: StepCallback
) -> Pooling:
    """`scratch` is where each cohort's figures wait until the result is saved."""
    members, sums, cohorts = plan.members, _Sums(plan.shape), []
    n_samples = sum(own.n_samples or 0 for own in members if own.has_samples)
    stack = Stack(plan.shape, n_samples, options.seed)
    for k, member in enumerate(members):
        places, own_step = plan.places(k), part(step, k, len(members))
        own = CohortScores.of(
            member.open(), places, member.n_samples, options.seed, threads, own_step
        )
        shape = len(own.rows), len(own.columns), len(Figures._fields)
        figures = spilled(sums.added(own, places, threads), shape, scratch)
        rows, columns = (np.where(side >= 0, (side >= 0).cumsum() - 1, -1) for side in places)
        cohorts.append(CohortPairs(rows, columns, figures, own.curve))
        if data := own.study.samples:
            stack.add(k, data, places, float(np.median(own.usual_errors[1])))
        own.release()
        own_step(1, 1)
    links = None
    if sum(own.has_specific for own in members) > 1:
        links = pooled_links(sums.specific_scores, stack.real[0][0], options.alpha, threads)
    replicated = np.vstack([*threads.map(sums.conjunction.z, row_slices(plan.shape))])
    # Calibration mends the tails. Many cohorts add up the middle, which only the estimates centre.
    z, mean = lesser(sums.scores.z, sums.estimates.z), sums.estimates.mean
    if np.isnan(z).all():
        raise InputError(
            "nothing_in_common",
            "The cohorts share features, but no pair of them was tested in two cohorts. Each job's "
            "notes say why its pairs were not.",
        )
    estimates = {"correlation": {"correlation": np.tanh(mean)}, "difference": {"difference": mean}}
    n_pairs = [_n_pooled(own, z) for own in cohorts]
    return Pooling(
        plan, stack, cohorts, n_pairs, z, estimates.get(plan.scale, {}), replicated, links
    )


def _n_pooled(cohort: CohortPairs, z: Floats) -> int:
    count = np.isfinite(cohort.figures[..., 0] + z[cohort.rows >= 0][:, cohort.columns >= 0]).sum()
    release(cohort.figures)
    return int(count)
