"""How many discoveries would remain after one more adjustment.

A sample of the pairs gets adjusted scores, and goes through the rule that decided the result. Where
subjects are the units that runs high, since their variances and the null change too: see `rerun`.
"""

from dataclasses import dataclass, replace

import numpy as np

from bisbm_engine.align.covariates import with_curves
from bisbm_engine.core.arrays import Flags, Floats, Integers, Reals
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.parallel import ONE_THREAD, random_stream, row_slices
from bisbm_engine.core.study import SampleVariable
from bisbm_engine.infer.neighbour_rule import (
    Hypotheses,
    Ranked,
    least_for_offset,
    normal_size,
    q_values_at,
    strata_by,
)
from bisbm_engine.infer.procedures import Procedures
from bisbm_engine.infer.scored import rank_pairs
from bisbm_engine.numerics.adjustment import ranks
from bisbm_engine.score.distance import Distances, filled, tamed
from bisbm_engine.score.neighbours import auxiliary_statistic
from bisbm_engine.score.scorer import Scorer
from bisbm_engine.score.statistics import contrast, estimated_value
from bisbm_engine.score.subjects import Tables

_SAMPLED_DISCOVERIES, _SAMPLED_OTHERS, _SAMPLED_DISTANCES = 1500, 1500, 200
_CELL_WIDTH = 1 / 32
_BINS_OF_A_NUMBER = 4
_RERUN_PERMUTATIONS = 50


@dataclass(frozen=True)
class _Correlations:
    """Within one group, of the features or of one kind of their proxies."""

    tables: list[Floats]
    of_pairs: Floats
    with_features: list[Floats]
    """Each column's correlation with its feature."""


class Sample:
    """Some of the discoveries, and then some of the other pairs."""

    def __init__(self, z: Floats, found: Flags, alpha: float, last_q: float, seed: int) -> None:
        """`last_q` is the q-value of the weakest discovery."""
        self._alpha, self._slack = alpha, alpha / max(last_q, 1e-300)
        random = random_stream(seed, "confounders")
        parts = [np.flatnonzero(found), np.flatnonzero(~found & ~np.isnan(z))]
        drawn = [
            random.choice(part, min(most, len(part)), replace=False)
            for part, most in zip(parts, (_SAMPLED_DISCOVERIES, _SAMPLED_OTHERS), strict=True)
        ]
        self.n_found, self.n_drawn = len(parts[0]), len(drawn[0])
        self.each = np.concatenate(
            [np.full(len(d), len(p) / max(len(d), 1)) for p, d in zip(parts, drawn, strict=True)]
        )
        self.pairs = np.concatenate(drawn)
        self.z = z.take(self.pairs)
        self.rows, self.columns = np.divmod(self.pairs, z.shape[1])
        self.features, self.places = zip(
            *(np.unique(side, return_inverse=True) for side in (self.rows, self.columns)),
            strict=True,
        )

    def level(self, q_values: Floats) -> float:
        """For the sample, whose own q-values these are: as far above the last as `alpha` is."""
        last = float(q_values.max()) * (1 + 1e-6)
        return (
            self._alpha
            if last < 1e-6 * self._alpha
            else min(last * self._slack, max(last, self._alpha))
        )

    def correlations(self, units: Tables, own: Tables) -> list[_Correlations]:
        groups = []
        for theirs, features in zip(units, own, strict=True):
            x, y = (t.T[kept].T for t, kept in zip(theirs, self.features, strict=True))
            i, j = self.places
            parts = row_slices((len(i), len(x)))
            pairs = np.concatenate([np.vecdot(x.T[i[own]], y.T[j[own]]) for own in parts])
            sides = zip(theirs, features, self.features, strict=True)
            with_features = [np.einsum("ij,ij->j", t, whole)[kept] for t, whole, kept in sides]
            groups.append(_Correlations([x, y], pairs, with_features))
        return groups


