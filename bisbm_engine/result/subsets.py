"""The statistic of many pairs at once, each on its own subset of the samples.

`x`, `y` and `kept` are (pairs, samples), of a study with no gaps. No pair's figure depends on which
others are computed with it.
"""

from functools import cached_property

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.core.settings import FEWEST_IN_STRATUM
from bisbm_engine.result.study import SampleData

FEWEST_TO_CORRELATE = 5
FEW_UNITS = 3
# The values are standardised, so a smaller sum of squares is rounding error.
_NO_SPREAD = 1e-8
# Far more than rounding can move a bound by.
_MARGIN = 1e-3

Moments = tuple[Floats, Floats] | Floats


class _Subsets:
    def __init__(self, data: SampleData) -> None:
        self.data = data

    def _by_unit(self, terms: Floats) -> Floats:
        """Sums the last axis, of samples, within each independent unit."""
        if not self.data.design.subjects_are_units:
            return terms
        order, starts = self._unit_runs
        return np.add.reduceat(terms[..., order], starts, axis=-1)

    @cached_property
    def _unit_runs(self) -> tuple[Integers, Integers]:
        order = self.data.units.argsort(kind="stable")
        return order, np.unique(self.data.units[order], return_index=True)[1]


class Correlations(_Subsets):
    """A correlation, or the first group's less the second's."""

    def __init__(self, data: SampleData) -> None:
        super().__init__(data)
        first = data.design.in_first_group
        self._groups = [np.ones(len(data.ids), bool)] if first is None else [first, ~first]
        self._known = [np.full((len(self._groups), 3, len(own)), np.nan) for own in data.analysed]

    def by_group(self, x: Floats, y: Floats, kept: Flags) -> Floats:
        """(groups, pairs), whose sum is the statistic; NaN where too few samples are kept."""
        found = np.empty((len(self._groups), len(x)))
        for at, group in enumerate(self._groups):
            own = kept & group if len(self._groups) > 1 else kept
            weights = own.astype(float)
            a, b = x * weights, y * weights
            n = _dot(weights, weights)
            found[at] = _correlation(n, _moments(a, weights), _moments(b, weights), _dot(a, b))
        found[1:] *= -1
        return found

    def on_all(self, x: Floats, y: Floats, rows: Integers, columns: Integers) -> Floats:
        """`by_group` with every sample kept. `x` and `y` are of these features."""
        found = np.empty((len(self._groups), len(x)))
        for at, group in enumerate(self._groups):
            first, second = (
                self._of_features(side, own)[at, :2] for side, own in enumerate((rows, columns))
            )
            products = _dot(x if group.all() else x * group, y)
            found[at] = _correlation(group.sum(), first, second, products)
        found[1:] *= -1
        return found

    def with_each_left_out(self, x: Floats, y: Floats, kept: Flags) -> tuple[Floats, Floats]:
        """The statistic, and (pairs, units) of what it is once that unit too is left out."""
        without = 0.0
        for sign, group in zip((1, -1), self._groups, strict=False):
            own = kept & group
            a, b = x * own, y * own
            parts = map(self._by_unit, (own.astype(float), a, b, a * a, b * b, a * b))
            n, sx, sy, xx, yy, xy = (part.sum(axis=1, keepdims=True) - part for part in parts)
            spread = np.maximum(n * xx - sx * sx, 1e-6) * np.maximum(n * yy - sy * sy, 1e-6)
            without += sign * (n * xy - sx * sy) / np.sqrt(spread)
        return self.by_group(x, y, kept).sum(axis=0), np.asarray(without)

    def least_left(self, rows: Integers, columns: Integers, whole: Floats) -> Floats:
        """A bound: the share of the statistic that stays, whichever `FEW_UNITS` are left out.

        `whole` is `by_group` on all samples. If those units hold at most the shares a and b of the
        two sums of squares, then by Cauchy-Schwarz they hold at most sqrt(ab) of a correlation's
        numerator, and its denominator stays between sqrt((1 - a)(1 - b)) and 1.
        """
        a, b = (self._of_features(side, own)[:, 2] for side, own in enumerate((rows, columns)))
        total = whole.sum(axis=0)
        numerator = whole * np.sign(total) - np.sqrt(a * b) - _MARGIN
        denominator = np.where(numerator < 0, np.sqrt((1 - a) * (1 - b)) + 1e-12, 1)
        return np.asarray((numerator / denominator).sum(axis=0) / np.maximum(abs(total), 1e-12))

    def _of_features(self, side: int, features: Integers) -> Floats:
        """(groups, 3, features): `_moments`, and the most of its sum of squares that a feature
        loses with `FEW_UNITS`. Each is worked out once, since it has many pairs."""

        def largest(terms: Floats) -> Floats:
            return np.asarray(np.sort(self._by_unit(terms))[..., -FEW_UNITS:].sum(axis=-1))

        known = self._known[side]
        new = np.unique(features[np.isnan(known[-1, -1].take(features))])
        for at, group in enumerate(self._groups if len(new) else ()):
            # The mean moves too, which takes at most this factor more.
            recentring = group.sum() / max(group.sum() - largest(group.astype(float)), 1)
            for part in row_slices((len(new), len(group))):
                values = self.data.analysed[side][new[part]].astype(float)
                squares = ((values - values[:, group].mean(axis=1, keepdims=True)) * group) ** 2
                share = recentring * largest(squares) / np.maximum(squares.sum(axis=1), _NO_SPREAD)
                moments = _moments(values * group, np.ones(values.shape))
                known[at][:, new[part]] = *moments, np.minimum(share, 1)
        return known.take(features, axis=2)


