"""Whether scores are independent within their blocks, as the model's error rate assumes."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.parallel import random_stream, row_slices
from bisbm_engine.core.settings import FitSettings
from bisbm_engine.fit.binning import Bins
from bisbm_engine.fit.em import Estimator
from bisbm_engine.fit.model import Model
from bisbm_engine.fit.refit import refit
from bisbm_engine.numerics.spectrum import truncated_svd

# Room for structure that the blocks miss but that does no harm, such as uneven degrees.
_TOLERATED = 1.1
# The 99.9% point of the Tracy-Widom law, which governs the largest singular value of noise.
_TRACY_WIDOM_POINT = 3.3
_POWER_ITERATIONS = 5
_FINER_BY = 2


@dataclass(frozen=True)
class Dependence:
    ratio: float
    """The residuals' largest singular value, over that of independent noise."""
    threshold: float

    @property
    def found(self) -> bool:
        return self.ratio > self.threshold


def check_dependence(z: Floats, bins: Bins, model: Model, settings: FitSettings) -> Dependence:
    """Blocks too faint to select look like dependence, so an alarm must survive a finer fit."""
    first = _within_blocks(bins, model, settings.seed)
    if not first.found:
        return first
    rows, columns = (
        min(count + _FINER_BY, n) for count, n in zip(model.size, z.shape, strict=True)
    )
    random = random_stream(settings.seed, "finer")
    finer, _ = refit(z, (rows, columns), Estimator(settings), random)
    return min(first, _within_blocks(bins, finer.model, settings.seed), key=lambda d: d.ratio)


def _within_blocks(bins: Bins, model: Model, seed: int) -> Dependence:
    """Residuals are normal scores within each block, so outliers and skew raise no alarm."""
    counts = bins.block_counts(model)
    counts[:, -1] = 0
    totals = counts.sum(axis=1, keepdims=True)
    scores = ndtri((counts.cumsum(axis=1) - counts / 2 + 0.5) / (totals + 1))
    scores -= (counts * scores).sum(axis=1, keepdims=True) / np.maximum(totals, 1)
    variances = (counts * scores**2).sum(axis=1, keepdims=True) / np.maximum(totals, 1)
    scores = np.divide(
        scores, np.sqrt(variances), out=np.zeros_like(scores), where=variances > 1e-12
    )
    scores[:, -1] = 0

    residuals = np.empty(bins.codes.shape, np.float32)
    for rows in row_slices(residuals.shape):
        residuals[rows] = scores.take(bins.cells(model, rows))
    largest = truncated_svd(residuals, 1, _POWER_ITERATIONS, random_stream(seed, "dependence"))[1][
        0
    ]

    roots = np.sqrt(residuals.shape)
    # With scores missing, the fullest row and column set the scale.
    if bins.n_pairs < residuals.size:
        present = bins.codes != counts.shape[1] - 1
        roots = np.sqrt([present.sum(axis=0).max(), present.sum(axis=1).max()])
    edge = roots.sum()
    chance = np.sqrt(1 + _TRACY_WIDOM_POINT * (1 / roots).sum() ** (1 / 3) / edge)
    return Dependence(float(largest / edge), float(max(chance, _TOLERATED)))
