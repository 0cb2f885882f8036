"""The two passes over the scores that binning needs."""

import math

import numpy as np

from bisbm_engine.core.arrays import Codes, Floats, Integers, Reals
from bisbm_engine.fit.kernels.compile import inlined, kernel

CELLS_PER_UNIT = 128
_EVEN_UNITS = 4.0


@inlined
def _cell(standard_score: float) -> float:
    """Cells are even in the bulk and widen beyond, so that an outlier needs few of them."""
    size = abs(standard_score)
    if size > _EVEN_UNITS:
        size = _EVEN_UNITS * (1.0 + math.log(size / _EVEN_UNITS))
    return math.copysign(size, standard_score) * CELLS_PER_UNIT


@kernel
def count_cells(
    z: Reals, centre: float, scale: float, lowest: float, highest: float
) -> tuple[int, Integers]:
    """Count the scores in narrow cells. Returns the number of the cell of `centre` too."""
    origin = int(-_cell((lowest - centre) / scale)) + 2
    counts = np.zeros(origin + int(_cell((highest - centre) / scale)) + 2, np.int64)
    for score in z.reshape(-1):
        if not np.isnan(score):
            counts[int(origin + _cell((float(score) - centre) / scale))] += 1
    return origin, counts


@kernel
def assign_bins(
    z: Reals, centre: float, scale: float, origin: int, bin_of_cell: Codes, n_bins: int
) -> tuple[Codes, Floats]:
    """Each score's bin (`n_bins` where missing), and each bin's mean and variance."""
    scores = z.reshape(-1)
    codes = np.empty(len(scores), np.uint8)
    # Sums are taken around a bin's first score, which keeps the variance of a far bin accurate.
    sums = np.zeros((n_bins, 4))
    for k in range(len(scores)):
        score = scores[k]
        if np.isnan(score):
            codes[k] = n_bins
            continue
        b = bin_of_cell[int(origin + _cell((float(score) - centre) / scale))]
        codes[k] = b
        if sums[b, 0] == 0.0:
            sums[b, 1] = score
        distance = score - sums[b, 1]
        sums[b, 0] += 1.0
        sums[b, 2] += distance
        sums[b, 3] += distance * distance
    moments = np.empty((2, n_bins))
    for b in range(n_bins):
        count = max(sums[b, 0], 1.0)
        shift = sums[b, 2] / count
        moments[0, b] = sums[b, 1] + shift
        moments[1, b] = max(sums[b, 3] / count - shift * shift, 0.0)
    return codes.reshape(z.shape), moments


@kernel
def transpose(codes: Codes) -> Codes:
    """Tile by tile, which is several times faster than NumPy's copy of a byte matrix."""
    n_rows, n_columns = codes.shape
    transposed = np.empty((n_columns, n_rows), np.uint8)
    for top in range(0, n_rows, 64):
        for j in range(n_columns):
            for i in range(top, min(top + 64, n_rows)):
                transposed[j, i] = codes[i, j]
    return transposed
