"""A metabolite's partners: single microbes whose effects stand out from the community's.

These are equations (22) and (23) of docs/statistics.md.

References: Segura et al. (2012), Nature Genetics 44:825, for adding them one by one. Wang, Sarkar,
Carbonetto and Stephens (2020), JRSS B 82:1273, for sets of candidates.
"""

from collections import defaultdict
from dataclasses import dataclass
from math import log

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from bisbm_engine.community import tuning
from bisbm_engine.community.mixed_model import MixedModel, share_grid
from bisbm_engine.community.noise import Noise
from bisbm_engine.core.arrays import Flags, Floats, Integers, Reals, Singles

MOST_PARTNERS, MOST_CANDIDATES, COVERAGE = 3, 10, 0.95
FEWEST_IN_COMMUNITY = 5
"""Fewer microbes cannot show what a usual effect is, so they are only adjusted for each other."""
_N_SHARES, _SWEEPS = 24, 3
_N_AVERAGED, _N_RIVALS, _RIVALS_LEVEL = 12, 32, 0.2
_LEAST_ODDS = 0.02
_FEWEST_DOF = 5
# Below this share of its sum of squares, what is left of a column is rounding error.
_VANISHED = 1e-4

Given = tuple[int, ...]
"""Microbes that are adjusted for, in rising order."""


@dataclass(frozen=True)
class Microbes:
    """Standardised, and not yet adjusted."""

    amounts: Singles
    present: Singles
    """For those that are often absent."""
    often_absent: Integers
    traits: Singles
    """Of the whole community. They are in the kinship, but cannot be partners."""
    n_common: int
    """The columns of the rest are zero."""


@dataclass(frozen=True)
class Scan:
    """Every microbe against one metabolite, beyond the community and some given partners."""

    z: Singles
    """Of its amount."""
    support: Singles
    """The square of that, or of the z of its presence less a penalty, whichever is larger."""
    setting: int
    """The likeliest place in the model's grid."""

    def weakened(self, factor: float) -> "Scan":
        factor = min(max(float(factor), 1e-6), 1)
        return Scan(self.z * factor**0.5, self.support * factor, self.setting)


@dataclass(frozen=True)
class CandidateSet:
    """The microbes that could each be one and the same partner, the likeliest first."""

    rows: Integers
    probabilities: Floats
    z: Floats
    partner: int
    """The one that the metabolite's other pairs were adjusted for, or -1."""

    def among(self, is_kept: Flags) -> "CandidateSet":
        kept = is_kept[self.rows]
        return CandidateSet(self.rows[kept], self.probabilities[kept], self.z[kept], self.partner)


@dataclass(frozen=True)
class Fit:
    """Of one metabolite."""

    z: Singles
    partners: Given
    sets: list[CandidateSet]
    """One for each partner, and one for the best of the rest if there is room for another."""


