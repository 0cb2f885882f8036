"""The samples of all time points together, each feature standardised within its time point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats, Integers, Singles
from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.core.study import Study
from bisbm_engine.infer.block_sums import OverTime
from bisbm_engine.score.permuter import relabelled
from bisbm_engine.score.scorer import Scorer

_RARE_SHARE, _RARE_COUNT = 0.1, 3
_LEAST_MEASURED = 2 / 3


@dataclass(frozen=True)
class Visits:
    tables: list[Singles]
    """Adjusted, with a variance of 1 at each time point, and 0 where not known."""
    known: list[Flags]
    times: Integers
    subjects: Integers | None

    @classmethod
    def of(cls, studies: Sequence[Study], scorers: Sequence[Scorer]) -> Self:
        names = [name for study in studies for name in study.subject_names or ()]
        tables = [
            np.vstack([scorer.tables[side] for scorer in scorers], dtype=np.float32)
            for side in (0, 1)
        ]
        known = [
            np.vstack([own.known[side] & own.tables[side].any(axis=0) for own in scorers])
            for side in (0, 1)
        ]
        times = np.repeat(np.arange(len(studies)), [len(study.samples) for study in studies])
        return cls(
            tables, known, times, np.unique(names, return_inverse=True)[1] if names else None
        )

    @classmethod
    def comparable(
        cls,
        studies: Sequence[Study],
        *,
        spares_rare: bool,
        dropping: np.random.Generator | None = None,
    ) -> Self:
        """With each feature distributed alike at all times, so that only correlations can differ.

        Ranks take away its mean and spread. Zeros weaken a correlation, so it is also censored at
        every time as much as it is at the worst. `spares_rare` takes it as not measured at a time
        at which it is hardly found, and so keeps it for the others.

        That is right for a limit of detection. Zeros that strike at random weaken it more, and
        with `dropping` the further zeros do so too. Real ones lie between, so a change must show
        in both.
        """
        sides = [
            _equally_censored(
                [study.tables[side].values for study in studies], spares_rare, dropping
            )
            for side in (0, 1)
        ]
        scorers = [
            Scorer.of_values(values, study.design, STATISTICS["spearman"])
            for study, *values in zip(studies, *sides, strict=True)
        ]
        return cls.of(studies, scorers)

    @property
    def n_times(self) -> int:
        return int(self.times.max()) + 1

    @cached_property
    def at_times(self) -> Singles:
        """(times, samples): 1 for each time's own."""
        return np.eye(self.n_times, dtype=np.float32)[self.times].T

    @cached_property
    def units(self) -> Integers:
        """Of each sample: its subject, or else itself."""
        return np.arange(len(self.times)) if self.subjects is None else self.subjects

    def block_sums(self) -> OverTime:
        x, y = self.tables
        return OverTime([(x[own], y[own]) for own in self.at_times > 0])

    def unrelated(self, random: np.random.Generator) -> Self:
        """With no link between the tables, and with all that a subject's visits share."""
        x = self.tables[0]
        if self.subjects is None:
            x = x[np.argsort(self.times + random.random(len(x)))]
        else:
            signs = random.choice(np.array([-1, 1], np.float32), self.subjects.max() + 1)
            x = x * signs[self.subjects, None]
        return replace(self, tables=[x, self.tables[1]])

    def unchanging(self, random: np.random.Generator) -> Self:
        """With the same correlations at all times: the visits are dealt out to the times again."""
        return replace(self, times=relabelled(self.times, self.subjects, None, random))

    def scores(self, side: int, members: Singles) -> tuple[Singles, Flags]:
        """(samples, clusters): the mean of the members that are known, and whether enough are.

        With fewer it would be noisier than at other times, and so seem to correlate less.
        """
        members = members * self._is_ever_known[side][:, None]
        n_known = self._known_as_numbers[side] @ members
        is_known = (n_known > 0) & (n_known >= _LEAST_MEASURED * members.sum(axis=0) - 1e-3)
        return self.tables[side] @ members / np.maximum(n_known, 1) * is_known, is_known

    @cached_property
    def _known_as_numbers(self) -> list[Singles]:
        return [known.astype(np.float32) for known in self.known]

    @cached_property
    def _is_ever_known(self) -> list[Flags]:
        return [np.asarray(known.any(axis=0)) for known in self.known]


def _equally_censored(
    tables: list[Floats], spares_rare: bool, dropping: np.random.Generator | None = None
) -> list[Floats]:
    """One table at each time. A feature's lowest values are tied, the same share at all times."""
    ordered = [np.sort(table, axis=0) for table in tables]
    n_known = np.array([(~np.isnan(table)).sum(axis=0) for table in tables])
    n_lowest = np.array([(own == own[0]).sum(axis=0) for own in ordered])
    is_rare = spares_rare & (n_known - n_lowest < np.maximum(_RARE_SHARE * n_known, _RARE_COUNT))
    shares = np.where((n_lowest > 1) & ~is_rare, n_lowest / np.maximum(n_known, 1), 0).max(axis=0)
    n_tied = np.maximum(np.rint(shares * n_known).astype(np.intp), 1)
    censored = []
    for table, own, count, rare in zip(tables, ordered, n_tied, is_rare, strict=True):
        if dropping:
            keys = np.where(table > own[0], dropping.random(table.shape), table - own[0] - 1)
            is_dropped = keys <= np.take_along_axis(np.sort(keys, axis=0), count[None] - 1, axis=0)
            tied = np.where(is_dropped, own[0], table)
        else:
            tied = np.maximum(table, np.take_along_axis(own, count[None] - 1, axis=0))
        censored.append(np.where(rare, np.nan, tied))
    return censored
