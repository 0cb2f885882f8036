"""Every testing procedure, as a key that ranks the pairs and a curve that makes it a q-value.

Neither needs more than a pair's score, block and strength, so no q-value is stored per pair.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from bisbm_engine.core.arrays import Flags, Floats, Integers, Singles
from bisbm_engine.core.parallel import Threads
from bisbm_engine.fit.model import Model
from bisbm_engine.infer.baselines import bh_curve, count_scores, sun_cai_curve, sun_cai_key
from bisbm_engine.infer.curve import Curve
from bisbm_engine.infer.model_rule import model_curve
from bisbm_engine.numerics.densities import Density

Method = Literal["bisbm", "model", "bh", "storey", "sun_cai"]
Ranking = Literal["permutation", "preferred", "model", "bh", "sun_cai"]
Rule = Literal["neighbours", "model", "bh", "block_weights"]
"""What decides `q_value`. Only results stored by 0.1.0 have `block_weights`."""


@dataclass(frozen=True)
class BlockWeights:
    """The strengths of `block_weights`, which are stored by block and not by pair."""

    row_labels: Integers
    column_labels: Integers
    bonus: Floats
    """(B1, B2, 2), for negative and for positive scores."""

    def strength(self, z: Floats, rows: Integers | slice, columns: Integers | slice) -> Floats:
        labels = self.row_labels[rows, None] if isinstance(rows, slice) else self.row_labels[rows]
        blocks = labels * self.bonus.shape[1] + self.column_labels[columns]
        bonus = self.bonus.take(2 * blocks + (z > 0))
        return np.asarray(np.sqrt(z * z + bonus * (np.abs(z) >= 1.645)))


@dataclass(frozen=True)
class Procedures:
    model: Model
    null: Density
    """The null of the p-values."""
    curves: dict[Ranking, Curve]
    null_share: float
    sun_cai_ranks: Integers
    rule: Rule = "model"
    strengths: Singles | BlockWeights | None = None
    """What ranks the pairs under error control by permutation."""
    preferred: Model | None = None
    """It decides `q_value`, where `model` has more clusters than the data hold."""

    @classmethod
    def of(cls, z: Floats, model: Model, null: Density, threads: Threads) -> "Procedures":
        bh, null_share = bh_curve(z, null, threads)
        by_model, counts = threads.together(
            lambda: model_curve(model, z), lambda: count_scores(z, null)
        )
        sun_cai, sun_cai_ranks = sun_cai_curve(counts, null_share)
        curves: dict[Ranking, Curve] = {"model": by_model, "bh": bh, "sun_cai": sun_cai}
        return cls(model, null, curves, null_share, sun_cai_ranks)

    def with_neighbours(self, strengths: Singles, curve: Curve) -> "Procedures":
        curves: dict[Ranking, Curve] = {"permutation": curve, **self.curves}
        return replace(self, rule="neighbours", strengths=strengths, curves=curves)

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
            assert self.strengths is not None
            if isinstance(self.strengths, BlockWeights):
                return -self.strengths.strength(z, rows, columns)
            return -self.strengths[rows, columns].astype(np.float64)
        if ranking == "bh":
            return -self.null.extremity(z)
        if ranking == "sun_cai":
            return sun_cai_key(z, self.null, self.sun_cai_ranks)
        model = self.preferred if self.preferred and ranking == "preferred" else self.model
        return model.null_log_odds(z, model.blocks_of(rows, columns))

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
        if isinstance(self.strengths, BlockWeights):
            arrays |= {f"weights_{name}": array for name, array in vars(self.strengths).items()}
        elif self.strengths is not None:
            arrays["strengths"] = self.strengths
        if model := self.preferred:
            arrays |= model.to_arrays("preferred")
            arrays["preferred_null"] = np.array([model.null_mean, model.null_sd])
        return arrays

    @classmethod
    def from_arrays(
        cls, model: Model, rule: Rule, arrays: Mapping[str, NDArray[Any]]
    ) -> "Procedures":
        curves = {
            name: Curve(arrays[f"keys_{name}"], arrays[f"q_values_{name}"])
            for name in get_args(Ranking)
            if f"keys_{name}" in arrays
        }
        null = type(model.null)(*arrays["p_value_null"].tolist())
        strengths: Singles | BlockWeights | None = arrays.get("strengths")
        if rule == "block_weights":
            strengths = BlockWeights(*(arrays[f"weights_{f.name}"] for f in fields(BlockWeights)))
        null_share = float(arrays["null_share"][0])
        preferred = None
        if "preferred" in curves:
            mean, sd = arrays["preferred_null"].tolist()
            preferred = Model.from_arrays(arrays, "preferred", model.family, mean, sd)
        ranks = arrays["sun_cai_ranks"]
        return cls(model, null, curves, null_share, ranks, rule, strengths, preferred)
