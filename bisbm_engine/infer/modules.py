"""Which blocks of a z-matrix are modules. For tables, `structure.py` says.

This is equation (27) of docs/statistics.md.
"""

import numpy as np
from scipy.special import gammaln

from bisbm_engine.core import tuning
from bisbm_engine.core.arrays import Floats, Reals
from bisbm_engine.fit.binning import Bins
from bisbm_engine.fit.model import Model


def independent_q_values(bins: Bins, model: Model) -> Floats:
    """For independent scores: Bonferroni's bound over every submatrix, so it holds for any search.

    Each shape gets an equal share of the level, and each submatrix an equal share of its shape's.
    """
    most = tuning.MAX_MODULE_SCORE  # A few huge scores must not make a module of their block.
    normal = np.clip(model.null.normal_score(bins.description[0]), -most, most)
    counts = bins.block_counts(model)[:, :-1]
    sums, signs = counts @ normal, np.sign(counts @ normal)
    # A module must stand without its best pair.
    best = np.where(counts > 0, np.outer(signs, normal), 0).max(axis=1)
    scores = ((sums - signs * best) / np.sqrt(np.maximum(counts.sum(axis=1), 1))).reshape(
        model.size
    )
    if model.family == "gamma":
        scores = np.maximum(scores, 0)
    sides = [(len(own), np.bincount(own)) for own in (model.row_labels, model.column_labels)]
    return submatrix_bound(scores, *sides)


def submatrix_bound(scores: Floats, *sides: tuple[int, Reals], n_tries: int = 1) -> Floats:
    """A side is its number of features, and its clusters' sizes. A block had `n_tries` scores."""
    rows, columns = (
        np.log(n) + gammaln(n + 1) - gammaln(sizes + 1) - gammaln(n - sizes + 1)
        for n, sizes in sides
    )
    logs = np.log(2 * n_tries) + np.add.outer(rows, columns) - scores**2 / 2
    return np.asarray(np.exp(np.minimum(logs, 0)))
