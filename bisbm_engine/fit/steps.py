"""Which steps of a fitted path are moves.

Blocks and clusters cannot both change freely. A module that dies and another that is born later
can share a label, and a feature that is linked to nothing can pass for a member of each in turn.
The criterion prefers such fits, since they save a cluster, but nothing in them has moved.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import chdtrc

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.fit.model import usual_clusters

Paths = tuple[Integers, Integers]
"""For each side, (times, features): the cluster of each."""

_FEWEST_IN_CLUSTER, _UNCHANGED_P = 3, 0.01


@dataclass(frozen=True)
class Steps:
    """Of one side."""

    features: Integers
    """Those whose paths have a step."""
    p_values: Floats
    """Of each: that its own scores do not change."""
    seeming: list[Integers]
    """Groups that go the same way and are rather a cluster: most show no change of their own, or
    they outnumber the features that stay in a cluster that they pass through."""

    @classmethod
    def of(cls, zs: list[Floats], paths: Paths, side: int) -> Self:
        own, count = paths[side], paths[side].max() + 1
        stays = (own == own[0]).all(axis=0)
        features, n_staying = np.flatnonzero(~stays), np.bincount(own[0, stays], minlength=count)
        scores = np.array([(z.T if side else z)[features] for z in zs])
        p_values = _unchanged(scores, usual_clusters(paths[1 - side]))
        ways, seeming = own[0, features] * count + own[-1, features], []
        for way in np.unique(ways):
            group = features[ways == way]
            fewest_staying = np.median(n_staying[own[:, group]].min(axis=0))
            is_unchanged = np.median(p_values[ways == way]) > _UNCHANGED_P
            if len(group) >= _FEWEST_IN_CLUSTER and (is_unchanged or len(group) > fewest_staying):
                seeming.append(group)
        return cls(features, p_values, seeming)


def stayed_p_values(zs: list[Floats], paths: Paths, side: int, features: Integers) -> Floats:
    """Of each: that its sums are, at all times, like those of the features that stay in a cluster.

    The model's own posterior cannot say so, since a feature helps to fit the blocks that it is in.
    """
    own, labels = paths[side], usual_clusters(paths[1 - side])
    others = np.eye(labels.max() + 1)[labels]
    staying = np.eye(own.max() + 1)[own[0]] * (own == own[0]).all(axis=0)[:, None]
    squares, dofs = np.zeros((2, len(features), staying.shape[1]))
    for z in zs:
        scores = np.nan_to_num(z.T if side else z)
        counts, sums = np.isfinite(z.T if side else z) @ others, scores @ others
        n_pairs = staying.T @ counts
        means, raw = (staying.T @ v / np.maximum(n_pairs, 1) for v in (sums, scores**2 @ others))
        n = counts[features, None] * (n_pairs > 0)
        variances = np.maximum(raw - means**2, 1) * n * (1 + n / np.maximum(n_pairs, 1))
        gaps = sums[features, None] - n * means
        squares += (gaps**2 / np.where(n > 0, variances, np.inf)).sum(axis=2)
        dofs += (n > 0).sum(axis=2)
    return np.asarray((chdtrc(np.maximum(dofs, 1), squares) * (dofs > 0)).max(axis=1))


def _unchanged(scores: Floats, labels: Integers) -> Floats:
    """Cochran's test that a feature's sum over each cluster of the other side stays the same.

    `scores` is (times, features, the other side's features), and `labels` are of the last.
    """
    known, others = ~np.isnan(scores), np.eye(labels.max() + 1)[labels]
    means = np.nansum(scores, axis=0) / np.maximum(known.sum(axis=0), 1)
    deviations, counts = np.nan_to_num(scores - means), known @ others
    between = ((deviations @ others) ** 2 / np.maximum(counts, 1)).sum(axis=(0, 2))
    dof, total_dof = (np.maximum((n > 0).sum(axis=0) - 1, 0).sum(axis=1) for n in (counts, known))
    # It is above the null's where a block's edges are other pairs at each time.
    variances = ((deviations**2).sum(axis=(0, 2)) - between) / np.maximum(total_dof - dof, 1)
    return np.asarray(chdtrc(np.maximum(dof, 1), between / np.maximum(variances, 1)))
