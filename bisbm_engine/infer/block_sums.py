"""A study's scores as the test of structure reads them: as points to cluster, and by block."""

from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Floats, Reals, Singles
from bisbm_engine.numerics.spectrum import product_points, truncated_svd
from bisbm_engine.score.distance import tamed
from bisbm_engine.score.statistics import estimate, z_scores
from bisbm_engine.score.subjects import Tables

_RANK = 10


class Factored:
    """Correlations are the product of two tables, and their matrix is never formed."""

    def __init__(self, tables: Tables) -> None:
        scale = sum(1 / len(x) for x, _ in tables) ** -0.5
        signed = zip((1, -1), tables, strict=False)
        self._x = np.vstack([sign * scale * x for sign, (x, _) in signed])
        self._y = np.vstack([y for _, y in tables])
        self._ends = np.cumsum([len(own) for own, _ in tables[:-1]], dtype=int)
        self.shape = self._x.shape[1], self._y.shape[1]

    def points(self, random: np.random.Generator) -> tuple[Floats, Floats]:
        return product_points(self._x, self._y, _RANK, random)

    def blocks(self, rows: Reals, columns: Reals) -> tuple[Reals, Reals]:
        """Each block's sum, and the size of its z-score with each cluster's sum as one feature."""
        sums = self._x @ rows, self._y @ columns
        groups = zip(*(np.split(side, self._ends) for side in sums), strict=True)
        units = [[t / np.maximum(np.linalg.norm(t, axis=0), 1e-6) for t in g] for g in groups]
        # The second group's sign was turned, and the score is again the first less the second.
        both = zip((1, -1), units, strict=False)
        scores = z_scores(*(estimate(sign * x, y, 0, "pearson") for sign, (x, y) in both))
        return sums[0].T @ sums[1], np.abs(scores)


@dataclass(frozen=True)
class Formed:
    """Standardised distance correlations, of which only high ones count."""

    scores: Singles
    likenesses: list[Singles]
    """Within each table, about how two features' scores go together: their squared correlation."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.scores.shape

    def points(self, random: np.random.Generator) -> tuple[Floats, Floats]:
        left, values, right = truncated_svd(self._sizes(), _RANK, 2, random)
        return left * values, right * values

    def blocks(self, rows: Reals, columns: Reals) -> tuple[Reals, Reals]:
        a, b = (
            np.maximum(np.einsum("ij,ij->j", members, likeness @ members), 1)
            for members, likeness in zip((rows, columns), self.likenesses, strict=True)
        )
        scores = rows.T @ self.scores @ columns / np.sqrt(np.outer(a, b))
        return rows.T @ self._sizes() @ columns, scores

    def _sizes(self) -> Singles:
        """On about the scale of z-scores, so that a few huge ones do not make the clusters."""
        return np.asarray(3 * (tamed(self.scores) - 2), np.float32)


BlockSums = Factored | Formed
