"""How much more the tables cluster than permuted ones do, and which blocks stand out from theirs.

Correlated features cluster whether or not anything is true, so a criterion that takes scores for
independent goes on rising. Here one quick recipe, k-means on the leading directions, clusters the
real study and each permuted one at every size.

Reference: Tibshirani, Walther and Hastie (2001), JRSS B 63:411.
"""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers, Singles
from bisbm_engine.core.effort import n_permuted_studies
from bisbm_engine.core.parallel import Threads, random_stream
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.core.settings import ClusterChoice, FitSettings
from bisbm_engine.fit.binning import Ends
from bisbm_engine.fit.candidates import Size
from bisbm_engine.fit.greedy import READABLE_CLUSTERS
from bisbm_engine.fit.model import Model
from bisbm_engine.fit.search import least_of
from bisbm_engine.infer.block_sums import BlockSums, Permuting
from bisbm_engine.infer.rivals import (
    by_study,
    clustered_members,
    members_of,
    module_q_values,
    n_pairs,
    strongest_block,
)

LEVEL = 0.05
# Where a count is given, these are enough for the test.
_TESTED_COUNTS = 1, 3, 5
# A further cluster must add this share of the largest gap.
_CLUSTER_COST = 0.025
# The studies' points take 4 KB a feature. Those of more features than this are found again.
_MOST_KEPT_FEATURES = 20_000


@dataclass(frozen=True)
class Structure:
    """Arrays have a row for each count of row clusters, and a column for each of column ones."""

    counts: list[Integers]
    gaps: Floats
    """The sum of squares that the blocks' means explain, less the mean of the permuted studies'."""
    n_studies: int
    """How many were permuted."""
    p_value: float
    """Of all sizes together. It is exact, since one recipe treats every study."""
    real: BlockSums
    permuted: Permuting
    seed: int
    points: dict[int, list[Singles]]
    """Of each study by its number, so that the test of a block need not find them again."""

    @classmethod
    def of(
        cls,
        real: BlockSums,
        permuted: Permuting,
        settings: FitSettings,
        permutations: int,
        threads: Threads,
        step: StepCallback,
    ) -> Self:
        choices = settings.row_clusters, settings.column_clusters
        counts = list(map(_counts, real.shape, choices))
        points, keeps_points = {}, sum(real.shape) <= _MOST_KEPT_FEATURES

        def figures(number: int) -> Floats:
            random = random_stream(settings.seed, "structure", number)
            study = permuted(random) if number else real
            own = _points(study, random)
            if keeps_points:
                points[number] = own
            return _clustered(study, own, counts, random)

        n_studies = n_permuted_studies(permutations)
        gains, best = by_study(figures, n_studies + 1, threads, step).swapaxes(0, 1)
        # Gains show broad structure, and the best block a small module.
        merit = np.maximum(*(_standard(_standard(f).mean(axis=(1, 2))) for f in (gains, best)))
        p_value = float((merit >= merit[0] - 1e-9).mean())
        gaps = gains[0] - gains[1:].mean(axis=0)
        return cls(counts, gaps, n_studies, p_value, real, permuted, settings.seed, points)

    @property
    def found(self) -> bool:
        return self.p_value <= LEVEL

    def settled(self, settings: FitSettings) -> FitSettings:
        """With a count for each side that was left to be searched."""
        choices = settings.row_clusters, settings.column_clusters
        size = [1, 1]
        if self.found:
            merit = self.gaps - _CLUSTER_COST * abs(self.gaps.max()) * np.add.outer(*self.counts)
            allowed = [
                own == _most(choice) if choice else own > 0
                for own, choice in zip(self.counts, choices, strict=True)
            ]
            best = np.where(np.outer(*allowed), merit, -np.inf).argmax()
            places = np.unravel_index(best, merit.shape)
            size = [int(own[place]) for own, place in zip(self.counts, places, strict=True)]
        return replace(
            settings, row_clusters=choices[0] or size[0], column_clusters=choices[1] or size[1]
        )

    def block_q_values(
        self, z: Floats, model: Model, threads: Threads, step: StepCallback
    ) -> Floats:
        if not self.found:
            return np.ones(model.size)
        members = members_of(model)

        def strongest(number: int) -> Floats:
            random = random_stream(self.seed, "structure", number + 1)
            study = self.permuted(random)
            points = self.points.get(number + 1) or _points(study, deepcopy(random))
            return strongest_block(study, points, members, random)

        best = by_study(strongest, self.n_studies, threads, step)
        q_values = module_q_values(self.real, z, model, best)
        # The rivals come from another recipe than EM's, so the exact test must agree.
        return np.asarray(np.maximum(q_values, self.p_value))


def joint_counts(
    structures: list[Structure], ends: Ends, sizes: list[Size], choices: list[ClusterChoice]
) -> list[int]:
    """A table's gaps are summed over its relations, each with the other side at its own count."""
    counts = []
    for table, choice in enumerate(choices):
        curves: list[Floats] = []
        for structure, both, size in zip(structures, ends, sizes, strict=True):
            if table in both and structure.found and not choice:
                other = 1 - both.index(table)
                at = np.searchsorted(structure.counts[other], size[other])
                curves.append(np.asarray(structure.gaps.take(at, axis=other)))
        # A relation that keeps few features has a short curve, and gains nothing past its end.
        gaps = np.zeros(max(map(len, curves), default=1))
        for curve in curves:
            gaps += np.pad(curve, (0, len(gaps) - len(curve)), "edge")
        merit = gaps - _CLUSTER_COST * abs(gaps.max()) * np.arange(len(gaps))
        counts.append(least_of(choice) if choice else int(merit.argmax()) + 1)
    return counts


def _counts(n_features: int, choice: ClusterChoice) -> Integers:
    counts = np.array(_TESTED_COUNTS if choice else range(1, READABLE_CLUSTERS + 1))
    return np.union1d(counts[counts <= n_features], [_most(choice)])


def _most(choice: ClusterChoice) -> int:
    return choice[1] if isinstance(choice, tuple) else choice or 1


def _points(study: BlockSums, random: np.random.Generator) -> list[Singles]:
    return [own.astype(np.float32) for own in study.points(random)]


def _clustered(
    study: BlockSums, points: list[Singles], counts: list[Integers], random: np.random.Generator
) -> Floats:
    """At each size: what the blocks' means explain, and the best block's score."""
    rows, columns = (
        np.vstack([clustered_members(side, count, random).T for count in own.tolist()]).T
        for side, own in zip(points, counts, strict=True)
    )
    sums, scores, _ = study.blocks(rows, columns)
    first_rows, first_columns = (own.cumsum() - own for own in counts)
    by_block = (np.add, sums**2 / n_pairs([rows, columns])), (np.maximum, scores)
    return np.array(
        [f.reduceat(f.reduceat(v, first_rows), first_columns, axis=1) for f, v in by_block], float
    )


def _standard(figures: Floats) -> Floats:
    """Across the studies."""
    return np.asarray((figures - figures.mean(axis=0)) / (figures.std(axis=0) + 1e-9))
