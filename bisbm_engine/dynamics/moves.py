"""Which features of a table change cluster, with subjects as the independent units.

The block model takes scores for independent, and so would move many features after noise. Here
the chain is given what the samples show: how a feature correlates with each cluster of its own
table. It proposes a path, and each step of that is tested.
"""

from dataclasses import dataclass
from itertools import pairwise
from math import comb

import numpy as np
from scipy.special import stdtr

from bisbm_engine.core.arrays import Integers
from bisbm_engine.dynamics.courses import Courses
from bisbm_engine.dynamics.visits import Visits
from bisbm_engine.fit.dynamic import new_chain
from bisbm_engine.fit.kernels.chains import follow_chain

NO_CLUSTER = -1
_CHAIN_ROUNDS = 10


@dataclass(frozen=True)
class Proposal:
    """A feature's path, and the p-value of its weakest step, allowing for all possible steps."""

    path: Integers
    p_value: float


class Affinities:
    """How each feature of one table goes with the scores of its clusters, at each time."""

    def __init__(self, visits: Visits, side: int, labels: Integers, n_clusters: int) -> None:
        """A feature may have `NO_CLUSTER`. None counts in a score that it is compared with."""
        self._visits, self._table, self._known = visits, visits.tables[side], visits.known[side]
        self._members = members = (labels[:, None] == np.arange(n_clusters)).astype(np.float32)
        self._sums = self._table @ members
        values, weights, self._overlaps = [], [], []
        for own in visits.at_times > 0:
            x, sums, known = self._table[own], self._sums[own], self._known[own]
            xx, xs = (x * x).sum(axis=0)[:, None], x.T @ sums
            ss = known.T @ (sums * sums) - members * (2 * xs - xx)
            r = (xs - members * xx) / np.sqrt(np.maximum(xx * ss, 1e-3))
            values.append(np.arctanh(np.clip(r, -0.999, 0.999), dtype=float))
            weights.append(np.maximum(known.sum(axis=0) - 3, 0))
            units = sums / np.maximum(np.linalg.norm(sums, axis=0), 1e-6)
            self._overlaps.append(units.T @ units)
        self._values, self._weights = np.array(values), np.array(weights, float)
        counted = members.T * (self._weights[:, None] > 0)
        self._centres = counted @ self._values / np.maximum(counted.sum(axis=2), 1)[..., None]
        """(times, clusters, clusters): the mean of the values of each one's members."""
        distances = (self._centres**2).sum(axis=2)[:, None] - 2 * self._values @ self._centres.mT
        logs = (-self._weights[..., None] / 2 * distances).swapaxes(0, 1)
        self._logs = np.ascontiguousarray(np.where(members.any(axis=0), logs, -1e12))
        chain = new_chain(members[None].astype(float))
        for _ in range(_CHAIN_ROUNDS):
            self.memberships = follow_chain(self._logs, chain).swapaxes(0, 1)
            """(times, features, clusters), before any test."""

    def nearest(self) -> Integers:
        """Of each feature, the cluster that suits it best over all times."""
        return np.asarray(self._logs.sum(axis=1).argmax(axis=1))

    def proposals(self, feature: int) -> list[Proposal]:
        """The chain's path, and then that with one weakest step after another taken out."""
        path, found = self.memberships[:, feature].argmax(axis=1), []
        while len(bounds := np.flatnonzero(np.diff(path, prepend=-1, append=-1))) > 2:
            stays = [slice(*ends) for ends in pairwise(bounds.tolist())]
            p_values = [self._p_value(feature, path, *both) for both in pairwise(stays)]
            found.append(Proposal(path, max(p_values)))
            weakest = int(np.argmax(p_values))
            joined, path = slice(stays[weakest].start, stays[weakest + 1].stop), path.copy()
            path[joined] = self._logs[feature, joined].sum(axis=0).argmax()
        return found

    def _p_value(self, feature: int, path: Integers, before: slice, after: slice) -> float:
        """Its leaning is how much more it goes with the cluster left than with that joined.

        Three things must hold: its leaning fell; before, it was above that of the joined cluster's
        members; and after, below that of the other's. So neither a feature that lies between two
        clusters has moved, nor one whose whole cluster has changed.
        """
        visits, (left, joined) = self._visits, path[[before.start, after.start]]
        n_times, both = visits.n_times, [left, joined]
        x = self._table[:, [feature]]
        scores = self._sums[:, both] - x * self._members[feature, both]
        courses = Courses.of(x, scores, self._known[:, [feature, feature]], visits)
        # Each score counts as far as it tells the two apart. That of a cluster of noise does not.
        of_left, of_joined = (self._centres[:, own][:, both] for own in both)
        along = (of_left - of_joined).mean(axis=0)
        leaning, influence = courses.values @ along, courses.influence @ along
        of_left, of_joined = of_left @ along, of_joined @ along
        weights = courses.weights.max(axis=1)
        stays = np.zeros((2, n_times))
        stays[0, before], stays[1, after] = weights[before], weights[after]
        if not stays.any(axis=1).all():
            return 1.0
        early, late = stays / stays.sum(axis=1, keepdims=True)
        gaps = [(early - late) @ leaning, early @ (leaning - of_joined), late @ (of_left - leaning)]
        contrasts = np.array([early - late, early, late])
        apart = np.array([along @ own[np.ix_(both, both)] @ along for own in self._overlaps])
        least = contrasts**2 @ (apart / np.maximum(weights, 1))
        by_unit = [np.bincount(visits.units, own[visits.times] * influence) for own in contrasts]
        variances = np.maximum(np.square(by_unit).sum(axis=1), least + 1e-12)
        dofs = np.maximum(np.count_nonzero(by_unit, axis=1) - 2, 1)
        p_value = stdtr(dofs, -np.array(gaps) / np.sqrt(variances)).max()
        # Half of the level is for a path with one step, and half for all other pairs of stays.
        is_only = (before.start, after.stop) == (0, n_times)
        n_clusters = self._members.shape[1]
        n_steps = (n_times - 1 if is_only else comb(n_times + 1, 3)) * (1 + (n_times > 2))
        return min(float(p_value) * n_steps * n_clusters * (n_clusters - 1), 1.0)
