"""Every testing procedure, as a key that ranks the pairs and a curve that makes it a q-value.

Neither needs more than a pair's score and block, so no q-value is ever stored per pair.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.parallel import Threads
from bisbm_engine.fit.model import Model
from bisbm_engine.infer.baselines import bh_curve, count_scores, sun_cai_curve, sun_cai_key
from bisbm_engine.infer.curve import Curve
from bisbm_engine.infer.model_rule import model_curve
from bisbm_engine.infer.weights import Weights
from bisbm_engine.numerics.densities import Density

Method = Literal["bisbm", "model", "bh", "storey", "sun_cai"]
Ranking = Literal["permutation", "model", "bh", "sun_cai"]


@dataclass(frozen=True)
class Procedures:
    model: Model
    null: Density
    """The null of the p-values."""
    curves: dict[Ranking, Curve]
    null_share: float
    sun_cai_ranks: Integers
    weights: Weights | None = None
    """Under error control by permutation."""

    @classmethod
    def of(cls, z: Floats, model: Model, null: Density, threads: Threads) -> "Procedures":
        bh, null_share = bh_curve(z, null, threads)
        by_model, counts = threads.together(
            lambda: model_curve(model, z), lambda: count_scores(z, null)
        )
        sun_cai, sun_cai_ranks = sun_cai_curve(counts, null_share)
        curves: dict[Ranking, Curve] = {"model": by_model, "bh": bh, "sun_cai": sun_cai}
        return cls(model, null, curves, null_share, sun_cai_ranks)

    def with_permutation(self, weights: Weights, curve: Curve) -> "Procedures":
        return replace(self, weights=weights, curves={"permutation": curve, **self.curves})

    def ranking(self, method: Method) -> Ranking:
        if method == "bisbm":
            return "permutation" if "permutation" in self.curves else "model"
        return "bh" if method == "storey" else method

    def keys(
        self, ranking: Ranking, z: Floats, rows: Integers | slice, columns: Integers | slice
    ) -> Floats:
        """Lowest for the strongest pair; NaN where the score is missing."""
        if ranking == "permutation":
            assert self.weights is not None
            return -self.weights.strength(z, rows, columns)
        if ranking == "bh":
            return -self.null.extremity(z)
        if ranking == "sun_cai":
            return sun_cai_key(z, self.null, self.sun_cai_ranks)
        return self.model.null_log_odds(z, self.model.blocks_of(rows, columns))

    def q_values(self, method: Method, keys: Floats) -> Floats:
        scale = self.null_share if method == "storey" else 1.0
        return self.curves[self.ranking(method)](keys) * scale

    def rejects(self, method: Method, keys: Floats, alpha: float) -> Flags:
        """`q_values(method, keys) <= alpha`, but much faster."""
        curve = self.curves[self.ranking(method)]
        if method != "storey":
            return curve.at_most(keys, alpha)
        level = alpha / self.null_share
        while level * self.null_share > alpha:
            level = np.nextafter(level, 0)
        while np.nextafter(level, np.inf) * self.null_share <= alpha:
            level = np.nextafter(level, np.inf)
        return curve.at_most(keys, level)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        arrays = {"null_share": np.array([self.null_share]), "sun_cai_ranks": self.sun_cai_ranks}
        arrays["p_value_null"] = np.array([self.null.mean, self.null.sd])
        for name, curve in self.curves.items():
            arrays |= {f"keys_{name}": curve.keys, f"q_values_{name}": curve.values}
        if self.weights:
            arrays |= {f"weights_{name}": array for name, array in vars(self.weights).items()}
        return arrays

    @classmethod
    def from_arrays(cls, model: Model, arrays: Mapping[str, NDArray[Any]]) -> "Procedures":
        rankings: list[Ranking] = ["permutation", "model", "bh", "sun_cai"]
        curves = {
            name: Curve(arrays[f"keys_{name}"], arrays[f"q_values_{name}"])
            for name in rankings
            if f"keys_{name}" in arrays
        }
        null = type(model.null)(*arrays["p_value_null"].tolist())
        weights = None
        if "permutation" in curves:
            weights = Weights(*(arrays[f"weights_{field.name}"] for field in fields(Weights)))
        null_share = float(arrays["null_share"][0])
        return cls(model, null, curves, null_share, arrays["sun_cai_ranks"], weights)
