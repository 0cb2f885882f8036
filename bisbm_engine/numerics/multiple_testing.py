"""The correction of a short list of tests. `infer/baselines.py` has that of all the pairs."""

import numpy as np

from bisbm_engine.core.arrays import Floats


def benjamini_hochberg(p_values: Floats) -> Floats:
    """The q-values. NaN is a test that was not made, and does not count."""
    n, q_values = np.isfinite(p_values).sum(), np.full(len(p_values), np.nan)
    order = p_values.argsort()[:n][::-1]
    q_values[order] = np.minimum.accumulate(p_values[order] * n / np.arange(n, 0, -1))
    return q_values
