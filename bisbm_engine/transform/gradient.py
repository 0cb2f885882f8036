"""The community's gradient: the main principal axes of the microbes."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.study import Design
from bisbm_engine.numerics.adjustment import group_bases, standardised

MOST_AXES = 3
# Each axis costs up to four degrees of freedom, and a few features would be their own axes.
_DOF_PER_AXIS, _FEATURES_PER_AXIS = 20, 5
# The 99th percentile of the Tracy-Widom law.
_NOISE_QUANTILE = 2.02


@dataclass(frozen=True)
class Axes:
    scores: Floats
    """(samples, axes), the main one first."""
    shares: Floats
    """Of the table's variance, for each axis."""


def main_axes(values: Floats, design: Design, most: int = MOST_AXES) -> Axes:
    """Those that stand above noise, and at least one. `values` are transformed, with NaN for gaps.

    They are taken after the design is removed. Otherwise they would be spent on what it removes
    anyway, such as a batch or the differences between subjects.
    """
    groups = group_bases(design, len(values))
    table = standardised(values, design, groups, ranked=True)
    dofs, (m, p) = [len(basis) - basis.shape[1] for _, basis in groups], table.shape
    count = max(min(most, min(dofs) // _DOF_PER_AXIS, p // _FEATURES_PER_AXIS), 1)
    gram = table @ table.T if m <= p else table.T @ table
    squares, vectors = eigh(gram, subset_by_index=(len(gram) - count, len(gram) - 1))
    shares = squares[::-1] / max(np.trace(gram), 1e-300)
    count = max(int((shares > _noise_share(max(sum(dofs), 1), p)).sum()), 1)
    vectors = vectors[:, ::-1][:, :count]
    return Axes(vectors if m <= p else table @ vectors, shares[:count])


def _noise_share(dof: int, p: int) -> float:
    """What the first axis of p independent features seldom exceeds (Johnstone 2001)."""
    root = dof**0.5 + p**0.5
    spread = root * (dof**-0.5 + p**-0.5) ** (1 / 3)
    return float((root**2 + _NOISE_QUANTILE * spread) / (dof * p))
