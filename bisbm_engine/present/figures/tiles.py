"""The matrix of pairs, ordered by cluster and reduced to as many tiles as can be seen."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.present.bands import Bands
from bisbm_engine.present.figures.findings import Findings, Group
from bisbm_engine.result.documents import Member

_MOST_TILES = 250, 400
_SAMPLED_SCORES = 200_000
_FENCE_IQRS = 20


@dataclass(frozen=True)
class Side:
    """One axis of tiles."""

    groups: list[Group]
    bands: Bands
    step: int
    """The most features in a tile."""

    @classmethod
    def of(cls, groups: list[Group], members: list[Member], most: int) -> "Side":
        position = {member.name: place for place, member in enumerate(members)}
        ranked = np.array([position[m.name] for group in groups for m in group.members])
        labels = np.array([member.cluster - 1 for member in members])
        step = ceil(len(members) / most)
        return cls(groups, Bands.of(labels, step, ranked), step)

    def __len__(self) -> int:
        return len(self.bands)

    @property
    def tile_of(self) -> Integers:
        return self.bands.band_of

    @property
    def clusters(self) -> Integers:
        return self.bands.clusters

    @property
    def bounds(self) -> Integers:
        """The first tile of each cluster, then the number of tiles."""
        return np.append(0, np.bincount(self.clusters).cumsum())


class Tiles:
    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        sides = findings.result.clusters.rows, findings.result.clusters.columns
        self.rows, self.columns = map(Side.of, findings.groups, sides, _MOST_TILES)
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
        sizes = np.outer(self.rows.bands.sizes, self.columns.bands.sizes)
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
