"""The auxiliary statistic: what a pair's neighbours say of it, without the pair's own noise.

Each feature gets a proxy, a weighted sum of its table's features. For a pair that is no edge, the
correlation of the proxies regresses on that of the features, r, with the slope a b, where a and b
are each feature's correlation with its own proxy. The residual is uncorrelated with r whatever is
true of other pairs, as far as the weights owe nothing to chance. So it may weigh the pair.

These are equations (8) to (10) of docs/statistics.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from bisbm_engine.core import tuning
from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.score.scorer import Scorer, Scores
from bisbm_engine.score.statistics import contrast
from bisbm_engine.score.subjects import as_one_group, through_subjects, within_table_inflation


@dataclass(frozen=True)
class Side:
    """What proxies are made from: one table and its ranks, with columns of length one."""

    table: Floats
    ranked: Floats
    dof: int
    se_inflation: Floats
    """Those of two features multiply the standard error of their correlation."""

    @classmethod
    def of(cls, scorer: Scorer, side: int) -> Self:
        table, ranked = (
            values / np.maximum(np.linalg.norm(values, axis=0), 1e-300)
            for values in (scorer.tables[side], scorer.ranked_tables[side])
        )
        dof, subjects = sum(scorer.dofs), scorer.design.subjects
        # Exact for two features with the same gaps, and too high for any others.
        inflation = np.maximum(scorer.known[side].mean(axis=0), 1e-9) ** -0.25
        if subjects is not None and scorer.design.subjects_are_units:
            inflation *= within_table_inflation(ranked, subjects, dof)
        return cls(table, ranked, dof, inflation)


def neighbour_smoothed(side: Side) -> Floats:
    """Each feature plus those whose ranks correlate with its own, which brings out modules (8).

    A chance neighbour does harm: the accident that ties it to the feature also ties the feature to
    that neighbour's partners. So neighbours are chosen at a strict false discovery rate.
    """
    table, n_features = side.table, side.table.shape[1]
    inflation = side.se_inflation.astype(np.float32)
    pool = np.arange(0, n_features, -(-n_features // tuning.MAX_NEIGHBOURS))
    levels = tuning.NEIGHBOUR_FDR * np.arange(len(pool), 0, -1) / len(pool)
    cuts = np.tanh(-ndtri(levels / 2) / np.sqrt(max(side.dof - 2, 1))).astype(np.float32) ** 2
    ranks, proxies = side.ranked.astype(np.float32) / inflation, np.empty(table.shape)
    pooled, pooled_ranks = table[:, pool].astype(np.float32), ranks[:, pool]
    for part in row_slices((n_features, len(pool)), 1 << 19):
        r = ranks[:, part].T @ pooled_ranks
        itself = np.flatnonzero((pool >= part.start) & (pool < part.stop))
        r[pool[itself] - part.start, itself] = 0
        # Benjamini and Hochberg's procedure, for each feature.
        squares = np.square(r)
        passes = np.sort(squares) >= cuts
        squares -= np.where(passes.any(axis=1), cuts[passes.argmax(axis=1)], 1)[:, None]
        weights = np.maximum(squares, 0, out=squares)
        weights *= inflation[part, None] ** 2
        weights *= inflation[pool] ** 2
        # A feature counts as much as its closest neighbour.
        own = np.maximum(weights.max(axis=1), tuning.MIN_OWN_WEIGHT)
        proxies[:, part] = pooled @ np.copysign(weights, r, out=r).T + table[:, part] * own
    return proxies


def ridge_residuals(side: Side) -> Floats:
    """Each feature less what the others predict of it, which brings out lone pairs (9)."""
    table, (m, n_features) = side.table, side.table.shape
    ridge = tuning.RIDGE_PENALTY * max(1, n_features / side.dof)
    if m <= n_features:
        return np.asarray(np.linalg.solve(table @ table.T + ridge * np.eye(m), table), float)
    return np.asarray(
        np.linalg.solve(table.T @ table + ridge * np.eye(n_features), table.T).T, float
    )


@dataclass(frozen=True)
class _Moments:
    """Of one table's features and their proxies, as they bear on a correlation with the other."""

    own_inflation: Floats
    proxy_inflation: Floats
    correlations: Floats
    """Of each feature with its proxy."""

    @classmethod
    def of(
        cls, own: Sequence[Floats], proxies: Sequence[Floats], subjects: Integers | None, dof: float
    ) -> list[Self]:
        """For both tables of a group. With subjects, what their samples share counts for more."""
        sides = []
        for x, p, other in zip(own, proxies, own[::-1], strict=True):
            weighted_x, weighted_p = (
                t if subjects is None else through_subjects(t, other, subjects, dof) for t in (x, p)
            )
            xx, pp, px = (
                np.einsum("ij,ij->j", *pair)
                for pair in ((x, weighted_x), (p, weighted_p), (p, weighted_x))
            )
            usual = 1.0 if subjects is None else xx.mean()
            sd_x, sd_p = (np.sqrt(np.where(v > 1e-12, v, 1)) for v in (xx, pp))
            sides.append(cls(sd_x / usual**0.25, sd_p / usual**0.25, px / (sd_x * sd_p)))
        return sides


class Auxiliary:
    """The auxiliary statistic of a correlation, from one kind of proxy of both tables."""

    def __init__(self, scorer: Scorer, scores: Scores, proxies: Sequence[Floats]) -> None:
        self._dofs: Sequence[float] = scorer.dofs
        self._correlations = list(scores.correlations.values())
        own, self._units = scorer.units, scorer.split(*proxies)
        subjects: Sequence[Integers | None] = scorer.subjects or [None for _ in own]
        if scorer.subjects and scorer.is_paired:
            # What a subject shares between the groups counts too, so they are taken as one.
            own, self._units = [as_one_group(own)], [as_one_group(self._units)]
            self._correlations = [contrast(self._correlations)]
            self._dofs = [1 / sum(1 / dof for dof in scorer.dofs)]
            subjects = [np.concatenate(scorer.subjects)]
        self._moments = list(map(_Moments.of, own, self._units, subjects, self._dofs))

    def of(self, rows: slice) -> tuple[Floats, Floats]:
        """For the hypotheses that these rows' pairs are positive, and that they are negative."""
        of_proxies, own, slopes = [], [], []
        for (x, y), r, (a, b) in zip(self._units, self._correlations, self._moments, strict=True):
            inflation = np.outer(a.proxy_inflation[rows], b.proxy_inflation)
            of_proxies.append(x[:, rows].T @ y / inflation)
            own.append(r[rows] / np.outer(a.own_inflation[rows], b.own_inflation))
            slopes.append(np.outer(a.correlations[rows], b.correlations))
        auxiliary = auxiliary_statistic(of_proxies, own, slopes, self._dofs)
        return auxiliary, -auxiliary


def auxiliary_statistic(
    of_proxies: list[Floats], own: list[Floats], slopes: list[Floats], dofs: Sequence[float]
) -> Floats:
    """The proxies' correlation less its regression on the pair's own, in standard errors (10).

    Each argument has an entry for each group. It is about N(0, 1) where nothing is true. The
    damping makes it small where a proxy hardly differs from its feature.
    """
    rest = contrast([s - slope * r for s, r, slope in zip(of_proxies, own, slopes, strict=True)])
    variances = (
        (1 + tuning.AUXILIARY_DAMPING - slope**2) / n for slope, n in zip(slopes, dofs, strict=True)
    )
    return np.asarray(rest / np.sqrt(sum(variances)))
