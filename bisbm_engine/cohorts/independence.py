"""Cohorts that share samples would replicate each other's noise.

Ids do not tell: unrelated studies both have an S1, and one sample can have two ids. So the samples'
values are compared, and the scores, in a few of the features that the cohorts share.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from scipy.special import bdtrc

from bisbm_engine.cohorts.member import Member
from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.mapped import release
from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.numerics.adjustment import ranks

_FEATURES_COMPARED = 64
# Two samples with fewer different values could be equal by chance.
_FEWEST_VALUES = 6
# The distance of equal samples' log-ratios allows for rounding: as a root mean square, and as a
# share of the usual distance between samples.
_EQUAL, _OF_THE_USUAL = 0.002, 0.01
# A sample is recognised if the next nearest is this many times as far, in so many features.
_NEXT_NEAREST, _FEWEST_FEATURES = 2, 16
# The share of the samples that must be recognised, and for namesakes the chance of that.
_RECOGNISED, _BY_CHANCE = 0.25, 1e-6
# Independent scores differ by the root of 2 whatever is true, and a matrix's copy by next to none.
_SAME_SCORES, _FEWEST_SCORES = 0.3, 20
_DESCRIPTIONS = "metadata", "annotations"

Tables = list[tuple[Floats, Floats]]
"""For each table, two cohorts' values of the features that both have."""


@dataclass(frozen=True)
class _Sketch:
    """A cohort, in a few features of each table."""

    member: Member
    features: list[Integers]
    """Among the shared ones."""
    z: Floats
    ids: list[str]
    """Like the rest, empty if it has no samples."""
    subjects: list[str]
    values: list[Floats]
    """(samples, features), as they were sent, and 0 where missing."""

    @classmethod
    def of(cls, member: Member, places: list[Integers], orders: list[Integers]) -> Self:
        result, sides = member.open(), zip(places, orders, strict=True)
        features = [order[own[order] >= 0][:_FEATURES_COMPARED] for own, order in sides]
        own = [side[chosen] for side, chosen in zip(places, features, strict=True)]
        z = result.z[np.ix_(*own)]
        release(result.z)
        if not (data := result.data):
            return cls(member, features, z, [], [], [])
        values = [np.nan_to_num(table[at].T) for table, at in zip(data.measured, own, strict=True)]
        release(*data.measured)
        return cls(member, features, z, data.ids, data.subjects or data.ids, values)

    @property
    def files(self) -> set[str]:
        inputs = self.member.summary.provenance.inputs.items()
        return {own.sha256 for name, own in inputs if not any(w in name for w in _DESCRIPTIONS)}


def check_independent(
    members: list[Member], places: list[Integers], diagnostics: Diagnostics
) -> None:
    """`places` has, for either side, each cohort's place of each shared feature."""
    orders: list[Integers] = [np.argsort(-(own >= 0).sum(axis=0), kind="stable") for own in places]
    sketches = [_Sketch.of(own, [p[k] for p in places], orders) for k, own in enumerate(members)]
    of_one_study: dict[str, None] = {}
    for ours, theirs in combinations(sketches, 2):
        _check_two(ours, theirs, diagnostics)
        if ours.files & theirs.files:
            of_one_study |= dict.fromkeys((ours.member.name, theirs.member.name))
    if of_one_study:
        diagnostics.warn(
            "one_study",
            f"The cohorts {listed([*of_one_study])} are parts of the same files. They are "
            "independent only if no subject is in two of them, and they share that study's biases.",
        )


def _check_two(ours: _Sketch, theirs: _Sketch, diagnostics: Diagnostics) -> None:
    both = f"The cohorts {quoted(ours.member.name)} and {quoted(theirs.member.name)}"
    is_one_study, has_samples = bool(ours.files & theirs.files), bool(ours.ids and theirs.ids)
    (_, i, k), (_, j, m) = (
        np.intersect1d(a, b, return_indices=True)
        for a, b in zip(ours.features, theirs.features, strict=True)
    )
    sides = zip(ours.values, (i, j), theirs.values, (k, m), strict=False)
    tables = [(x[:, at], y[:, there]) for x, at, y, there in sides]
    if has_samples and (shared := _shared_samples(ours, theirs, tables, is_one_study)):
        raise _refusal(f"{both} share {counted(len(shared), 'sample')}: {listed(shared)}")
    if is_one_study and not (has_samples or _are_other_subsets(ours.member, theirs.member)):
        raise _refusal(f"{both} were computed from the same file")
    if _are_copies(ours.z[np.ix_(i, j)], theirs.z[np.ix_(k, m)]):
        raise _refusal(f"{both} have scores that are too alike to come from different samples")
    if has_samples and (shared := _shared_subjects(ours, theirs, tables, is_one_study)):
        diagnostics.warn(
            "shared_subjects",
            f"Do not trust the stated rates. {both} seem to share "
            f"{counted(len(shared), 'subject')}: {listed(shared)}. What they agree on may be "
            "those subjects' own noise. Leave them out of one job, or analyse all the samples "
            "as one job with subject.",
            severity="voids_rate",
        )


