"""Fits at given cluster counts, for checks and subsamples."""

import numpy as np

from bisbm_engine.core.arrays import Reals
from bisbm_engine.fit.binning import SEARCH_BINS, Bins
from bisbm_engine.fit.em import Effort, Estimator, Run
from bisbm_engine.fit.model import Model
from bisbm_engine.fit.starts import MAX_RANK, Embedding

_QUICK_BINS = 31
_QUICK_EFFORT = Effort(0.5, 1e-4, 15, 0.05)
_FRESH_STARTS = 3


def refit(
    z: Reals, size: tuple[int, int], estimator: Estimator, random: np.random.Generator
) -> tuple[Run, Bins]:
    """One quick run from scratch."""
    bins = estimator.bin(z, _QUICK_BINS)
    embedding = Embedding.of(bins, min(max(size) + 2, MAX_RANK), random)
    start = estimator.start(bins, *embedding.labels(size, random), size)
    return estimator.run(bins, start, _QUICK_EFFORT, with_features=False), bins


def refit_thoroughly(
    z: Reals, earlier: Model, estimator: Estimator, random: np.random.Generator
) -> Model:
    """The best of fresh starts and the earlier clusters, so that bad luck counts for little."""
    bins, size = estimator.bin(z, SEARCH_BINS), earlier.size
    embedding = Embedding.of(bins, MAX_RANK, random)
    labelings = [embedding.labels(size, random) for _ in range(_FRESH_STARTS)]
    labelings.append((earlier.row_labels, earlier.column_labels))
    return estimator.best_from(bins, labelings, size).model
