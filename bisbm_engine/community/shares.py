"""The share of each metabolite's variance that the microbes explain: (21) of docs/statistics.md."""

from collections import defaultdict
from math import ceil

import numpy as np
from scipy.special import chdtri

from bisbm_engine.community import tuning
from bisbm_engine.community.mixed_model import MixedModel, share_grid
from bisbm_engine.community.noise import Noise, noises_of
from bisbm_engine.community.permuted import over_permuted, scorer_of
from bisbm_engine.community.tables import RankedTables
from bisbm_engine.core.arrays import Flags, Floats, Singles
from bisbm_engine.core.parallel import Threads, row_slices
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.infer.null_tails import log_p_values
from bisbm_engine.numerics.multiple_testing import benjamini_hochberg

SHARES = share_grid(120)
_CRITICAL = chdtri(1, 0.05)
_FEWEST_COPIES, _MOST_COPIES, _WANTED_SCORES = 2, 500, 4000
_AT_ONCE = 512


def estimate_shares(
    tables: RankedTables, tested: Flags, seed: int, threads: Threads, step: StepCallback
) -> tuple[Floats, Floats, Floats, Floats]:
    """Of the metabolites that are `tested`: the shares, their intervals, and their q-values."""
    share, low, high, sizes = figures = np.full((4, len(tested)), np.nan)
    copies = min(max(ceil(_WANTED_SCORES / tested.sum()), _FEWEST_COPIES), _MOST_COPIES)
    permuted: dict[str, list[Floats]] = defaultdict(list)
    for columns, panel in tables.panels(tested, step):
        microbes = panel.microbes.standardised(panel.everyone)
        metabolites, profiles = panel.adjusted_metabolites(), Profiles(panel, microbes, threads)
        scorer = scorer_of(microbes, metabolites, panel.design)
        stream = seed, "shares", int(columns[0])
        for way, drawn in over_permuted(profiles.of_permuted, scorer, copies, stream, threads):
            permuted[way].append(drawn)
        # With few or uneven subjects, the likelihood is surer than it should be.
        reached = (np.quantile(np.concatenate(own), 0.975) ** 2 for own in permuted.values())
        critical = float(max(_CRITICAL, *reached))
        for own in row_slices((len(columns), 1), _AT_ONCE):
            figures[:, columns[own]] = profiles.estimates(metabolites[:, own], critical)
        # A gap holds none of the microbes' effect, and so dilutes it.
        diluted = figures[:3, columns] / panel.metabolites.known.mean(axis=0)
        figures[:3, columns] = np.minimum(diluted, 1)
    logs = [log_p_values(sizes[tested], np.concatenate(own)) for own in permuted.values()]
    q_values = np.full(len(tested), np.nan)
    q_values[tested] = benjamini_hochberg(np.exp(np.max(logs, axis=0)))
    return share, low, high, q_values


class Profiles:
    """The likelihood of every setting: each noise, each power of the kinship and each share."""

    def __init__(self, panel: RankedTables, microbes: Singles, threads: Threads) -> None:
        def model_of(noise: Noise) -> MixedModel:
            return MixedModel.of(noise, noise.whitened(microbes), SHARES)

        self.models = list(threads.map(model_of, noises_of(panel.design, microbes)))
        is_higher = np.repeat(np.array(tuning.KINSHIP_POWERS) != 1, len(SHARES))
        self._penalties = np.log(tuning.HIGHER_POWER_PRIOR) * is_higher

    def estimates(self, metabolites: Singles, critical: float) -> list[Floats]:
        """The share, the ends of its interval, and the root of its likelihood ratio statistic."""
        coordinates, logs = self._fitted(metabolites)
        shares = np.hstack(list(map(MixedModel.shares, self.models, coordinates)))
        # What a setting leaves of the interval's width goes to the share's own sampling error.
        plain = logs - np.tile(self._penalties, len(self.models))
        spare = critical - 2 * (logs.max(axis=1, keepdims=True) - plain)
        dof = self.models[0].noise.dof
        errors = 2 * (1 - shares) * np.sqrt(shares * np.maximum(spare, 0) / dof)
        low = (shares - errors).min(axis=1, where=spare >= 0, initial=1)
        high = (shares + errors).max(axis=1, where=spare >= 0, initial=0)
        best = shares[np.arange(len(logs)), logs.argmax(axis=1)]
        return [best, np.maximum(low, 0), np.minimum(high, 1), _root_of_ratio(logs)]

    def of_permuted(self, _: object, metabolites: Singles) -> Floats:
        return _root_of_ratio(self._fitted(metabolites)[1])

    def _fitted(self, metabolites: Singles) -> tuple[list[Singles], Floats]:
        coordinates = [own.coordinates(own.noise.whitened(metabolites)) for own in self.models]
        logs = map(MixedModel.log_likelihoods, self.models, coordinates)
        return coordinates, np.hstack([own + self._penalties for own in logs])


def _root_of_ratio(logs: Floats) -> Floats:
    return np.asarray(np.sqrt(2 * (logs.max(axis=1) - logs[:, :: len(SHARES)].max(axis=1))))
