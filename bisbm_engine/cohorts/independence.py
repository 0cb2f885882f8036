"""Cohorts that share samples would replicate each other's noise.

Ids do not tell: unrelated studies both have an S1, and one sample can have two ids. So the samples'
values are compared, in a few of the features that the cohorts share.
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
# The root mean square of two samples' log-ratios, which allows for rounding.
_EQUAL = 0.002
# Of the namesakes in two cohorts: the share that must be each other's nearest, and its chance.
_RECOGNISED, _BY_CHANCE = 0.25, 1e-6
_DESCRIPTIONS = "metadata", "annotations"


@dataclass(frozen=True)
class _Sketch:
    """A cohort's samples, in a few features of each table."""

    ids: list[str]
    subjects: list[str]
    features: list[Integers]
    """Among the shared ones."""
    values: list[Floats]
    """(samples, features), as they were sent, and 0 where missing."""

    @classmethod
    def of(cls, member: Member, places: list[Integers], orders: list[Integers]) -> Self | None:
        if not (member.has_samples and (data := member.open().data)):
            return None
        sides = zip(places, orders, strict=True)
        features = [order[own[order] >= 0][:_FEATURES_COMPARED] for own, order in sides]
        values = [
            np.nan_to_num(table[own[chosen]].T)
            for table, own, chosen in zip(data.measured, places, features, strict=True)
        ]
        release(*data.measured)
        return cls(data.ids, data.subjects or data.ids, features, values)

    def common(self, other: "_Sketch") -> list[tuple[Floats, Floats]]:
        """For each table, both cohorts' values of the features that both have."""
        tables = []
        for side in (0, 1):
            _, i, j = np.intersect1d(self.features[side], other.features[side], return_indices=True)
            tables.append((self.values[side][:, i], other.values[side][:, j]))
        return tables


def check_independent(
    members: list[Member], places: list[Integers], diagnostics: Diagnostics
) -> None:
    """`places` has, for either side, each cohort's place of each shared feature."""
    orders: list[Integers] = [np.argsort(-(own >= 0).sum(axis=0), kind="stable") for own in places]
    sketches = [_Sketch.of(own, [p[k] for p in places], orders) for k, own in enumerate(members)]
    of_one_study: dict[str, None] = {}
    for (one, ours), (other, theirs) in combinations(zip(members, sketches, strict=True), 2):
        both = f"The cohorts {quoted(one.name)} and {quoted(other.name)}"
        is_one_study = bool(_measurements(one) & _measurements(other))
        if not (ours and theirs):
            if is_one_study and not _are_other_subsets(one, other):
                raise _refusal(f"{both} were computed from the same file")
        elif shared := _shared_samples(ours, theirs, is_one_study):
            raise _refusal(f"{both} share {counted(len(shared), 'sample')}: {listed(shared)}")
        elif shared := _shared_subjects(ours, theirs, is_one_study):
            diagnostics.warn(
                "shared_subjects",
                f"Do not trust the stated rates. {both} seem to share "
                f"{counted(len(shared), 'subject')}: {listed(shared)}. What they agree on may be "
                "those subjects' own noise. Leave them out of one job, or analyse all the samples "
                "as one job with subject.",
                severity="voids_rate",
            )
        if is_one_study:
            of_one_study |= dict.fromkeys((one.name, other.name))
    if of_one_study:
        diagnostics.warn(
            "one_study",
            f"The cohorts {listed([*of_one_study])} are parts of the same files. They are "
            "independent only if no subject is in two of them, and they share that study's biases.",
        )


def _refusal(problem: str) -> InputError:
    return InputError(
        "shared_samples",
        f"{problem}. A link would seem to replicate in its own data. Keep only one of the two "
        "jobs, or run one again with exclude_samples.",
    )


def _measurements(member: Member) -> set[str]:
    inputs = member.summary.provenance.inputs
    return {own.sha256 for name, own in inputs.items() if not any(w in name for w in _DESCRIPTIONS)}


def _are_other_subsets(one: Member, other: Member) -> bool:
    ours, theirs = one.option("subset"), other.option("subset")
    is_one_column = bool(ours and theirs) and ours["column"] == theirs["column"]
    return is_one_column and set(ours["levels"]).isdisjoint(theirs["levels"])


def _shared_samples(ours: _Sketch, theirs: _Sketch, is_one_study: bool) -> list[str]:
    """Those with the same values in a table, in any unit, or with one id in the same file."""
    is_shared = np.isin(ours.ids, theirs.ids) & is_one_study
    for tables in ours.common(theirs):
        if (n_features := tables[0].shape[1]) >= _FEWEST_VALUES:
            x, y = map(_log_ratios, tables)
            distances = np.add.outer((x * x).sum(axis=1), (y * y).sum(axis=1)) - 2 * x @ y.T
            n_values = (np.diff(np.sort(tables[0], axis=1)) > 0).sum(axis=1) + 1
            is_equal = distances.min(axis=1) < n_features * _EQUAL**2
            is_shared |= is_equal & (n_values >= _FEWEST_VALUES)
    return [ours.ids[at] for at in np.flatnonzero(is_shared)]


def _log_ratios(table: Floats) -> Floats:
    """To each sample's geometric mean. Zeros stay zero."""
    is_found = table != 0
    logs = np.log(np.abs(table), out=np.zeros(table.shape), where=is_found)
    means = logs.sum(axis=1, keepdims=True) / np.maximum(is_found.sum(axis=1, keepdims=True), 1)
    return np.asarray((logs - means) * is_found)


def _shared_subjects(ours: _Sketch, theirs: _Sketch, is_one_study: bool) -> list[str]:
    """Namesakes, if they are of one file, or if their values tell them from the other samples."""
    tables = [np.hstack(own) for own in zip(*ours.common(theirs), strict=True)]
    for labels in dict.fromkeys(
        (tuple(getattr(ours, kind)), tuple(getattr(theirs, kind))) for kind in ("subjects", "ids")
    ):
        names, i, j = np.intersect1d(
            np.unique(labels[0]), np.unique(labels[1]), return_indices=True
        )
        if len(names) and is_one_study:
            return list(names.tolist())
        if len(names) and tables[0].size:
            x, y = map(_profiles, tables, labels)
            n_recognised = int(((x[i] @ y.T).argmax(axis=1) == j).sum())
            chance = bdtrc(n_recognised - 1, len(names), 1 / len(y))
            if n_recognised >= _RECOGNISED * len(names) and chance < _BY_CHANCE:
                return list(names.tolist())
    return []


def _profiles(table: Floats, labels: tuple[str, ...]) -> Floats:
    """Of each label, in their order: its samples' mean ranks, centred and of length one."""
    names, codes = np.unique(labels, return_inverse=True)
    sums = np.zeros((len(names), table.shape[1]))
    np.add.at(sums, codes, ranks(table) - (len(table) + 1) / 2)
    return np.asarray(sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-9))
