"""The matrix of pairs, ordered by cluster and reduced to as many tiles as can be seen."""

from math import ceil

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.present.bands import Bands
from bisbm_engine.result.result import Result

MAX_ROWS, MAX_COLUMNS = 200, 400
_SAMPLED_SCORES = 200_000
_FENCE_IQRS = 20


class Tiles:
    """Each array is (rows, columns) of tiles, and NaN where a tile has no such pair."""

    def __init__(
        self,
        result: Result,
        alpha: float,
        chosen: tuple[Integers | None, Integers | None] = (None, None),
        most: tuple[int, int] = (MAX_ROWS, MAX_COLUMNS),
    ) -> None:
        labels, procedures = (
            (result.model.row_labels, result.model.column_labels),
            result.pairs.procedures,
        )
        self.rows, self.columns = rows, columns = [*map(Bands.at_most, labels, most, chosen)]
        self.shape = len(rows), len(columns)
        self.pooled = len(rows) < len(rows.order) or len(columns) < len(columns.order)
        sums, least = np.zeros((4, *self.shape)), np.full(self.shape, np.nan)
        bands = np.arange(len(rows)).repeat(rows.sizes)
        for part in row_slices((len(rows.order), len(columns.order))):
            places = rows.order[part, None], columns.order
            z = result.z[places]
            keys = procedures.keys(procedures.ranking("bisbm"), z, *places)
            scored, found = ~np.isnan(z), procedures.rejects("bisbm", keys, alpha)
            layers = np.where(scored, z, 0), scored, np.where(found, z, 0), found
            for total, layer in zip(sums, layers, strict=True):
                np.add.at(total, bands[part], np.add.reduceat(layer, columns.starts, 1, float))
            np.fmin.at(least, bands[part], np.fmin.reduceat(keys, columns.starts, axis=1))
        with np.errstate(invalid="ignore"):
            self.means, self.found_means = sums[0] / sums[1], sums[2] / sums[3]
        self.n_found = sums[3]
        # A q-value rises with its key, so only the least key of a tile needs converting.
        self.q_values = np.full(self.shape, np.nan)
        self.q_values[sums[1] > 0] = procedures.q_values("bisbm", least[sums[1] > 0])


def scale_end(result: Result, values: Floats) -> float:
    """Where the colour scale of these values ends. All of a job's time points have one scale."""
    if result.series:
        return max(
            _end(sample_scores(own.z), own.procedures.model.null_sd) for own in result.series
        )
    return _end(values, result.model.null_sd)


def _end(values: Floats, null_sd: float) -> float:
    """A few extreme scores must not wash out the rest."""
    scored = values[~np.isnan(values)]
    low, high = bulk(scored, 0.005) if len(scored) else (0, 0)
    end = max(-low, high, 3 * null_sd)
    return float(ceil(end) if end > 1 else end)


def sample_scores(z: Floats) -> Floats:
    """Enough of the scores to choose a scale by."""
    scores = z.ravel()
    if z.size > _SAMPLED_SCORES:
        drawn = scores[np.sort(np.random.default_rng(0).integers(z.size, size=_SAMPLED_SCORES))]
        scores = scores if np.isnan(drawn).all() else drawn
    return scores[~np.isnan(scores)]


def fences(values: Floats) -> tuple[float, float]:
    """Past these, a value would flatten all the others on a scale that held it."""
    low, high = np.quantile(values, [0.25, 0.75], method="nearest")
    reach = _FENCE_IQRS * (high - low or abs(high) or 1)
    return float(low - reach), float(high + reach)


def bulk(values: Floats, tail: float) -> tuple[float, float]:
    """The range of the values, without outliers and without this share at each end."""
    low, high = fences(values)
    low, high = np.quantile(values[(low <= values) & (values <= high)], [tail, 1 - tail])
    return float(low), float(high)
