"""What a result keeps of the mixed model."""

from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers, Singles
from bisbm_engine.infer.curve import Curve


@dataclass(frozen=True)
class CandidateSets:
    """Every metabolite's, whether they pass or not, the best first."""

    columns: Integers
    q_values: Floats
    rows: Integers
    """(sets, 10), the likeliest candidate first, and -1 after the last."""
    probabilities: Floats
    z: Floats
    """Of each candidate, were it the partner."""
    partners: Integers
    """Of each set: the microbe that its metabolite's other pairs were adjusted for, or -1."""


@dataclass(frozen=True)
class Specific:
    z: Singles
    """NaN for a pair that was not tested."""
    curve: Curve
    noises: Integers
    """For each metabolite, which of `noises_of` its model has."""

    def q_values(self, pairs: Integers) -> Floats:
        z = self.z.take(pairs).astype(float)
        return np.where(np.isnan(z), np.nan, self.curve(-np.abs(z)))


@dataclass(frozen=True)
class Shares:
    """For each metabolite; NaN for one that was not tested."""

    share: Floats
    low: Floats
    high: Floats
    q_value: Floats
    predicted_correlation: Floats
    n_samples: Integers