class Partial:
    """For correlations, which become partial ones."""

    def __init__(
        self,
        scorer: Scorer,
        sample: Sample,
        procedures: Procedures,
        ranked: Ranked | None,
    ) -> None:
        self.scorer, self.sample, self.procedures, self.ranked = scorer, sample, procedures, ranked
        units = [
            scorer.units,
            *(scorer.split(*kind) for kind in (ranked.proxies if ranked else [])),
        ]
        self.kinds = [sample.correlations(own, scorer.units) for own in units]
        self.se_inflation = (
            1.0 if scorer.se_inflation is None else scorer.se_inflation.take(sample.pairs)
        )
        value = self._value([group.of_pairs for group in self.kinds[0]])
        self.scale = np.divide(sample.z, value, out=np.zeros_like(value), where=abs(value) > 1e-9)
        self.level = sample.level(self.q_values(self.projections(None), 0))
        self._expected: dict[int, int] = {}

    def counts(self, _: SampleVariable, bases: list[Floats]) -> tuple[int, int]:
        """Those that would remain, and those that would if it were unrelated to them."""
        n_taken = sum(basis.shape[1] for basis in bases)
        if n_taken not in self._expected:
            self._expected[n_taken] = self.remaining(self.projections(None), n_taken)
        return self.remaining(self.projections(bases), n_taken), self._expected[n_taken]

    def projections(self, bases: list[Floats] | None) -> list[list[list[Floats]]]:
        """Of each kind, group and side, on the group's basis."""
        return [
            [
                [t[:0] if bases is None else bases[g].T @ t for t in group.tables]
                for g, group in enumerate(kind)
            ]
            for kind in self.kinds
        ]

    def remaining(self, projections: list[list[list[Floats]]], n_taken: int) -> int:
        staying = self.q_values(projections, n_taken) <= self.level
        return round(self.sample.n_found * float(staying.mean()))

    def q_values(self, projections: list[list[list[Floats]]], n_taken: int) -> Floats:
        """Of the sampled discoveries, with what they project on taken out of both tables."""
        sample, n = self.sample, self.sample.n_drawn
        shrink = np.sqrt(1 - n_taken / sum(self.scorer.dofs))
        partials = [
            [self._partial(*group) for group in zip(kind, projected, projections[0], strict=True)]
            for kind, projected in zip(self.kinds, projections, strict=True)
        ]
        own = [r for r, _ in partials[0]]
        z = self._value(own) * self.scale * shrink
        if self.ranked is None:
            ranking = self.procedures.ranking("bisbm")
            keys = self.procedures.keys(ranking, z[:n], sample.rows[:n], sample.columns[:n])
            return self.procedures.q_values("bisbm", keys)
        auxiliaries = [
            auxiliary_statistic([s for s, _ in kind], own, [b for _, b in kind], self.scorer.dofs)
            * (shrink / self.se_inflation)
            for kind in partials[1:]
        ]
        calibrated = self.ranked.tails.calibrated(z, sample.rows, sample.columns)
        pairs = Hypotheses.of(z, calibrated, strata_by([(c, -c) for c in auxiliaries]), sample.each)
        # A pair whose sign has turned is another discovery.
        statistics = (pairs.statistics(self.ranked.offsets) * (z * sample.z > 0))[:n]
        return _q_values(statistics, sample.each[0], pairs.tally, self.ranked.offsets)

    def _value(self, correlations: list[Floats]) -> Floats:
        fisher = not self.scorer.statistic.empirical_variance
        return contrast([estimated_value(r, fisher=fisher) for r in correlations])

    def _partial(
        self, group: _Correlations, projected: list[Floats], of_features: list[Floats]
    ) -> tuple[Floats, Floats]:
        """The pairs' partial correlations, and the slope at which they regress on the features'."""
        i, j = self.sample.places
        a, b = (
            np.clip((r - (theirs * own).sum(axis=0)) / (left_of(theirs) * left_of(own)), -1, 1)
            for r, theirs, own in zip(group.with_features, projected, of_features, strict=True)
        )
        explained = np.einsum(
            "ij,ij->j", projected[0].take(i, axis=1), projected[1].take(j, axis=1)
        )
        partial = (group.of_pairs - explained) / (
            left_of(projected[0])[i] * left_of(projected[1])[j]
        )
        return partial, a[i] * b[j]


