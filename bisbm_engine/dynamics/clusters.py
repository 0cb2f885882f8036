"""The clusters of two tables over time: held at first, and then with the moves that pass."""

from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.dynamics.moves import NO_CLUSTER, Affinities, Proposal
from bisbm_engine.dynamics.stored import Movers
from bisbm_engine.dynamics.visits import Visits
from bisbm_engine.fit.dynamic import tidied
from bisbm_engine.fit.model import Model
from bisbm_engine.numerics.multiple_testing import benjamini_hochberg

# A cluster is dissolved if moves give back this share of what the blocks would lose without it.
_REGAINED = 0.6


@dataclass(frozen=True)
class Followed:
    """One table's features."""

    memberships: Floats
    """(times, features, clusters)"""
    movers: Movers


def follow_features(
    held: Model, zs: list[Floats], visits: Visits, alpha: float, are_fixed: list[bool]
) -> list[Followed]:
    """For the rows and the columns. `are_fixed` says whose count of clusters was asked for."""
    n_features = sum(zs[0].shape)
    sides, labelings = [held.rows, held.columns], [held.row_labels, held.column_labels]
    affinities, proposals = [], []
    for side, (labels, count) in enumerate(zip(labelings, held.size, strict=True)):
        if not are_fixed[side]:
            others = np.eye(held.size[1 - side])[labelings[1 - side]]
            others /= np.sqrt(np.maximum(others.sum(axis=0), 1))
            sums = np.array([np.nan_to_num(z.T if side else z) @ others for z in zs])
            labels = _without_clusters_of_movers(
                labels, count, sums, visits, side, alpha / n_features
            )
        affinities.append(own := Affinities(visits, side, labels, count))
        proposals.append([own.proposals(feature) for feature in range(len(labels))])
        homeless = labels == NO_CLUSTER
        sides[side] = sides[side] * np.isin(np.arange(count), labels)
        sides[side][homeless] = np.eye(count)[own.nearest()[homeless]]
    p_values = np.array([_least_p(own) for side in proposals for own in side])
    q_values = benjamini_hochberg(p_values)
    cut = alpha * max((q_values <= alpha).sum(), 1) / n_features
    both = zip(sides, affinities, proposals, np.split(q_values, [len(held.rows)]), strict=True)
    return [_followed(*own, alpha, cut) for own in both]


def _followed(
    held: Floats,
    affinities: Affinities,
    proposals: list[list[Proposal]],
    q_values: Floats,
    alpha: float,
    cut: float,
) -> Followed:
    n_times, count = len(affinities.memberships), held.shape[1]
    memberships, features = np.tile(held, (n_times, 1, 1)), np.flatnonzero(q_values < 1)
    paths = np.zeros((n_times, len(features)), np.intp)
    for place, feature in enumerate(features):
        paths[:, place] = path = _fullest(proposals[feature], cut).path
        if q_values[feature] <= alpha:
            proposed = affinities.memberships[:, feature]
            agrees = (proposed.argmax(axis=1) == path)[:, None]
            memberships[:, feature] = np.where(agrees, proposed, np.eye(count)[path])
    memberships, kept = tidied(memberships)
    numbers = np.full(count, NO_CLUSTER)
    numbers[kept] = np.arange(len(kept))
    stands = (numbers[paths] != NO_CLUSTER).all(axis=0)
    movers = Movers(features[stands], numbers[paths][:, stands], q_values[features[stands]])
    return Followed(memberships, movers)


def _without_clusters_of_movers(
    labels: Integers, count: int, sums: Floats, visits: Visits, side: int, cut: float
) -> Integers:
    """Features that make the same move are alike, so a fit that holds them gives them a cluster.

    `sums` is (times, features, the other side's clusters), each over the root of its pairs.
    """

    def explained(paths: Integers) -> float:
        members = np.eye(count)[paths]
        return float(
            ((members.mT @ sums) ** 2 / np.maximum(members.sum(axis=1), 1)[..., None]).sum()
        )

    paths = np.tile(labels, (len(sums), 1))
    for cluster in np.argsort(np.bincount(labels, minlength=count), kind="stable"):
        if len(set(labels.tolist()) - {NO_CLUSTER}) < 3:
            break
        members = np.flatnonzero(labels == cluster)
        without = np.where(labels == cluster, NO_CLUSTER, labels)
        affinities = Affinities(visits, side, without, count)
        staying = paths.copy()
        staying[:, members] = affinities.nearest()[members]
        moving = staying.copy()
        for feature in members.tolist():
            own = affinities.proposals(feature)
            if _least_p(own) <= cut * len(members):
                moving[:, feature] = _fullest(own, cut * len(members)).path
        at_stake, regained = (explained(own) - explained(staying) for own in (paths, moving))
        if regained > _REGAINED * max(at_stake, 0):
            labels, paths = without, moving
    return labels


def _least_p(proposals: list[Proposal]) -> float:
    return min((own.p_value for own in proposals), default=1.0)


def _fullest(proposals: list[Proposal], cut: float) -> Proposal:
    """That with most steps, of those that pass; or else the nearest to passing."""
    return next(own for own in proposals if own.p_value <= max(cut, _least_p(proposals)))
