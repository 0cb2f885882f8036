"""The search for partners, for all the metabolites of one panel."""

from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Self

import numpy as np

from bisbm_engine.community import tuning
from bisbm_engine.community.enterotypes import enterotypes_of
from bisbm_engine.community.gaps import imputed
from bisbm_engine.community.mixed_model import likeliest
from bisbm_engine.community.noise import Noise, noises_of
from bisbm_engine.community.partners import Fit, Given, Microbes, PartnerSearch
from bisbm_engine.community.tables import RankedTables
from bisbm_engine.core.arrays import Floats, Integers, Singles
from bisbm_engine.core.parallel import Threads, row_slices
from bisbm_engine.numerics.adjustment import added_basis

_AT_ONCE = 128


@dataclass(frozen=True)
class PanelModel:
    microbes: Microbes
    metabolites: Singles
    noises: list[Noise]

    @classmethod
    def of(cls, panel: RankedTables) -> Self:
        ranks = panel.microbes
        plain = ranks.standardised(panel.everyone)
        often_absent, present = ranks.presence(panel.everyone)
        amounts = imputed(plain, ranks.known, np.arange(plain.shape[1]), plain)
        present = imputed(present, ranks.known[:, often_absent], often_absent, plain)
        n_common = int(np.count_nonzero(plain.any(axis=0)))
        traits = _traits(amounts, panel.denominators) * n_common**0.5
        microbes = Microbes(amounts, present, often_absent, traits, n_common)
        return cls(microbes, panel.adjusted_metabolites(), noises_of(panel.design, amounts))

    def fits(self, threads: Threads) -> tuple[list[Fit], Integers]:
        """Each metabolite's, and which of the noises suits it best."""
        searches = list(threads.map(partial(PartnerSearch, self.microbes), self.noises))
        fits: dict[int, Fit] = {}
        coordinates, best = likeliest([search.model for search in searches], self.metabolites)
        for k, search in enumerate(searches):
            columns = np.flatnonzero(best == k)
            batches = [columns[own] for own in row_slices((len(columns), 1), _AT_ONCE)]
            found = threads.map(search.fits, (coordinates[k][own] for own in batches))
            fits |= dict(zip(columns.tolist(), chain.from_iterable(found), strict=True))
        return [fits[column] for column in sorted(fits)], best

    def residuals(self, noise: int, given: dict[int, Given]) -> dict[int, Floats]:
        """For an added-variable plot of the first metabolite against each of some microbes.

        Each is (2, samples): both, less the community's effects and those of its given partners.
        """
        search = PartnerSearch(self.microbes, self.noises[noise])
        model, values = search.model, self.metabolites[:, :1]
        coordinates = model.coordinates(model.noise.whitened(values))
        columns, pairs = np.hstack([self.microbes.amounts, self.microbes.present]), {}
        for row, others in given.items():
            [scan] = search.scanned(coordinates, np.array([search.columns_of((row, *others))]))
            table = np.hstack([columns[:, [row]], values, columns[:, search.columns_of(others)]])
            table = model.decorrelated(model.noise.whitened(table), scan.setting).astype(float)
            both, basis = table[:, :2], model.noise.basis
            basis = np.hstack([basis, added_basis(table[:, 2:], basis)]) if others else basis
            both -= basis @ (basis.T @ both)
            pairs[row] = (both / np.maximum(np.sqrt(np.square(both).mean(axis=0)), 1e-6)).T
        return pairs

    def without_partners(self, fits: list[Fit]) -> Singles:
        """The metabolites less their partners' effects, which flipping signs would not undo."""
        rest, plain = self.metabolites.copy(), self.noises[0].basis
        for column, fit in enumerate(fits):
            if fit.partners:
                basis = added_basis(self.microbes.amounts[:, fit.partners].astype(float), plain)
                rest[:, column] -= basis @ (basis.T @ rest[:, column])
        return rest


def _traits(amounts: Singles, denominators: Floats) -> Singles:
    """What a metabolite may follow that no sum of the ranks describes, weighted for one microbe.

    One that follows an enterotype would single out the microbes that mark it. One that follows a
    relative abundance would single out the commonest microbes too, which make up its denominator.
    """
    kinds, centred = enterotypes_of(amounts), denominators - denominators.mean()
    kinds = kinds * (tuning.ENTEROTYPE_WEIGHT / max(kinds.shape[1], 1)) ** 0.5
    centred *= tuning.DENOMINATOR_WEIGHT**0.5 / max(centred.std(), 1e-6)
    return np.asarray(np.column_stack([kinds, centred]), np.float32)
