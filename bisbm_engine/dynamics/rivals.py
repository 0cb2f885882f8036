"""The blocks that clustering finds in permuted studies, against which the real ones are tested.

EM sorts features that belong nowhere by their chance correlations with a cluster of the other
table, time by time. K-means alone does not, and its blocks would be too easy to beat. So it is
followed by the same climb as EM's, on the blocks' means, which needs no matrix of scores.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Floats, Singles
from bisbm_engine.core.parallel import Threads, random_stream
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.dynamics.events import phases_of
from bisbm_engine.dynamics.visits import Visits
from bisbm_engine.fit.candidates import Size
from bisbm_engine.infer.block_sums import Pair
from bisbm_engine.infer.structure import clustered_members

_MOST_ROUNDS = 12


@dataclass(frozen=True)
class Rivals:
    size: Size
    n_studies: int
    seed: int
    threads: Threads

    def module_q_values(
        self, visits: Visits, members: list[Singles], without: Pair, step: StepCallback
    ) -> Floats:
        """The chance that a block is as strong, in either sense, where the tables are unrelated."""
        best = self._figures(visits.unrelated, lambda *own: _strengths(*own).max(axis=1), step)
        centres, spreads = best.mean(axis=0), best.std(axis=0) + 1e-9
        rivals, real = (
            ((own - centres) / spreads).max(axis=1)
            for own in (best, _strengths(visits, members, without).T)
        )
        return np.asarray(((rivals[:, None] >= real - 1e-4).sum(axis=0) + 1) / (len(rivals) + 1))

    def changes(self, visits: Visits, step: StepCallback) -> Floats:
        """(studies, blocks): their scores where no correlation changes, likeliest modules first."""

        def scores(study: Visits, members: list[Singles]) -> Floats:
            rows, columns = members
            means = study.block_sums().blocks(rows, columns)[0] / _n_pairs(members)
            return np.asarray(phases_of(study, rows, columns).scores[np.argsort(-means, axis=None)])

        return self._figures(visits.unchanging, scores, step)

    def _figures(
        self,
        permuted: Callable[[np.random.Generator], Visits],
        measure: Callable[[Visits, list[Singles]], Floats],
        step: StepCallback,
    ) -> Floats:
        def figures(number: int) -> Floats:
            study = permuted(random := random_stream(self.seed, "rivals", number))
            sides = zip(study.block_sums().points(random), self.size, strict=True)
            return measure(
                study, _climbed(study, [clustered_members(*own, random) for own in sides])
            )

        studies = []
        for own in self.threads.map(figures, range(self.n_studies)):
            studies.append(own)
            step(len(studies), self.n_studies)
        return np.array(studies)


def _strengths(study: Visits, members: list[Singles], without: Pair | None = None) -> Floats:
    """(2, blocks): the score of its clusters' sums, and the root of what its means explain.

    Much sorted noise rivals a true module in the first, and two large clusters do in the second.
    """
    sums, (rows, columns) = study.block_sums(), members
    (totals, whole), scores = sums.blocks(rows, columns), sums.blocks(rows, columns, without)[1]
    explained = totals / np.sqrt(_n_pairs(members)) * scores / np.maximum(whole, 1e-9)
    return np.array([scores.ravel(), explained.ravel()], float)


def _n_pairs(members: list[Singles]) -> Singles:
    return np.asarray(np.maximum(np.outer(*(own.sum(axis=0) for own in members)), 1))


def _climbed(study: Visits, members: list[Singles]) -> list[Singles]:
    """Each table's features in turn join the cluster whose blocks' means are nearest to theirs."""
    weights = study.at_times.T / np.sqrt(study.at_times.sum(axis=1))
    for _ in range(_MOST_ROUNDS):
        before = list(members)
        for side, other in ((0, 1), (1, 0)):
            sizes, other_sizes = (members[own].sum(axis=0) for own in (side, other))
            sums = study.tables[other] @ members[other] / np.sqrt(np.maximum(other_sizes, 1))
            points = study.tables[side].T @ (weights[..., None] * sums[:, None]).reshape(
                len(sums), -1
            )
            centres = members[side].T @ points / np.maximum(sizes, 1)[:, None]
            nearest = (2 * points @ centres.T - (centres**2).sum(axis=1)).argmax(axis=1)
            members[side] = np.eye(len(sizes), dtype=np.float32)[nearest]
        if all(map(np.array_equal, before, members)):
            break
    return members
