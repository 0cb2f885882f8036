"""One side of the matrix in cluster order, pooled into as many bands as can be shown."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import BaseModel, Field

from bisbm_engine.core.arrays import Integers
from bisbm_engine.core.errors import InputError


class Window(BaseModel, frozen=True, extra="forbid"):
    """A part of the heatmap, by features' places in its order. A stop is not included."""

    row_start: int = Field(default=0, ge=0)
    row_stop: int | None = Field(default=None, ge=1)
    column_start: int = Field(default=0, ge=0)
    column_stop: int | None = Field(default=None, ge=1)

    def of(self, side: str, labels: Integers) -> Integers:
        """The positions of its rows, or of its columns."""
        start, stop = getattr(self, f"{side}_start"), getattr(self, f"{side}_stop")
        if start >= (end := min(stop or len(labels), len(labels))):
            message = f"The window holds no {side}. Set {side}_start under {end:,}."
            raise InputError("empty_window", message, option=f"{side}_start")
        return in_cluster_order(labels)[start:end]


@dataclass(frozen=True)
class Bands:
    """No band spans two clusters, so the smallest cluster still shows."""

    order: Integers
    """The features' positions, band by band."""
    sizes: Integers
    clusters: Integers
    """Of each band, from 0."""

    @classmethod
    def at_most(cls, labels: Integers, most: int, chosen: Integers | None = None) -> Self:
        """Of all features, or the chosen. With more than `most` clusters, each has one band."""
        order = in_cluster_order(labels) if chosen is None else chosen
        counts = np.unique(labels[order], return_counts=True)[1]
        width = -(-len(order) // most)
        while width < counts.max() and np.ceil(counts / width).sum() > most:
            width += 1
        groups = [
            group
            for cluster in np.split(order, counts.cumsum()[:-1])
            for group in np.array_split(cluster, -(-len(cluster) // width))
        ]
        return cls(order, np.array([len(g) for g in groups]), labels[[g[0] for g in groups]])

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def starts(self) -> Integers:
        """Where each band begins in `order`."""
        return np.asarray(self.sizes.cumsum() - self.sizes)

    @cached_property
    def bounds(self) -> Integers:
        """The first band of each cluster, then the number of bands."""
        return np.flatnonzero(np.diff(self.clusters, prepend=-1, append=-1))


def in_cluster_order(labels: Integers) -> Integers:
    """The one order of the page and the files. Within a cluster it is that of the input, since
    ranking features by their scores would draw a gradient out of noise.
    """
    return labels.argsort(kind="stable")
