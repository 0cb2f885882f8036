"""One side of the matrix in cluster order, pooled into as many bands as can be shown."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bisbm_engine.core.arrays import Integers


@dataclass(frozen=True)
class Bands:
    """No band spans two clusters, so the smallest cluster still shows."""

    order: Integers
    """The features' positions, band by band."""
    sizes: Integers
    clusters: Integers
    """Of each band, from 0."""

    @classmethod
    def of(cls, labels: Integers, width: int, ranked: Integers | None = None) -> Self:
        """Up to `width` features a band: in input order, or as `ranked` if none is pooled."""
        counts = np.bincount(labels)
        # Pooling features by their rank would draw a gradient out of noise.
        features = ranked if ranked is not None and width == 1 else np.arange(len(labels))
        order = features[labels[features].argsort(kind="stable")]
        groups = [
            group
            for cluster in np.split(order, counts.cumsum()[:-1])
            for group in np.array_split(cluster, -(-len(cluster) // width))
        ]
        return cls(order, np.array([len(g) for g in groups]), labels[[g[0] for g in groups]])

    @classmethod
    def at_most(cls, labels: Integers, most: int) -> Self:
        """A side with more than `most` clusters has a band for each."""
        counts, width = np.bincount(labels), -(-len(labels) // most)
        while width < counts.max() and np.ceil(counts / width).sum() > most:
            width += 1
        return cls.of(labels, width)

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def starts(self) -> Integers:
        """Where each band begins in `order`."""
        return np.asarray(self.sizes.cumsum() - self.sizes)

    @cached_property
    def band_of(self) -> Integers:
        """Of each feature, in input order."""
        bands = np.empty_like(self.order)
        bands[self.order] = np.arange(len(self)).repeat(self.sizes)
        return bands
