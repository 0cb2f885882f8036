"""Kinds of community."""

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers, Singles
from bisbm_engine.numerics.spectrum import truncated_svd

_N_AXES, _PASSES, _KMEANS_STEPS = 5, 4, 20


def enterotypes_of(amounts: Singles) -> Singles:
    """Standardised indicators: the sides of the first two axes, and k-means in two and three."""
    axes, sizes, _ = truncated_svd(amounts, _N_AXES, _PASSES, np.random.default_rng(0))
    points = axes * sizes
    two, three = (_clusters(points, count) for count in (2, 3))
    flags = np.column_stack([points[:, :2] > 0, two == 0, three[:, None] == np.arange(3)])
    flags = flags[:, flags.any(axis=0) & ~flags.all(axis=0)]
    return np.asarray((flags - flags.mean(axis=0)) / flags.std(axis=0), np.float32)


def _clusters(points: Floats, count: int) -> Integers:
    """From equal slices of the first axis, so that nothing is left to chance."""
    labels = points[:, 0].argsort().argsort() * count // len(points)
    for _ in range(_KMEANS_STEPS):
        members = np.eye(count)[labels]
        centres = members.T @ points / np.maximum(members.sum(axis=0), 1)[:, None]
        labels = np.square(points[:, None] - centres).sum(axis=2).argmin(axis=1)
    return labels
