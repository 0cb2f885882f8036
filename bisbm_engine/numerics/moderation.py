"""A prior for many variances that are each estimated from few values.

Reference: Smyth (2004), Statistical Applications in Genetics and Molecular Biology 3:3.
"""

import numpy as np
from scipy.special import digamma, polygamma

from bisbm_engine.core.arrays import Floats, Reals

_DOFS = np.geomspace(1e4, 0.1, 200)


def variance_prior(variances: Reals, dofs: Reals) -> tuple[float, float]:
    """Their usual value, and how many degrees of freedom it is worth: more, the more they agree.

    The moments of their logs are matched. With under three, nothing is known of that.
    """
    logs = np.log(np.maximum(variances, 1e-6)) - _log_bias(dofs)
    if len(logs) < 3:
        return 1.0, float(_DOFS[-1])
    spread = logs.var(ddof=1) - polygamma(1, dofs / 2).mean()
    dof = np.interp(spread, polygamma(1, _DOFS / 2), _DOFS)
    return float(np.exp(logs.mean() + _log_bias(dof))), float(dof)


def _log_bias(dof: Floats) -> Floats:
    """The mean of the log of a chi-squared variable over its degrees of freedom."""
    return np.asarray(digamma(dof / 2) - np.log(dof / 2))