def _refusal(problem: str) -> InputError:
    return InputError(
        "shared_samples",
        f"{problem}. A link would seem to replicate in its own data. Keep only one of the two "
        "jobs, or run one again with exclude_samples.",
    )


def _are_other_subsets(one: Member, other: Member) -> bool:
    ours, theirs = one.option("subset"), other.option("subset")
    is_one_column = bool(ours and theirs) and ours["column"] == theirs["column"]
    return is_one_column and set(ours["levels"]).isdisjoint(theirs["levels"])


def _are_copies(ours: Floats, theirs: Floats) -> bool:
    if (is_known := ~np.isnan(ours + theirs)).sum() < _FEWEST_SCORES:
        return False
    return bool((ours - theirs)[is_known].std() < _SAME_SCORES * min(ours[is_known].std(), 1))


def _shared_samples(
    ours: _Sketch, theirs: _Sketch, tables: Tables, is_one_study: bool
) -> list[str]:
    """Those with the same values in a table, on any scale, or with one id in the same file."""
    is_shared = np.isin(ours.ids, theirs.ids) & is_one_study
    for x, y in tables:
        if x.shape[1] >= _FEWEST_VALUES:
            squares = _squared_distances(_log_ratios(x), _log_ratios(y))
            most = min(x.shape[1] * _EQUAL**2, _OF_THE_USUAL**2 * np.median(squares))
            # A feature's lowest value may be its limit of detection, which other studies have too.
            telling = np.sort(np.where(x > x.min(axis=0), x, np.nan), axis=1)
            n_values = (np.diff(telling) > 0).sum(axis=1) + 1
            is_shared |= (squares.min(axis=1) < most) & (n_values >= _FEWEST_VALUES)
    return [ours.ids[at] for at in np.flatnonzero(is_shared)]


def _log_ratios(table: Floats) -> Floats:
    """To each sample's geometric mean. Zeros stay zero."""
    is_found = table != 0
    logs = np.log(np.abs(table), out=np.zeros(table.shape), where=is_found)
    means = logs.sum(axis=1, keepdims=True) / np.maximum(is_found.sum(axis=1, keepdims=True), 1)
    return np.asarray((logs - means) * is_found)


def _squared_distances(x: Floats, y: Floats) -> Floats:
    return np.asarray(np.add.outer((x * x).sum(axis=1), (y * y).sum(axis=1)) - 2 * x @ y.T)


def _shared_subjects(
    ours: _Sketch, theirs: _Sketch, tables: Tables, is_one_study: bool
) -> list[str]:
    """Namesakes of one file; or else those whose ranks tell them from the other samples."""
    values = [np.hstack(own) for own in zip(*tables, strict=True)]
    for labels in dict.fromkeys(
        (tuple(getattr(ours, kind)), tuple(getattr(theirs, kind))) for kind in ("subjects", "ids")
    ):
        own = np.unique(labels[0])
        names, i, j = np.intersect1d(own, np.unique(labels[1]), return_indices=True)
        if len(names) and is_one_study:
            return list(names.tolist())
        squares = _squared_distances(*map(_profiles, values, labels))
        n_nearest = int((squares[i].argmin(axis=1) == j).sum())
        chance = bdtrc(n_nearest - 1, len(names), 1 / squares.shape[1]) if n_nearest else 1
        if n_nearest >= _RECOGNISED * len(names) and chance < _BY_CHANCE:
            return list(names.tolist())
        if values[0].shape[1] >= _FEWEST_FEATURES and min(squares.shape) >= _FEWEST_VALUES:
            # Each must be by far the other's nearest, or a crowd would all be one like sample.
            nexts = (np.partition(squares, 1, axis=axis).take(1, axis=axis) for axis in (1, 0))
            is_recognised = (_NEXT_NEAREST**2 * squares + 1e-6 < np.minimum.outer(*nexts)).any(
                axis=1
            )
            if is_recognised.sum() >= max(_RECOGNISED * min(squares.shape), _FEWEST_VALUES):
                return list(own[is_recognised].tolist())
    return []


def _profiles(table: Floats, labels: tuple[str, ...]) -> Floats:
    """Of each label, in their order: its samples' mean ranks, centred and of length one."""
    names, codes = np.unique(labels, return_inverse=True)
    sums = np.zeros((len(names), table.shape[1]))
    np.add.at(sums, codes, ranks(table) - (len(table) + 1) / 2)
    return np.asarray(sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-9))
