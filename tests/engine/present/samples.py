"""Small results for the figures and the report, each computed once."""

from functools import cache

import numpy as np
import pandas as pd

from bisbm_engine import Options, analyze_scores

HOSTILE = ["$x^$", "<script>alert(1)</script>", "a\x01b\u202e", "乳酸菌 🦠", '"&amp;', "x" * 300]


def planted():
    z = np.random.default_rng(0).normal(size=(18, 24))
    z[:6, :8] += 5
    z[6:10, 8:14] -= 5
    return z


def _hostile():
    rows = HOSTILE + [f"taxon{i}" for i in range(12)]
    return pd.DataFrame(planted(), rows, HOSTILE + [f"compound{j}" for j in range(18)])


def _gaps_and_outliers():
    z = planted()
    z[np.random.default_rng(1).random(z.shape) < 0.2] = np.nan
    z[0, 0], z[17, 23] = 1e6, -1e6
    return z


def _uneven():
    z = np.random.default_rng(3).normal(size=(18, 24))
    z[:8, :12] += 4
    z[15:, 21:] += 12
    return z


def _gamma():
    z = np.random.default_rng(2).gamma(0.5, 2, size=(18, 24))
    z[:6, :8] += 15
    return z


_CASES = {
    "hostile": (_hostile, {"stability": 3}),
    "gaps_and_outliers": (_gaps_and_outliers, {}),
    "one_row": (lambda: planted()[:1], {}),
    "nothing": (lambda: planted()[10:] / 2, {"row_clusters": 1, "column_clusters": 1}),
    "uneven": (_uneven, {}),
    "gamma": (_gamma, {"family": "gamma", "null_shape": 0.5, "null_scale": 2}),
}
CASES = list(_CASES)


@cache
def sample(case):
    scores, options = _CASES[case]
    return analyze_scores(scores(), Options(**options))
