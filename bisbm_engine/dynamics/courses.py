"""Correlations at each time point, and what each sample adds to their errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bisbm_engine.align.samples import MIN_SAMPLES
from bisbm_engine.core.arrays import Flags, Floats, Reals
from bisbm_engine.dynamics.visits import Visits

_MOST_CORRELATION = 0.999


@dataclass(frozen=True)
class Courses:
    """Of several pairs of variables, on Fisher's scale."""

    values: Floats
    """(times, pairs)"""
    weights: Floats
    """(times, pairs): the inverse variance under normal theory; 0 where too little is known."""
    influence: Floats
    """(samples, pairs): each one's part in the error at its own time."""

    @classmethod
    def of(cls, x: Reals, y: Reals, known: Flags, visits: Visits) -> Self:
        """`x`, `y` and `known` are (samples, pairs), or can be broadcast to that."""
        at, times = visits.at_times.astype(float), visits.times
        n = at @ known
        x, y = ((v - (at @ (v * known) / np.maximum(n, 1))[times]) * known for v in (x, y))
        lengths = [np.sqrt(at @ (v * v)) for v in (x, y)]
        is_usable = (n >= MIN_SAMPLES) & (np.minimum(*lengths) > 1e-5)
        x, y = (
            v / np.where(is_usable, own, np.inf)[times]
            for v, own in zip((x, y), lengths, strict=True)
        )
        r = np.clip(at @ (x * y), -_MOST_CORRELATION, _MOST_CORRELATION)
        influence = (x * y - r[times] / 2 * (x * x + y * y)) / (1 - r * r)[times]
        return cls(np.arctanh(r), (n - 3) * is_usable, influence)