class DistanceCorrelations(_Subsets):
    """The statistic of `score/distance.py`, as a sum of each sample's part in it."""

    def by_group(self, x: Floats, y: Floats, kept: Flags) -> Floats:
        return self.with_each_left_out(x, y, kept)[0][None]

    def on_all(self, x: Floats, y: Floats, rows: Integers, columns: Integers) -> Floats:
        return self.by_group(x, y, np.ones(x.shape, bool))

    def with_each_left_out(self, x: Floats, y: Floats, kept: Flags) -> tuple[Floats, Floats]:
        """To leave out a unit is here to drop its part, which is near enough to choose one."""
        parts, dimension = np.zeros(x.shape), np.zeros((len(x), 1))
        for own in self._strata:
            weights = kept.take(own, axis=1)
            n = np.count_nonzero(weights, axis=1, keepdims=True)
            share = np.where(n < FEWEST_IN_STRATUM, 0, n * (n - 3))
            parts[:, own] = share * _cosine_parts(x.take(own, axis=1), y.take(own, axis=1), weights)
            dimension += share
        parts /= np.maximum(dimension, 1)
        total = parts.sum(axis=1)
        is_enough = np.count_nonzero(kept, axis=1) >= FEWEST_TO_CORRELATE
        return np.where(is_enough, total, np.nan), total[:, None] - self._by_unit(parts)

    def least_left(self, rows: Integers, columns: Integers, whole: Floats) -> Floats:
        """No bound is known that would spare any pair."""
        return np.full(len(rows), -np.inf)

    @cached_property
    def _strata(self) -> list[Integers]:
        strata = self.data.design.strata(len(self.data.ids))
        members = (np.flatnonzero(strata == stratum) for stratum in np.unique(strata))
        return [own for own in members if len(own) >= FEWEST_IN_STRATUM]


Subsets = Correlations | DistanceCorrelations
_BY_MEASURE: dict[str, type[Subsets]] = {
    "correlation": Correlations,
    "distance": DistanceCorrelations,
}


def subsets_of(data: SampleData) -> Subsets:
    return _BY_MEASURE[data.statistic.measure](data)


