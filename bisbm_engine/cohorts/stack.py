"""The cohorts' samples as one study, on which clusters are counted and modules are tested.

Its correlations are the cohorts', weighted as their scores are. It is permuted cohort by cohort,
each by its own design. A large one holds a random part of each cohort, which bounds its memory and
time; a test on that part is as exact, and less sensitive.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bisbm_engine.core.arrays import Flags, Integers, Reals, Singles
from bisbm_engine.core.parallel import random_stream
from bisbm_engine.infer.block_sums import Factored
from bisbm_engine.result.study import SampleData
from bisbm_engine.score.permuter import Permuter
from bisbm_engine.score.scorer import Scorer
from bisbm_engine.score.subjects import Tables

N_FOLDS = 5
_MOST_VALUES, _ENOUGH_SAMPLES, _FEWEST_OF_A_GROUP = 1_200_000, 600, 12


@dataclass
class Stack:
    shape: tuple[int, int]
    n_samples: int
    """Of all the cohorts that will be added."""
    seed: int
    _permuters: list[Permuter] = field(default_factory=list)
    _weights: list[float] = field(default_factory=list)
    _folds: dict[int, list[Integers]] = field(default_factory=dict)
    """Of each cohort's groups."""

    def add(self, cohort: int, data: SampleData, places: list[Integers], error: float) -> None:
        """`error` is the usual standard error of its pairs."""
        share = max(_MOST_VALUES / sum(self.shape), _ENOUGH_SAMPLES) / self.n_samples
        kept = self._part(cohort, data, share)
        design = data.design.of_samples(kept)
        tables = [widened(*own, kept) for own in zip(data.analysed, places, strict=True)]
        values = tables
        if data.has_gaps and data.values:
            values = [widened(*own, kept) for own in zip(data.values, places, strict=True)]
        scorer = Scorer.of_tables(values, tables, design, data.statistic)
        self._permuters.append(Permuter(scorer))
        self._weights.append(kept.mean() ** 0.5 / error)
        self._folds[cohort] = [self.folds(cohort, data)[kept][group] for group in scorer.groups]

    def folds(self, cohort: int, data: SampleData) -> Integers:
        """Of each of that cohort's samples. A subject's are in one."""
        return np.asarray(self._ranks(cohort, data) % N_FOLDS)

    @cached_property
    def real(self) -> Tables:
        return self._stacked([own.real for own in self._permuters])

    def permuted(self, random: np.random.Generator) -> Factored:
        return Factored(self._stacked([own.whole(random)[0] for own in self._permuters]))

    def without(self, fold: int | None = None, cohort: int | None = None) -> Factored:
        """Less one fold of every cohort, or all of one cohort."""
        kept = [
            np.concatenate([(own[group] != fold) & (k != cohort) for k, own in self._folds.items()])
            for group in range(len(self.real))
        ]
        return Factored([(x[own], y[own]) for (x, y), own in zip(self.real, kept, strict=True)])

    @property
    def n_cohorts(self) -> int:
        return len(self._permuters)

    def _ranks(self, cohort: int, data: SampleData) -> Integers:
        """Of each sample: the place of its subject, or else of itself, in a random order."""
        subjects = data.design.subjects
        units = np.arange(len(data.ids)) if subjects is None else subjects
        return random_stream(self.seed, "stack", cohort).permutation(units.max() + 1)[units]

    def _part(self, cohort: int, data: SampleData, share: float) -> Flags:
        """The first subjects in that order, as far as every group needs."""
        ranks, covariates = self._ranks(cohort, data), data.design.covariates
        fewest = _FEWEST_OF_A_GROUP + (0 if covariates is None else 2 * covariates.shape[1])
        last = max(
            np.sort(ranks[group])[: max(round(share * len(group)), fewest)][-1]
            for group in data.groups
        )
        return np.asarray(ranks <= last)

    def _stacked(self, cohorts: list[Tables]) -> Tables:
        def stacked(tables: list[Singles]) -> Singles:
            whole = np.vstack(tables)
            whole *= np.repeat(np.array(self._weights, np.float32), list(map(len, tables)))[:, None]
            whole /= np.maximum(np.sqrt(np.einsum("ij,ij->j", whole, whole)), 1e-6)
            return whole

        return [
            (stacked([x for x, _ in group]), stacked([y for _, y in group]))
            for group in zip(*cohorts, strict=True)
        ]


def widened(table: Reals, places: Integers, samples: Flags | slice = slice(None)) -> Singles:
    """(samples, shared features) of a stored table, with zeros for those that it lacks."""
    own = table[places[places >= 0]][:, samples]
    wide = np.zeros((own.shape[1], len(places)), np.float32)
    wide[:, places >= 0] = own.T
    return wide
