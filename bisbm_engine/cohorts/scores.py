"""A cohort's pairs as a combination takes them: estimates, standard errors, calibrated scores."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers, Reals, Singles
from bisbm_engine.core.mapped import release
from bisbm_engine.core.parallel import Threads, row_slices
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.infer.curve import Curve
from bisbm_engine.result.replication import Figures
from bisbm_engine.result.result import Result
from bisbm_engine.result.study import StoredStudy
from bisbm_engine.score.overlaps import pairwise_scores
from bisbm_engine.score.statistics import contrast, estimated_value

_PERMUTATIONS = 200
_PAIRS_FOR_WEIGHTS = 50_000


@dataclass(frozen=True)
class CohortScores:
    result: Result
    study: StoredStudy
    rows: Integers
    """Those of the result's that are shared."""
    columns: Integers
    n_samples: int | None

    @classmethod
    def of(
        cls,
        result: Result,
        places: list[Integers],
        n_samples: int | None,
        seed: int,
        threads: Threads,
        step: StepCallback,
    ) -> Self:
        study = result.study
        if study.samples and study.calibrated is None:
            study = _calibrated(study, seed, threads, step)
        if (statistic := result.summary.statistic) and statistic.empirical_variance:
            study = replace(study, z=_fishers_scores(result))
        rows, columns = (own[own >= 0] for own in places)
        return cls(result, study, rows, columns, n_samples)

    @property
    def curve(self) -> Curve:
        procedures = self.result.pairs.procedures
        curve = procedures.curves[procedures.ranking("bisbm")]
        return Curve(np.array(curve.keys), np.array(curve.values))

    def figures(self, part: slice) -> Singles:
        """(fields of `Figures`, that part of its rows, columns), as `CohortPairs` has them."""
        rows, study, procedures = self.rows[part], self.study, self.result.pairs.procedures
        estimates, errors = self._estimates(rows)
        if study.calibrated is None:
            z = self.result.model.null.normal_score(self._cut(study.z, rows))
        else:
            # Where most permuted scores are as far out, calibration turns the sign.
            z = self._cut(study.calibrated, rows)
            np.copyto(z, plain := self._cut(study.z, rows), where=z * plain <= 0)
        specific, own = self.result.parts.get("specific"), self._cut(self.result.z, rows)
        keys = procedures.keys(procedures.ranking("bisbm"), own, rows[:, None], self.columns)
        figures = np.empty((len(Figures._fields), *own.shape), np.float32)
        for layer, values in zip(
            figures,
            Figures(
                estimates,
                np.where(np.isnan(errors), self.usual_errors[1], errors),
                z,
                self._sample_counts(rows),
                self._cut(specific.z, rows) if specific else np.array(np.nan),
                keys,
            ),
            strict=True,
        ):
            layer[:] = values
        figures[:, np.isnan(estimates)] = np.nan
        return figures

    @cached_property
    def usual_errors(self) -> tuple[Floats, Floats]:
        """Factors of the rows and of the columns, whose product is a pair's usual standard error.

        They weigh the scores. A pair's own error would not do, since it can follow its score.
        """

        def some(features: Integers, n_others: int) -> Integers:
            return features[:: len(features) * n_others // _PAIRS_FOR_WEIGHTS + 1]

        by_column = self._estimates(some(self.rows, len(self.columns)))[1]
        columns = _mean(by_column, 0, _mean(by_column.ravel(), 0, 1.0))
        chosen = some(np.arange(len(self.columns)), len(self.rows))
        by_row = replace(self, columns=self.columns[chosen])._estimates(self.rows)[1]
        return _mean(by_row / columns[chosen], 1, 1.0), columns

    def partners(self) -> tuple[Integers, Integers]:
        """Among its shared features: the pairs that the specific scores are adjusted for."""
        if not (sets := self.result.parts.get("shortlist")):
            return np.zeros(0, np.intp), np.zeros(0, np.intp)
        places = [np.full(n + 1, -1) for n in self.study.z.shape]
        for own, features in zip(places, (self.rows, self.columns), strict=True):
            own[features] = np.arange(len(features))
        rows, columns = places[0][sets.partners], places[1][sets.columns]
        is_shared = (rows >= 0) & (columns >= 0)
        return rows[is_shared], columns[is_shared]

    def release(self) -> None:
        study, specific = self.result.study, self.result.parts.get("specific")
        release(study.z, study.calibrated, *study.correlations.values(), specific and specific.z)
        if data := study.samples:
            release(*data.analysed, *data.values or ())
        if isinstance(statistics := self.result.pairs.procedures.statistics, np.ndarray):
            release(statistics)

    def _estimates(self, rows: Integers) -> tuple[Floats, Floats]:
        """A design's standard error is the one that its score has. It is NaN for a score of 0."""
        z, statistic = self._cut(self.study.z, rows), self.result.summary.statistic
        if not statistic:
            error = (self.n_samples - 3) ** -0.5 if self.n_samples else 1.0
            return z * error, np.full(z.shape, error)
        correlations = [self._cut(own, rows) for own in self.study.correlations.values()]
        estimates = contrast([estimated_value(own) for own in correlations])
        errors = np.divide(estimates, z, out=np.full(z.shape, np.nan), where=np.abs(z) > 1e-9)
        return np.where(np.isnan(z), np.nan, estimates), errors

    def _sample_counts(self, rows: Integers) -> Floats:
        data = self.study.samples
        if not (data and data.has_gaps and data.values):
            return np.array(self.n_samples or np.nan)
        sides = zip(data.values, (rows, self.columns), strict=True)
        x, y = ((~np.isnan(table[own])).astype(np.float32) for table, own in sides)
        return np.asarray(x @ y.T)

    def _cut(self, matrix: Reals, rows: Integers) -> Reals:
        return matrix.take(rows, axis=0).take(self.columns, axis=1)


def _mean(values: Floats, axis: int, otherwise: float | Floats) -> Floats:
    counts = (~np.isnan(values)).sum(axis=axis)
    return np.where(counts > 0, np.nansum(values, axis=axis) / np.maximum(counts, 1), otherwise)


def _calibrated(study: StoredStudy, seed: int, threads: Threads, step: StepCallback) -> StoredStudy:
    """For a result that was not permuted, or that an earlier release stored without these scores.

    Its stored score may not allow for its subjects, and today's may not know of its covariates. So
    the weaker of the two counts.
    """
    from bisbm_engine.infer.scored import rank_pairs

    assert study.samples
    scores, ranked = rank_pairs(study.samples.as_analysed(), _PERMUTATIONS, seed, threads, step)
    z = np.copysign(np.minimum(np.abs(study.z), np.abs(scores.z)), study.z)
    parts = (ranked.tails.calibrated(z[own], own, slice(None)) for own in row_slices(z.shape))
    return replace(study, z=z, calibrated=np.vstack([*parts], dtype=np.float32))


def _fishers_scores(result: Result) -> Floats:
    """For the standard errors: an empirical variance follows the estimate, and biases a mean."""
    if data := result.study.samples:
        return pairwise_scores(replace(data.as_analysed(), statistic=STATISTICS["pearson"])).z
    sizes = np.array(result.summary.group_sizes or result.summary.n_samples)
    estimates = contrast([estimated_value(own) for own in result.study.correlations.values()])
    return np.asarray(estimates / np.sqrt((1 / (sizes - 3)).sum()))
