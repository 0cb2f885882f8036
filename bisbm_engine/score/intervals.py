"""A 95% interval for a correlation, on Fisher's scale.

Its width is the larger of two. Normal theory gives one, with Bonett and Wright's (2000) allowance
for ranks. The other sums each independent unit's influence on the correlation, and so allows for
zeros, outliers and a subject's repeated samples.
"""

import numpy as np
from scipy.special import ndtri, stdtrit

from bisbm_engine.core.arrays import Floats, Integers, Reals

_QUANTILE = 0.975
_MOST_CORRELATION = 1 - 1e-6


def correlation_interval(
    x: Reals, y: Reals, dof: int, subjects: Integers | None, *, ranked: bool
) -> tuple[Floats, Floats]:
    """`x` and `y` are (pairs, samples) of residuals, with `dof` left for their correlation.

    `subjects` are given if they, and not the samples, are the independent units.
    """
    x, y = (v / np.sqrt(np.einsum("ij,ij->i", v, v) + 1e-30)[:, None] for v in (x, y))
    influence = x * y
    r = influence.sum(axis=1).clip(-_MOST_CORRELATION, _MOST_CORRELATION)
    influence -= r[:, None] / 2 * (x * x + y * y)
    n_units, unit_dof = float(x.shape[1]), float(dof)
    if subjects is not None:
        order = subjects.argsort(kind="stable")
        _, starts, visits = np.unique(subjects[order], return_index=True, return_counts=True)
        influence = np.add.reduceat(influence[:, order], starts, axis=1)
        # Subjects with unequal shares of the samples count as fewer.
        n_units = float(visits.sum() ** 2 / (visits**2).sum())
        unit_dof = max(min(n_units - 2, dof), 1)
    variance = np.einsum("ij,ij->i", influence, influence) * (n_units / unit_dof)
    r = r.astype(np.float64)
    half_width = np.maximum(
        stdtrit(unit_dof, _QUANTILE) * np.sqrt(variance) / (1 - r * r),
        ndtri(_QUANTILE) * np.sqrt((1 + ranked * r * r / 2) / max(dof - 1, 1)),
    )
    return np.tanh(np.arctanh(r) - half_width), np.tanh(np.arctanh(r) + half_width)
