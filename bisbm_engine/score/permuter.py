"""Scores of a study in which nothing is true: equation (4) of docs/statistics.md."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bisbm_engine.core import tuning
from bisbm_engine.core.arrays import Flags, Floats, Integers, Reals, Singles
from bisbm_engine.core.gaps import patterns_of
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.numerics.adjustment import group_basis, unit_residuals
from bisbm_engine.numerics.convolution import Convolution, most_blocks
from bisbm_engine.score.scorer import Scorer
from bisbm_engine.score.statistics import (
    Estimate,
    estimate,
    estimated_value,
    fisher_variance,
    z_scores,
)
from bisbm_engine.score.subjects import Tables, left_out_residuals, variance_inflation


class Piece(NamedTuple):
    rows: slice
    values: Reals
    fisher_scale: float = 0.0
    """Unless 0, the values are correlations, and their scores are this times their arctanh.
    Counting applies that sooner than NumPy would."""


Permuted = Iterator[Piece]
"""Some permuted matrices, some rows of one at a time."""
Way = Callable[[np.random.Generator, int], Permuted]
"""Gives that many, and no more than its permuter's `at_once`."""
Bases = Sequence[Floats]
_PAIRS_AT_ONCE = 1 << 19
_GAP_SPLITS, _FEWEST_SPLIT_OFF = 3, 3