def rerun(scorer: Scorer, variable: SampleVariable, signs: Floats, alpha: float, seed: int) -> int:
    """How many discoveries the rule finds again. `signs` are theirs, and 0 for any other pair."""
    design, values = scorer.design.of_samples(variable.present), variable.values
    if scorer.statistic.ranked and variable.levels is None:
        values = with_curves(values, min(map(len, scorer.bases)))
    covariates = values if design.covariates is None else np.hstack([design.covariates, values])
    tables = [table[variable.present] for table in scorer.values]
    adjusted = Scorer.of_values(tables, replace(design, covariates=covariates), scorer.statistic)
    try:
        scores, ranked = rank_pairs(
            adjusted, _RERUN_PERMUTATIONS, seed, ONE_THREAD, lambda *_: None
        )
    except InputError:  # No pair is left with enough samples.
        return 0
    passing = ranked.curve.at_most(-ranked.statistics.astype(float), alpha)
    return int((passing & (scores.z * signs > 0)).sum())


def left_of(projected: Floats) -> Floats:
    """The length of each column once its projection is gone."""
    return np.asarray(np.sqrt(np.maximum(1 - (projected * projected).sum(axis=0), 1e-6)))


class Stratified:
    """For distance correlations, which are taken within levels: for a number, its quarters."""

    def __init__(self, scorer: Scorer, sample: Sample, ranked: Ranked, seed: int) -> None:
        some = slice(min(sample.n_drawn, _SAMPLED_DISTANCES))
        self._pairs = sample.rows[some], sample.columns[some]
        features, self._places = zip(
            *(np.unique(side, return_inverse=True) for side in self._pairs), strict=True
        )
        tables, strata = filled(scorer)
        self._tables = [t[:, own] for t, own in zip(tables, features, strict=True)]
        self._offsets = ranked.statistics[self._pairs] - normal_size(sample.z[some])
        self._strata, self._ranked, self._n_found = strata, ranked, sample.n_found
        self._random = random_stream(seed, "unrelated")
        self._level = sample.level(self._q_values(np.zeros_like(self._strata)))
        self._expected: dict[int, int] = {}

    def counts(self, variable: SampleVariable, _: list[Floats]) -> tuple[int, int]:
        values, levels = variable.values, np.zeros_like(self._strata)
        if variable.levels is None and len(np.unique(values)) > _BINS_OF_A_NUMBER:
            values = (ranks(values) - 1) * _BINS_OF_A_NUMBER // len(values)
        levels[variable.present] = 1 + np.unique(values, axis=0, return_inverse=True)[1]
        if (n_levels := len(np.unique(levels))) not in self._expected:
            self._expected[n_levels] = self._remaining(self._random.permutation(levels))
        return self._remaining(levels), self._expected[n_levels]

    def _remaining(self, levels: Integers) -> int:
        return round(self._n_found * float((self._q_values(levels) <= self._level).mean()))

    def _q_values(self, levels: Integers) -> Floats:
        strata, ranked = self._strata * (levels.max() + 1) + levels, self._ranked
        distances = Distances(self._tables[0], self._tables[1], strata)
        scores = tamed(distances.standardised(distances.correlations()[self._places]))
        sizes = normal_size(ranked.tails.minus_log_p(scores, *self._pairs))
        statistics = sizes + self._offsets * (sizes >= least_for_offset())
        return _q_values(statistics, self._n_found / len(sizes), ranked.tally, ranked.offsets)


def _q_values(statistics: Reals, each: float, tally: Floats, offsets: Floats) -> Floats:
    cells, at, counts = np.unique(
        statistics // _CELL_WIDTH, return_inverse=True, return_counts=True
    )
    found = counts[::-1].cumsum()[::-1] * each
    return q_values_at(cells.astype(float) * _CELL_WIDTH, found, tally, offsets)[at]
