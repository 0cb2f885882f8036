"""Where EM starts: k-means on one shared embedding, and splits and merges of earlier fits."""

from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.fit.binning import Bins
from bisbm_engine.fit.em import Run
from bisbm_engine.fit.kernels.kmeans import kmeans
from bisbm_engine.fit.model import Model
from bisbm_engine.numerics.spectrum import truncated_svd

ROWS, COLUMNS = 0, 1
MAX_RANK = 12
_KMEANS_RUNS = 4


@dataclass(frozen=True)
class Embedding:
    """Rows and columns as points, from a truncated SVD of the centred scores."""

    points: tuple[Floats, Floats]
    n_signal_directions: int
    """How many singular values stand above those of independent noise."""

    @classmethod
    def of(cls, bins: Bins, rank: int, random: np.random.Generator) -> "Embedding":
        matrix = np.empty(bins.codes.shape, np.float32)
        signal = bins.signal.astype(np.float32)
        for rows in row_slices(matrix.shape):
            signal.take(bins.codes[rows], out=matrix[rows], mode="clip")
        matrix -= matrix.mean()
        left, values, right = truncated_svd(matrix, rank, 2, random)
        noise_sd = np.sqrt(np.vdot(matrix, matrix) / matrix.size)
        noise_edge = noise_sd * np.sqrt(matrix.shape).sum()
        # Directions within the noise are damped, not dropped: faint clusters hide among them.
        weights = np.sqrt(np.maximum(values**2 - noise_edge**2, (0.2 * values) ** 2))
        return cls((left * weights, right * weights), int((values > 1.02 * noise_edge).sum()))

    def labels(
        self, size: tuple[int, int], random: np.random.Generator
    ) -> tuple[Integers, Integers]:
        rows, columns = (
            kmeans(
                np.ascontiguousarray(points[:, : count + 2]), random.random((_KMEANS_RUNS, count))
            )[0]
            for points, count in zip(self.points, size, strict=True)
        )
        return rows, columns


@dataclass(frozen=True)
class Split:
    """Move these members of a cluster to a new one."""

    side: int
    cluster: int
    leaving: Integers

    def apply(self, model: Model) -> Model:
        facing = _facing(model, self.side)
        n_clusters = facing.size[0]
        rows = np.column_stack([facing.rows, np.zeros(len(facing.rows))])
        rows[self.leaving, n_clusters] = rows[self.leaving, self.cluster]
        rows[self.leaving, self.cluster] = 0.0
        split = facing.with_rows(rows, [*range(n_clusters), self.cluster])
        split.edge_probability[[self.cluster, n_clusters]] = np.nan
        return _facing(split, self.side)


@dataclass(frozen=True)
class Merge:
    """Join two clusters; `kept` is the lower number."""

    side: int
    kept: int
    absorbed: int

    def apply(self, model: Model) -> Model:
        facing = _facing(model, self.side)
        others = [cluster for cluster in range(facing.size[0]) if cluster != self.absorbed]
        rows = facing.rows[:, others]
        rows[:, self.kept] += facing.rows[:, self.absorbed]
        merged = facing.with_rows(rows, others)
        merged.edge_probability[self.kept] = np.nan
        return _facing(merged, self.side)


def splits(run: Run, side: int, embedding: Embedding, random: np.random.Generator) -> list[Split]:
    """2-means splits of each cluster, those that part the most clearly first.

    Two views take turns: the embedding, which sees what the other side's clusters miss; and
    how members score in those clusters, which is sharper.
    """
    features = run.features[side]
    labels = run.model.column_labels if side == COLUMNS else run.model.row_labels
    views = (embedding.points[side], features)
    ranked = [ranked_splits(side, labels, points, random) for points in views]
    return [split for both in zip(*ranked, strict=True) for split in both]


def peel(run: Run, side: int) -> list[Split]:
    """Take the most extreme tenth out of the largest cluster.

    2-means halves a cluster, and so misses a thin tail of well-connected members.
    """
    features = run.features[side]
    labels = run.model.column_labels if side == COLUMNS else run.model.row_labels
    cluster = int(np.bincount(labels).argmax())
    members = np.flatnonzero(labels == cluster)
    centred = features[members] - features[members].mean(axis=0)
    along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    order = np.argsort(along * (1 if (along**3).sum() < 0 else -1), kind="stable")
    return [Split(side, cluster, members[order[: len(members) // 10 + 1]])] * (len(members) > 1)


def ranked_splits(
    side: int, labels: Integers, points: Floats, random: np.random.Generator
) -> list[Split]:
    ranked = []
    for cluster in np.flatnonzero(np.bincount(labels) > 1).tolist():
        members = np.flatnonzero(labels == cluster)
        own = points[members]
        halves, remaining = kmeans(own, random.random((2, 2)))
        gain = ((own - own.mean(axis=0)) ** 2).sum() - remaining
        # Halving noise gains in proportion to the members, which would favour large clusters.
        gain -= remaining / points.shape[1]
        ranked.append((gain, Split(side, cluster, members[halves == 1])))
    return [split for _, split in sorted(ranked, key=lambda entry: -entry[0])]


def merges(run: Run, side: int, signal: Floats) -> list[Merge]:
    """Every pair of clusters, those whose blocks differ the least first."""
    counts = run.counts.swapaxes(0, 1) if side == COLUMNS else run.counts
    pairs = counts.sum(axis=2) + 1e-9
    means = counts @ np.column_stack([signal, np.abs(signal)])[:-1] / pairs[:, :, None]
    first, second = np.triu_indices(len(counts), 1)
    weights = pairs[first] * pairs[second] / (pairs[first] + pairs[second])
    loss = (weights * ((means[first] - means[second]) ** 2).sum(axis=2)).sum(axis=1)
    return [Merge(side, int(first[k]), int(second[k])) for k in np.argsort(loss, kind="stable")]


def _facing(model: Model, side: int) -> Model:
    """The model with the given side as its rows. Applied twice, it gives the model back."""
    return model.transposed() if side == COLUMNS else model