class PartnerSearch:
    """For one panel and one kind of noise. A column is a microbe's amount or its presence."""

    def __init__(self, microbes: Microbes, noise: Noise) -> None:
        amounts, present = noise.whitened(microbes.amounts), noise.whitened(microbes.present)
        self._n_rows, self._often_absent = amounts.shape[1], microbes.often_absent
        self._n_common = max(microbes.n_common, 1)
        kinship = np.hstack([amounts, noise.whitened(microbes.traits)])
        shares = share_grid(_N_SHARES if microbes.n_common >= FEWEST_IN_COMMUNITY else 1)
        self.model = MixedModel.of(noise, kinship, shares, present)
        self._columns = np.vstack([self.model.coordinates(own) for own in (amounts, present)])
        self._columns[:, -1] = 0
        self._norms = self.model.precisions @ np.square(self._columns).T
        self._norms[:, self._norms[0] < _VANISHED] = np.inf
        self._presence_of = {row: self._n_rows + k for k, row in enumerate(self._often_absent)}
        self._penalties = np.zeros(len(self._columns), np.float32)
        self._penalties[self._n_rows :] = -2 * log(tuning.PRESENCE_PRIOR)

    def fits(self, coordinates: Singles) -> list[Fit]:
        scans = _Scans(self, coordinates)
        partners = self._partners(scans)
        keys = [(at, row) for at, own in enumerate(partners) for row in own]
        others = [(at, tuple(k for k in partners[at] if k != row)) for at, row in keys]
        without = dict(zip(keys, scans.of(others), strict=True))
        support = {key: scan.support[key[1]] for key, scan in without.items()}
        # Two chance peaks each look higher once the other is adjusted for. So a partner may gain
        # from adjusting for a weaker one only if that one is beyond doubt.
        firm = self._least_support(tuning.FIRM_PARTNER_LEVEL)
        trusted = [
            (at, tuple(k for k in given if support[at, k] >= min(firm, support[at, row])))
            for (at, given), (_, row) in zip(others, keys, strict=True)
        ]
        for key, wary in zip(keys, scans.of(trusted), strict=True):
            without[key] = without[key].weakened(wary.support[key[1]] / max(support[key], 1e-9))
        return [
            _fit(whole, {row: without[at, row] for row in partners[at]})
            for at, whole in enumerate(scans.of([*enumerate(partners)]))
        ]

    def _partners(self, scans: "_Scans") -> list[Given]:
        """Each of three places takes the best microbe given those in the other two, in turn."""
        least = self._least_support(tuning.PARTNER_LEVEL)
        places = np.full((len(scans.coordinates), MOST_PARTNERS), -1)
        for place in [*range(MOST_PARTNERS)] * _SWEEPS:
            given = _listed(np.delete(places, place, axis=1))
            for at, scan in enumerate(scans.of([*enumerate(given)])):
                has_room = self.model.noise.dof - 2 * (len(given[at]) + 1) >= _FEWEST_DOF
                best = scan.support.argmax()
                places[at, place] = best if has_room and scan.support[best] > least else -1
        return _listed(places)

    def _least_support(self, level: float) -> float:
        return float(ndtri(level / self._n_common / 2) ** 2)

    def columns_of(self, rows: Given) -> list[int]:
        """A partner is adjusted for in both forms, or its neighbours would pick up the other."""
        return [*rows, *(self._presence_of[row] for row in rows if row in self._presence_of)]

    def scanned(self, coordinates: Singles, fixed: Integers) -> list[Scan]:
        """`fixed` has, for each metabolite, the same number of columns to adjust for."""
        vectors = [*self._columns[fixed.T], coordinates]
        model, precisions, each = self.model, self.model.precisions, np.arange(len(vectors[0]))
        dof = model.noise.dof - len(vectors) + 0.5
        gram = _Gram([[(a * b) @ precisions.T for b in vectors] for a in vectors])
        log_posteriors = model.of_squares(gram.squares, dof) - gram.log_determinant / 2
        log_posteriors += model.log_priors
        settings = log_posteriors.argmax(axis=1)

        def at_one_setting(some: Integers, chosen: Integers) -> Reals:
            products = [(own[some] * precisions[chosen]) @ self._columns.T for own in vectors]
            return gram.z(products, self._norms[chosen], dof, (some, chosen, None))[0]

        def average(some: Integers, rough: Reals, count: int) -> tuple[Floats, Integers]:
            """For the best columns, over the grid as it is weighted with each in the model.

            Returns the support of the very best, and its likeliest setting.
            """
            count = min(count, rough.shape[1])
            top = np.argpartition(self._penalties - rough**2, count - 1, axis=1)[:, :count].T
            chosen = self._columns[top]
            products = [np.tensordot(chosen * own[some], precisions, (2, 1)) for own in vectors]
            by_setting, left = gram.z(products, self._norms.T[top], dof, (None, some))
            weights = log_posteriors[some] + (np.square(by_setting) - np.log(left)) / 2
            sizes, order = _averaged(np.abs(by_setting), weights), np.arange(len(some))
            z[some, top] = sizes * np.sign(rough[order, top])
            supports = sizes**2 - self._penalties[top]
            return supports.max(axis=0), weights[supports.argmax(axis=0), order].argmax(axis=1)

        z = at_one_setting(each, settings)
        best, its_settings = average(each, z, _N_AVERAGED)
        # A strong effect inflates the share, which hides its rivals. So look again with it in.
        strong = np.flatnonzero(best > self._least_support(_RIVALS_LEVEL))
        if len(strong):
            average(strong, at_one_setting(strong, its_settings[strong]), _N_RIVALS)

        support = z * z - self._penalties
        own, of_presence = support[:, : self._n_rows].copy(), support[:, self._n_rows :]
        own[:, self._often_absent] = np.maximum(own[:, self._often_absent], of_presence)
        return list(map(Scan, z[:, : self._n_rows].copy(), own, settings.tolist()))


class _Scans:
    """Of some metabolites. Each is computed once, together with those of the same shape."""

    def __init__(self, search: PartnerSearch, coordinates: Singles) -> None:
        self._search, self.coordinates = search, coordinates
        self._known: dict[tuple[int, Given], Scan] = {}

    def of(self, wanted: list[tuple[int, Given]]) -> list[Scan]:
        """For each, a metabolite's number and the microbes to adjust for."""
        batches: dict[int, dict[tuple[int, Given], list[int]]] = defaultdict(dict)
        for key in (key for key in wanted if key not in self._known):
            columns = self._search.columns_of(key[1])
            batches[len(columns)][key] = columns
        for batch in batches.values():
            own, fixed = self.coordinates[[at for at, _ in batch]], np.array([*batch.values()], int)
            self._known.update(zip(batch, self._search.scanned(own, fixed), strict=True))
        return [self._known[key] for key in wanted]


