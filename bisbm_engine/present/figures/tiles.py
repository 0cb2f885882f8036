"""The matrix of pairs, ordered by cluster and reduced to as many tiles as can be seen."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from bisbm_engine.arrays import Floats, Integers
from bisbm_engine.parallel import row_slices
from bisbm_engine.present.figures.findings import Findings, Group

_MOST_TILES = 250, 400
_SAMPLED_SCORES = 200_000
_FENCE_IQRS = 20


@dataclass(frozen=True)
class Side:
    """One axis of tiles. No tile spans two clusters, so the smallest cluster still shows."""

    groups: list[Group]
    tile_of: Integers
    """Of each feature, in input order."""
    bounds: Integers
    """The first tile of each cluster, then the number of tiles."""
    step: int
    """The most features in a tile."""

    @classmethod
    def of(cls, groups: list[Group], names: list[str], most: int) -> "Side":
        step = ceil(len(names) / most)
        position = {name: place for place, name in enumerate(names)}
        tile_of, bounds = np.empty(len(names), np.intp), [0]
        for group in groups:
            size = len(group.members)
            n_tiles = ceil(size / step)
            own = [position[member.name] for member in group.members]
            # Pooling features by their discoveries would draw a gradient out of noise.
            own = own if step == 1 else sorted(own)
            tile_of[own] = bounds[-1] + np.arange(size) * n_tiles // size
            bounds.append(bounds[-1] + n_tiles)
        return cls(groups, tile_of, np.array(bounds), step)

    def __len__(self) -> int:
        return int(self.bounds[-1])

    @property
    def clusters(self) -> Integers:
        """Of each tile, from 0."""
        return np.repeat(np.arange(len(self.groups)), np.diff(self.bounds))


class Tiles:
    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        clusters = findings.result.clusters
        self.rows, self.columns = (
            Side.of(groups, [member.name for member in members], most)
            for groups, members, most in zip(
                findings.groups, (clusters.rows, clusters.columns), _MOST_TILES, strict=True
            )
        )
        self.shape = len(self.rows), len(self.columns)
        self.pooled = self.rows.step * self.columns.step > 1

    def mean_scores(self) -> Floats:
        """NaN where no pair has a score. An outlier is pulled in before it is pooled."""
        z = self.findings.result.z
        low, high = fences(sample_scores(z)) if self.pooled else (-np.inf, np.inf)
        sums, counts = np.zeros((2, self.shape[0] * self.shape[1]))
        for rows in row_slices(z.shape, 1 << 19):
            scored = ~np.isnan(z[rows])
            tiles = (self.rows.tile_of[rows, None] * self.shape[1] + self.columns.tile_of)[scored]
            sums += np.bincount(tiles, z[rows][scored].clip(low, high), len(sums))
            counts += np.bincount(tiles, minlength=len(sums))
        means = np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)
        return np.asarray(means.reshape(self.shape))

    def discovered_shares(self) -> Floats:
        counts = np.zeros(self.shape[0] * self.shape[1])
        for rows, columns in self.findings.discoveries():
            tiles = self.rows.tile_of[rows] * self.shape[1] + self.columns.tile_of[columns]
            counts += np.bincount(tiles, minlength=len(counts))
        sizes = np.outer(np.bincount(self.rows.tile_of), np.bincount(self.columns.tile_of))
        return np.asarray(counts.reshape(self.shape) / sizes)


def sample_scores(z: Floats) -> Floats:
    """Enough of the scores to choose a scale by."""
    scores = z.ravel()
    if z.size > _SAMPLED_SCORES:
        drawn = scores[np.sort(np.random.default_rng(0).integers(z.size, size=_SAMPLED_SCORES))]
        scores = scores if np.isnan(drawn).all() else drawn
    return scores[~np.isnan(scores)]


def fences(values: Floats) -> tuple[float, float]:
    """Past these, a value would flatten all the others on a scale that held it."""
    low, high = np.quantile(values, [0.25, 0.75], method="nearest")
    reach = _FENCE_IQRS * (high - low or abs(high) or 1)
    return float(low - reach), float(high + reach)


def bulk(values: Floats, tail: float) -> tuple[float, float]:
    """The range of the values, without outliers and without this share at each end."""
    low, high = fences(values)
    low, high = np.quantile(values[(low <= values) & (values <= high)], [tail, 1 - tail])
    return float(low), float(high)
