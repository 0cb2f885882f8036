"""A quick fit from scratch at given cluster counts, for permutations and subsamples."""

import numpy as np

from bisbm_engine.arrays import Reals
from bisbm_engine.fit.binning import Bins, bin_scores
from bisbm_engine.fit.em import Effort, Estimator, Run
from bisbm_engine.fit.starts import COLUMNS, ROWS, Embedding

_BINS = 31
_EFFORT = Effort(0.5, 1e-4, 15, 0.05)


def refit(
    z: Reals, size: tuple[int, int], estimator: Estimator, random: np.random.Generator
) -> tuple[Run, Bins]:
    bins = bin_scores(z, _BINS, estimator.standard, free_null=estimator.rules.free_null_sd)
    embedding = Embedding.of(bins, min(max(size) + 2, 12), random)
    rows, columns = (embedding.labels(side, size[side], random) for side in (ROWS, COLUMNS))
    return estimator.run(bins, estimator.start(bins, rows, columns, size), _EFFORT), bins