class _Gram:
    """The inner products of some columns and, last, the values, with the columns swept out.

    Every cell is an array of (metabolites, settings).
    """

    def __init__(self, cells: list[list[Reals]]) -> None:
        self._slopes: list[tuple[Reals, list[Reals]]] = []
        total, self.log_determinant = cells[-1][-1], np.zeros(cells[0][0].shape)
        for k, whole in enumerate([cells[k][k] for k in range(len(cells) - 1)]):
            is_new = cells[k][k] > _VANISHED * whole
            pivot = np.where(is_new, cells[k][k], np.inf)
            self._slopes.append((pivot, slopes := [cell / pivot for cell in cells[k]]))
            self.log_determinant += np.log(np.where(is_new, pivot, whole + _VANISHED))
            cells = [
                [cell - slope * swept for cell, swept in zip(row, cells[k], strict=True)]
                for row, slope in zip(cells, slopes, strict=True)
            ]
        # After an exact fit only rounding error is left, which anything could seem to explain.
        self.squares = np.maximum(cells[-1][-1], _VANISHED * total + 1e-30)

    def z(
        self, products: list[Reals], norms: Reals, dof: float, at: tuple[Integers | None, ...]
    ) -> tuple[Reals, Reals]:
        """Of further columns, from their products with each vector and with themselves.

        Also what is left of their sums of squares. `at` indexes the cells, to match their shape.
        """
        left = norms
        for k, (pivot, slopes) in enumerate(self._slopes):
            left = left - np.square(products[k]) / pivot[at]
            for later in range(k + 1, len(products)):
                products[later] = products[later] - slopes[later][at] * products[k]
        left = np.where(left > _VANISHED * norms, left, np.inf)
        return z_of(products[-1] / np.sqrt(left) / np.sqrt(self.squares[at]), dof), left


def z_of(r: Reals, dof: float) -> Reals:
    """The normal score that has the tail of a partial correlation's t, very nearly."""
    return np.asarray(np.copysign(np.sqrt(-dof * np.log1p(-np.minimum(r * r, 1 - 1e-6))), r))


def _averaged(sizes: Reals, log_weights: Floats) -> Floats:
    """The size whose normal tail is the weighted mean of theirs, over the last axis."""
    log_weights = np.maximum(log_weights, -1e30)
    log_weights -= log_weights.max(axis=-1, keepdims=True)
    terms = log_weights + log_ndtr(-sizes)
    most = terms.max(axis=-1)
    ratio = np.exp(terms - most[..., None]).sum(axis=-1) / np.exp(log_weights).sum(axis=-1)
    return np.asarray(-ndtri_exp(most + np.log(ratio)))


def _listed(places: Integers) -> list[Given]:
    return [tuple(row for row in own if row >= 0) for own in np.sort(places, axis=1).tolist()]


def _fit(whole: Scan, without: dict[int, Scan]) -> Fit:
    """`whole` is given all the partners, and `without` has for each a scan given the others."""
    z, partners = whole.z.copy(), tuple(without)
    sets = [_candidates(scan, row) for row, scan in without.items()]
    for (row, scan), own in zip(without.items(), sets, strict=True):
        # A partner with rivals keeps only what the best of them cannot explain.
        rivals = own.rows[own.rows != row]
        explained = (scan.support[rivals] - whole.support[rivals]).max(initial=0)
        z[row] = np.copysign(np.sqrt(max(scan.z[row] ** 2 - explained, 0)), scan.z[row])
    if len(partners) < MOST_PARTNERS and whole.z.any():
        sets.append(_candidates(whole, -1))
    return Fit(z, partners, sets)


def _candidates(scan: Scan, partner: int) -> CandidateSet:
    odds = np.exp((scan.support - scan.support.max()) / 2, dtype=float) * (scan.z != 0)
    rows = np.flatnonzero(odds >= _LEAST_ODDS * odds.max())
    rows = rows[np.argsort(-odds[rows], kind="stable")[:MOST_CANDIDATES]]
    probabilities = odds[rows] / odds.sum()
    count = int(np.searchsorted(probabilities.cumsum(), COVERAGE)) + 1
    rows = rows[:count]
    return CandidateSet(rows, probabilities[:count], scan.z[rows].astype(float), partner)