class _Distances:
    """Of each pair's one feature: the distances between its kept samples, never written out."""

    def __init__(self, values: Floats, kept: Flags) -> None:
        self.n = np.maximum(np.count_nonzero(kept, axis=1, keepdims=True), FEWEST_IN_STRATUM)
        self._order = np.where(kept, values, np.inf).argsort(axis=1, kind="stable")
        # Centring removes how far the last value lies from the next, and would lose digits to it.
        low, high = (
            np.take_along_axis(values, np.take_along_axis(self._order, place, 1), 1)
            for place in (np.ones_like(self.n), self.n - 2)
        )
        self.values = (values.clip(low, high) - low) * kept
        self.sums = self.times(kept.astype(float)) * kept
        self.total = self.sums.sum(axis=1, keepdims=True)
        squares = 2 * self.n * _dot(self.values, self.values)[:, None]
        squares -= 2 * self.values.sum(axis=1, keepdims=True) ** 2
        centred = squares - 2 * _dot(self.sums, self.sums)[:, None] / (self.n - 2)
        centred += self.total**2 / ((self.n - 1) * (self.n - 2))
        self.length = np.sqrt(np.where(centred > 1e-9 * abs(squares), centred, np.inf))

    def times(self, weights: Floats) -> Floats:
        """For each kept sample, the weighted sum of its distances. The others must weigh 0."""
        values, weights = (np.take_along_axis(v, self._order, 1) for v in (self.values, weights))
        below, moment = weights.cumsum(axis=1), (weights * values).cumsum(axis=1)
        sums = np.empty_like(values)
        ordered = values * (2 * below - below[:, -1:]) - (2 * moment - moment[:, -1:])
        np.put_along_axis(sums, self._order, ordered, 1)
        return sums


def _cosine_parts(x: Floats, y: Floats, kept: Flags) -> Floats:
    """Each sample's row of the product of the two U-centred distance matrices, of length one.

    With distances A and B, their row sums a and b, and c = a / (n - 2) - sum(a) / (2(n - 1)(n - 2))
    and d likewise, the centred matrices are A_ij - c_i - c_j and B_ij - d_i - d_j. The first has
    rows that sum to zero, so d_i drops out.
    """
    a, b = _Distances(x, kept), _Distances(y, kept)
    c, d = ((s.sums - s.total / (2 * (s.n - 1))) / (s.n - 2) * kept for s in (a, b))
    with_b = _distance_products(a.values, b.values, kept) - c * b.sums - b.times(c)
    with_d = a.times(d) - c * (d.sum(axis=1, keepdims=True) - 2 * d) - _dot(c, d)[:, None]
    return np.asarray((with_b - with_d) * kept / (a.length * b.length))


def _distance_products(x: Floats, y: Floats, kept: Flags) -> Floats:
    """The sum over kept j of |x_i - x_j| |y_i - y_j|: the one step that is quadratic."""
    m, ones = x.shape[1], np.ones(x.shape)
    left = np.stack([x * y, ones, -x, -y], axis=2)
    right = np.stack([ones, x * y, y, x], axis=1) * kept[:, None]
    sums = np.empty(x.shape)
    for pairs in row_slices((len(x), m * m)):
        for samples in row_slices((m, m)):
            products = left[pairs, samples] @ right[pairs]
            sums[pairs, samples] = np.abs(products, out=products) @ ones[0]
    return sums


def _moments(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each row's sum, and its sum of squares. NumPy's `sum` is slow along a short row."""
    return _dot(values, weights), _dot(values, values)


def _correlation(n: Floats, first: Moments, second: Moments, products: Floats) -> Floats:
    (sx, xx), (sy, yy), size = first, second, np.maximum(n, 1)
    xx, yy = xx - sx * sx / size, yy - sy * sy / size
    spread = np.where(np.minimum(xx, yy) > _NO_SPREAD, xx * yy, np.inf)
    r = (products - sx * sy / size) / np.sqrt(spread)
    return np.where(n < FEWEST_TO_CORRELATE, np.nan, r)


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", a, b))
