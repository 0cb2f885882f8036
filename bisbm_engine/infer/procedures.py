"""Every testing procedure, as a key that ranks the pairs and a curve that makes it a q-value.

Neither needs more than a pair's score, block and ranking statistic, so no pair's q-value is stored.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats, Integers, Reals, Singles
from bisbm_engine.core.parallel import Threads
from bisbm_engine.fit.model import Model
from bisbm_engine.infer.baselines import bh_curve, count_scores, sun_cai_curve, sun_cai_key
from bisbm_engine.infer.curve import Curve
from bisbm_engine.infer.model_rule import model_curve
from bisbm_engine.numerics.densities import FAMILIES, Density

Method = Literal["bisbm", "model", "bh", "storey", "sun_cai"]
Ranking = Literal["permutation", "preferred", "model", "bh", "sun_cai"]
Rule = Literal["neighbours", "model", "bh", "block_weights"]
"""What decides `q_value`."""


@dataclass(frozen=True)
class Procedures:
    model: Model
    p_value_null: tuple[float, float]
    """The mean and sd of the null density that gives the p-values."""
    curves: dict[Ranking, Curve]
    null_proportion: float
    sun_cai_ranks: Integers
    rule: Rule = "model"
    statistics: Reals | None = None
    """What ranks the pairs under error control by permutation."""
    preferred: Model | None = None
    """It decides `q_value`, where `model` has more clusters than the data hold."""

    @classmethod
    def of(cls, z: Floats, model: Model, null: Density, threads: Threads) -> "Procedures":
        bh, null_proportion = bh_curve(z, null, threads)
        by_model, counts = threads.together(
            lambda: model_curve(model, z), lambda: count_scores(z, null)
        )
        sun_cai, sun_cai_ranks = sun_cai_curve(counts, null_proportion)
        curves: dict[Ranking, Curve] = {"model": by_model, "bh": bh, "sun_cai": sun_cai}
        return cls(
            model, (float(null.mean), float(null.sd)), curves, null_proportion, sun_cai_ranks
        )

    @property
    def null(self) -> Density:
        return FAMILIES[self.model.family](*self.p_value_null)

    def with_neighbours(self, statistics: Singles, curve: Curve) -> "Procedures":
        curves: dict[Ranking, Curve] = {"permutation": curve, **self.curves}
        return replace(self, rule="neighbours", statistics=statistics, curves=curves)

    def with_preferred(self, model: Model, z: Floats) -> "Procedures":
        curves: dict[Ranking, Curve] = {"preferred": model_curve(model, z), **self.curves}
        return replace(self, preferred=model, curves=curves)

    def ranking(self, method: Method) -> Ranking:
        if method == "bisbm" and self.preferred:
            return "preferred"
        if method == "bisbm":
            return self.rule if self.rule in ("model", "bh") else "permutation"
        return "bh" if method == "storey" else method

    def keys(
        self, ranking: Ranking, z: Floats, rows: Integers | slice, columns: Integers | slice
    ) -> Floats:
        """Lowest for the strongest pair; NaN where the score is missing."""
        if ranking == "permutation":
            assert self.statistics is not None
            return -self.statistics[rows, columns].astype(np.float64)
        if ranking == "bh":
            return -self.null.extremity(z)
        if ranking == "sun_cai":
            return sun_cai_key(z, self.null, self.sun_cai_ranks)
        model = self.preferred if self.preferred and ranking == "preferred" else self.model
        return model.null_log_odds(z, model.blocks_of(rows, columns))

    def q_values(self, method: Method, keys: Floats) -> Floats:
        scale = self.null_proportion if method == "storey" else 1.0
        return self.curves[self.ranking(method)](keys) * scale

    def last_keys(self, method: Method, levels: list[float]) -> Floats:
        """For each level, the highest key whose q-value passes it. NaN if none does."""
        # Floats are in the order of these whole numbers, whose bits are settled one at a time.
        sign, places = np.uint64(1 << 63), np.zeros(len(levels), np.uint64)

        def keys_at(places: Integers) -> Floats:
            return np.where(places >= sign, places ^ sign, ~places).view(np.float64)

        with np.errstate(invalid="ignore", over="ignore"):
            for bit in range(64):
                keys = keys_at(tried := places | sign >> np.uint64(bit))
                passes = np.where(
                    np.isnan(keys), tried < sign, self.q_values(method, keys) <= levels
                )
                places = np.where(passes, tried, places)
        return keys_at(places)

    def rejects(self, method: Method, keys: Floats, alpha: float) -> Flags:
        """`q_values(method, keys) <= alpha`, but much faster."""
        curve = self.curves[self.ranking(method)]
        if method != "storey":
            return curve.at_most(keys, alpha)
        level = alpha / self.null_proportion
        while level * self.null_proportion > alpha:
            level = np.nextafter(level, 0)
        while np.nextafter(level, np.inf) * self.null_proportion <= alpha:
            level = np.nextafter(level, np.inf)
        return curve.at_most(keys, level)