class Permuter:
    """Works on the scorer's residuals, in single precision: its error is 1e-6 of a score.

    The `ways` give each pair's own null. They draw afresh for each row feature where they can,
    since one common draw would give it more noisily. `whole` keeps the tables' own correlations.
    """

    def __init__(self, scorer: Scorer) -> None:
        self.scorer = scorer
        self._x, self._y = (table.astype(np.float32) for table in scorer.tables)
        self.real: Tables = [(x.astype(np.float32), y.astype(np.float32)) for x, y in scorer.units]
        self._gap_strata = gap_strata(scorer) if scorer.has_gaps else None

    @property
    def ways(self) -> Sequence[Way]:
        """Shuffling or flipping assumes that neither of two groups has a correlation.

        Regrouping does not, but it assumes that their features are distributed alike.
        """
        scorer = self.scorer
        n_subjects = len(np.unique(np.concatenate(scorer.subjects))) if scorer.subjects else 0
        # A sum over many is near enough to symmetric, and exchanging them is slow.
        are_few = 0 < n_subjects < tuning.MANY_SUBJECTS
        ways = {
            self.shuffled: not n_subjects,
            self.flipped: n_subjects > 0,
            self.exchanged: are_few and not scorer.design.within_subjects,
            self.regrouped: len(scorer.groups) == 2,
        }
        return [way for way, applies in ways.items() if applies]

    @cached_property
    def at_once(self) -> int:
        """How many permutations one shuffle gives."""
        if self.scorer.subjects is not None or self.scorer.statistic.empirical_variance:
            return 1
        return min(map(most_blocks, self._strata))

    def shuffled(self, random: np.random.Generator, count: int = 1) -> Permuted:
        """Within groups, and among samples that are interchangeable."""
        groups = zip(self.real, self._strata, strict=True)
        xs, bases = [_shuffled(x, strata, random) for (x, _), strata in groups], self.scorer.bases
        if count == 1:
            yield from self._scores(self._paired(xs), bases)
            return
        for parts in zip(*map(Convolution.correlations, self._convolutions, xs), strict=True):
            rows, values = parts[0][0], [r[:count] for _, r in parts]
            variances = [fisher_variance(len(basis), basis.shape[1] - 1) for basis in bases]
            if len(parts) == 1:
                yield from (Piece(rows, r, variances[0] ** -0.5) for r in values[0])
            else:
                z = z_scores(*map(Estimate, values, map(estimated_value, values), variances))
                yield from (Piece(rows, own) for own in z)

    def flipped(self, random: np.random.Generator, count: int = 1) -> Permuted:
        """The signs of whole subjects, which keeps all that a subject's samples share."""
        for _ in range(count):
            xs, lengths = self._flipped(self._x.shape[1], random), self._left_out[1]
            tables = [(x, y) for x, (_, y) in zip(xs, self.real, strict=True)]
            for rows, z, _ in self._scores(tables, self.scorer.bases):
                yield Piece(rows, z * lengths[rows])

    def exchanged(self, random: np.random.Generator, count: int = 1) -> Permuted:
        """Each subject gets another's samples, repeated or cut to fit.

        Flipping takes contributions to be symmetric, which those of features that only a few
        subjects carry are not: two such features have the same carriers by chance quite often.
        """
        scorer = self.scorer
        assert scorer.subjects is not None
        for _ in range(count):
            pairs = zip(self.real, scorer.subjects, strict=True)
            tables = self._paired([_exchanged(x, codes, random) for (x, _), codes in pairs])
            inflation = variance_inflation(tables, scorer.subjects, scorer.dofs)
            yield from self._scores(tables, scorer.bases, np.sqrt(inflation, dtype=np.float32))

    def regrouped(self, random: np.random.Generator, count: int = 1) -> Permuted:
        """The labels of two groups are dealt out again."""
        for _ in range(count):
            yield from self._scores(*self._in_new_groups(random, swaps=False))

    def moved(self, rows: Integers, random: np.random.Generator) -> dict[str, Reals]:
        """In a study of one group: these row features as each way moves them, by its name."""
        x, subjects = self.real[0][0][:, rows], self.scorer.design.subjects
        moves: dict[object, Callable[[], Reals]] = {
            self.shuffled: lambda: _shuffled(x, self._strata[0], random)
        }
        if subjects is not None:
            moves[self.flipped] = lambda: _flipped(self._left_out[0][0][:, rows], subjects, random)
            moves[self.exchanged] = lambda: _exchanged(x, subjects, random)
        return {way.__name__: moves[way]() for way in self.ways}

    def whole(self, random: np.random.Generator) -> tuple[Tables, Bases]:
        """A study in which all the features of a table have moved together."""
        scorer, strata = self.scorer, self._gap_strata
        if len(scorer.groups) == 2:
            return self._in_new_groups(random, swaps=True)
        if scorer.subjects is not None:
            return self._paired(self._flipped(1, random)), scorer.bases
        alike = self._strata[0]
        strata = alike if strata is None else alike + (alike.max() + 1) * strata
        order = _shuffled(np.arange(len(self._x))[:, None], strata, random)
        moved = self.real[0][0].take(order[:, 0], axis=0)
        # With only an intercept, shuffled residuals are residuals still.
        is_plain = scorer.bases[0].shape[1] == 1
        return [(moved, self.real[0][1])] if is_plain else self._paired([moved]), scorer.bases

    def _in_new_groups(self, random: np.random.Generator, *, swaps: bool) -> tuple[Tables, Bases]:
        """A subject that is in both has its labels shuffled, or `swaps` them with even odds.

        Shuffling keeps its share of each group, for which its variance was found. Swapping keeps
        together the visits that are alike.
        """
        design, first, strata = self.scorer.design, self.scorer.groups[0], self._gap_strata
        if swaps and design.subjects is not None and self.scorer.is_paired:
            first = _swapped(first, design.subjects, strata, random)
        else:
            first = relabelled(first, design.subjects, strata, random)
        bases = [group_basis(design, group) for group in (first, ~first)]
        return [
            (unit_residuals(self._x[group], basis), unit_residuals(self._y[group], basis))
            for group, basis in zip((first, ~first), bases, strict=True)
        ], bases

    @cached_property
    def _inflation(self) -> Singles | None:
        inflation = self.scorer.se_inflation
        return None if inflation is None else inflation.astype(np.float32)

    @cached_property
    def _strata(self) -> list[Integers]:
        """Of each group: subjects whose means were removed, or samples that vary as much."""
        if (subjects := self.scorer.design.centred_subjects) is not None:
            return [subjects[group] for group in self.scorer.groups]
        return list(map(_variance_strata, self.scorer.units, self.scorer.bases))

    @cached_property
    def _convolutions(self) -> list[Convolution]:
        groups = zip(self.real, self.scorer.bases, self._strata, strict=True)
        return [Convolution(y, basis, strata, self.at_once) for (_, y), basis, strata in groups]

    @cached_property
    def _left_out(self) -> tuple[list[Singles], Singles]:
        """What is flipped: each group's row features, of length one, and the length they had."""
        scorer = self.scorer
        assert scorer.subjects is not None
        xs = list(
            map(left_out_residuals, (x for x, _ in scorer.units), scorer.bases, scorer.subjects)
        )
        lengths = np.maximum([np.linalg.norm(x, axis=0) for x in xs], 1)
        units = [(x / own).astype(np.float32) for x, own in zip(xs, lengths, strict=True)]
        return units, lengths.max(axis=0)[:, None].astype(np.float32)

    def _flipped(self, n_draws: int, random: np.random.Generator) -> list[Reals]:
        assert self.scorer.subjects is not None
        xs, subjects = self._left_out[0], self.scorer.subjects
        if self.scorer.is_paired:
            both = _flipped(np.vstack(xs), np.concatenate(subjects), random, n_draws)
            return np.split(both, [len(xs[0])])
        groups = zip(xs, subjects, strict=True)
        return [_flipped(x, codes, random, n_draws) for x, codes in groups]

    def _paired(self, xs: list[Reals]) -> Tables:
        """Freedman-Lane: permuted residuals are adjusted again, as the real ones were."""
        parts = zip(xs, self.real, self.scorer.bases, strict=True)
        return [(unit_residuals(x, basis), y) for x, (_, y), basis in parts]

    def _scores(self, tables: Tables, bases: Bases, inflation: Singles | None = None) -> Permuted:
        inflation = self._inflation if inflation is None else inflation
        for rows in row_slices((self._x.shape[1], self._y.shape[1]), _PAIRS_AT_ONCE):
            estimates = [
                estimate(x[:, rows], y, basis.shape[1] - 1, self.scorer.statistic)
                for (x, y), basis in zip(tables, bases, strict=True)
            ]
            z = z_scores(*estimates)
            yield Piece(rows, z if inflation is None else z / inflation[rows])


