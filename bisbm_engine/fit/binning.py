"""Scores as bytes, so that EM needs no exp or log per pair."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bisbm_engine.core.arrays import Codes, Floats, Integers, Reals
from bisbm_engine.core.parallel import row_slices
from bisbm_engine.fit.kernels.cells import assign_bins, count_cells, transpose
from bisbm_engine.fit.model import Model
from bisbm_engine.numerics.densities import Density, Gamma

SEARCH_BINS = 48
FINAL_BINS = 255

_SAMPLE_SIZE = 20_000
_CLIP_UNITS = 6.0
_QUARTILE_DISTANCE = 1.349


@dataclass(frozen=True)
class Bins:
    """A binned matrix. The code of a missing score is the number of bins."""

    codes: Codes
    transposed_codes: Codes
    description: Floats
    """(3, bins): centre, shape, and a first guess at the share of edges."""
    n_pairs: int
    null: Density
    """Where the null starts: the standard one, or a robust estimate if it is free."""
    signal: Floats
    """(bins + 1,): a tamed score for finding starts; 0 for a missing one."""

    def cells(self, model: Model, rows: slice) -> Integers:
        """Where these rows' scores lie in `block_counts`, flattened."""
        return np.asarray(model.blocks_of(rows, slice(None)) * len(self.signal) + self.codes[rows])

    def block_counts(self, model: Model) -> Floats:
        """(blocks, bins + 1): each block's histogram, with the missing scores last."""
        counts = np.zeros(model.edge_probability.size * len(self.signal))
        for rows in row_slices(self.codes.shape):
            counts += np.bincount(self.cells(model, rows).ravel(), minlength=len(counts))
        return counts.reshape(-1, len(self.signal))


Ends = list[tuple[int, int]]
"""For each relation, the table of its rows and that of its columns. Tables are numbered from 0."""


class Graph:
    """The binned matrices of some relations, laid end to end."""

    def __init__(self, ends: Ends, bins: list[Bins]) -> None:
        self.ends, self.bins = ends, bins
        self.codes = end_to_end([own.codes for own in bins])
        self.transposed_codes = end_to_end([own.transposed_codes for own in bins])
        self.descriptions = end_to_end([own.description for own in bins])


def end_to_end(arrays: list[NDArray[Any]]) -> NDArray[Any]:
    """A lone array is not copied."""
    return arrays[0].ravel() if len(arrays) == 1 else np.concatenate(arrays, axis=None)


def bin_scores(z: Reals, max_bins: int, standard: Density, *, free_null: bool = False) -> Bins:
    """Use the narrowest even bins of which at most `max_bins` hold a score."""
    scores = np.ascontiguousarray(z)
    # The cube root of a Gamma score is nearly normal, so even bins suit it.
    z = np.cbrt(scores) if isinstance(standard, Gamma) else scores
    centre, scale = _bulk(z)
    lowest, highest = float(np.fmin.reduce(z, axis=None)), float(np.fmax.reduce(z, axis=None))
    # A bulk with next to no spread must not put the rest astronomically many cells away.
    scale = max(scale, (highest - lowest) * 1e-110)
    origin, cell_counts = count_cells(z, centre, scale, lowest, highest)
    bin_of_cell, n_bins = _group_cells(cell_counts, origin, max_bins)
    codes, moments = assign_bins(z, centre, scale, origin, bin_of_cell, n_bins)

    signal = np.clip((moments[0] - centre) / scale, -_CLIP_UNITS, _CLIP_UNITS)
    if isinstance(standard, Gamma):
        centre, moments = centre**3, _gamma_moments(scores, codes, n_bins)
    null = standard.near_bulk(centre, scale) if free_null else standard
    first_guess = (1 - null.p_value_at(null.extremity(moments[0]))) ** 4
    return Bins(
        codes=codes,
        transposed_codes=transpose(codes),
        description=np.vstack([moments, first_guess]),
        n_pairs=int(cell_counts.sum()),
        null=null,
        signal=np.append(signal, 0.0),
    )


def _gamma_moments(z: Reals, codes: Codes, n_bins: int) -> Floats:
    sums = np.zeros((3, n_bins + 1))
    for rows in row_slices(z.shape):
        for total, weights in zip(
            sums, (z[rows].ravel(), np.log(z[rows]).ravel(), None), strict=True
        ):
            total += np.bincount(codes[rows].ravel(), weights, n_bins + 1)
    return sums[:2, :-1] / sums[2, :-1]


def _bulk(z: Reals) -> tuple[float, float]:
    """The median, and a robust sd, of an even sample of the scores."""
    scores = z.reshape(-1)
    sample = scores[:: len(scores) // _SAMPLE_SIZE | 1]
    if np.isnan(sample).mean() > 0.9:
        sample = scores[~np.isnan(scores)]
    sample = np.sort(sample[~np.isnan(sample)]).astype(np.float64)
    low, centre, high = sample[np.arange(1, 4) * len(sample) // 4]
    scale = (high - low) / _QUARTILE_DISTANCE
    return float(centre), float(scale if scale > 1e-30 else 1.0)


def _group_cells(cell_counts: Integers, origin: int, max_bins: int) -> tuple[Codes, int]:
    occupied = np.flatnonzero(cell_counts)
    width = max(1, len(occupied) // max_bins)
    while True:
        groups = (occupied - origin) // width
        bins = np.cumsum(np.diff(groups, prepend=groups[0]) > 0)
        if bins[-1] < max_bins:
            bin_of_cell = np.zeros(len(cell_counts), np.uint8)
            bin_of_cell[occupied] = bins
            return bin_of_cell, int(bins[-1]) + 1
        width += 1 + width // 12