def gap_strata(scorer: Scorer) -> Integers:
    """Up to eight sets of samples with alike gaps, within which a table can move.

    Each split is by the pattern that best accounts for the gaps that the earlier ones did not.
    """
    patterns = patterns_of(np.hstack(scorer.known))
    known = np.array([samples for _, samples in patterns], np.float32).T
    weights = np.sqrt([len(features) for features, _ in patterns], dtype=np.float32)
    strata = np.zeros(len(known), np.intp)
    for _ in range(_GAP_SPLITS):
        members = np.eye(strata.max() + 1, dtype=np.float32)[strata]
        rest = known - (members.T @ known / members.sum(axis=0)[:, None])[strata]
        sizes = (rest**2).sum(axis=0)
        shared = np.linalg.multi_dot([rest * weights, (rest * weights).T, rest])
        merits = (rest * shared).sum(axis=0) / np.maximum(sizes, 1) * (sizes >= _FEWEST_SPLIT_OFF)
        if merits.any():
            strata = np.unique(2 * strata + known[:, merits.argmax()], return_inverse=True)[1]
    return strata


def _variance_strata(tables: Sequence[Reals], basis: Floats) -> Integers:
    """Samples by the size of residual that their covariates predict.

    Where that varies in both tables, as it does for ranks at the ends of a strong covariate, null
    correlations spread wider than a free shuffle shows.
    """
    m = len(basis)
    n_strata = m // tuning.SAMPLES_PER_VARIANCE_STRATUM
    if basis.shape[1] == 1 or n_strata < 2:
        return np.zeros(m, np.intp)
    variances = sum(np.square(table).mean(axis=1) for table in tables)
    predicted = (basis @ (basis.T @ variances)).round(9)
    return np.asarray(np.searchsorted(np.sort(predicted), predicted) * n_strata // m)


def _shuffled(table: Reals, strata: Integers, random: np.random.Generator) -> Reals:
    """Each column in an order of its own, which keeps each sample within its stratum.

    A key's bits are a stratum, a random number and a sample. Sorting those is several times as
    quick as NumPy's shuffle.
    """
    m, codes = len(table), np.unique(strata, return_inverse=True)[1]
    sample_bits, free_bits = m.bit_length(), 63 - int(codes.max()).bit_length()
    fixed, places = codes << free_bits | np.arange(m), codes.argsort(kind="stable").argsort()
    moved = np.empty(table.shape[::-1], table.dtype)
    for columns in row_slices(moved.shape, 1 << 16):
        own = np.ascontiguousarray(table[:, columns].T)
        keys = np.asarray(random.bit_generator.random_raw(own.shape)).view(np.int64)
        keys &= (1 << free_bits) - (1 << sample_bits)
        keys |= fixed
        keys.sort()
        keys &= (1 << sample_bits) - 1
        keys += m * np.arange(len(own))[:, None]
        own.take(keys.take(places, 1) if codes.any() else keys, out=moved[columns], mode="clip")
    return moved.T


def _flipped(
    table: Reals, subjects: Integers, random: np.random.Generator, n_draws: int | None = None
) -> Reals:
    shape = subjects.max() + 1, n_draws or table.shape[1]
    return np.asarray(table * random.choice(np.array([-1, 1], np.float32), shape)[subjects])


def _exchanged(table: Reals, subjects: Integers, random: np.random.Generator) -> Reals:
    order = subjects.argsort(kind="stable")
    _, starts, own, visits = np.unique(
        subjects[order], return_index=True, return_inverse=True, return_counts=True
    )
    everyone = np.tile(np.arange(len(visits))[:, None], table.shape[1])
    donors = random.permuted(everyone, axis=0)[own]
    places = starts[donors] + (np.arange(len(order)) - starts[own])[:, None] % visits[donors]
    exchanged = np.empty_like(table)
    exchanged[order] = np.take_along_axis(table, order[places], axis=0)
    return exchanged


def relabelled(
    labels: Reals, subjects: Integers | None, strata: Integers | None, random: np.random.Generator
) -> Reals:
    """Shuffled within each subject that has several, and dealt out among the other subjects."""
    if subjects is None or not (varies := _varies(labels, subjects)).any():
        return _dealt(labels, subjects, strata, random)
    alike = subjects if strata is None else subjects * (strata.max() + 1) + strata
    moved = _shuffled(labels[:, None], alike, random)[:, 0]
    if (rest := ~varies).any():
        own = None if strata is None else strata[rest]
        moved[rest] = _dealt(labels[rest], subjects[rest], own, random)
    return moved


def _swapped(
    in_first: Flags, subjects: Integers, strata: Integers | None, random: np.random.Generator
) -> Flags:
    """`relabelled`, but a subject that is in both groups swaps them, with even odds."""
    sets = np.zeros((2, subjects.max() + 1), np.intp)
    np.bitwise_or.at(sets, (in_first.astype(int), subjects), 1 if strata is None else 1 << strata)
    swaps = (random.random(sets.shape[1]) < 0.5) & (sets[0] == sets[1])
    dealt = relabelled(in_first, subjects, strata, random)
    return np.where(_varies(in_first, subjects), in_first ^ swaps[subjects], dealt)


def _varies(labels: Reals, subjects: Integers) -> Flags:
    """Of each sample: whether its subject has another label too."""
    _, first_visits, codes = np.unique(subjects, return_index=True, return_inverse=True)
    return np.asarray(np.bincount(codes, labels != labels[first_visits][codes])[codes] > 0)


def _dealt(
    labels: Reals, subjects: Integers | None, strata: Integers | None, random: np.random.Generator
) -> Reals:
    """To samples, or to whole subjects, and among those that are in the same strata."""
    units = np.arange(len(labels)) if subjects is None else subjects
    _, first_visits, codes = np.unique(units, return_index=True, return_inverse=True)
    if strata is None:
        return np.asarray(random.permutation(labels[first_visits])[codes])
    sets = np.zeros(len(first_visits), np.intp)
    np.bitwise_or.at(sets, codes, 1 << strata)
    return np.asarray(_shuffled(labels[first_visits, None], sets, random)[codes, 0])
