"""Independent cohorts' figures as one: equations (29) to (31) of docs/statistics.md.

The sums take one cohort at a time, so their memory does not depend on how many there are. NaN is a
figure that a cohort lacks, and what fewer than two cohorts have comes out as NaN.

References: Benjamini and Heller (2008), Biometrics 64:1215. Higgins and Thompson (2002),
Statistics in Medicine 21:1539. DerSimonian and Laird (1986), Controlled Clinical Trials 7:177.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import chdtrc, gammaincc, gammaln, log_ndtr, ndtri_exp

from bisbm_engine.core.arrays import Floats, Reals, Singles

Place = Any
"""An index of the sums' arrays, which has no cell twice."""


class WeightedSum:
    """Of scores that have a variance of 1 where nothing is true."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._total, self._precision = np.zeros(shape), np.zeros(shape)
        self.count = np.zeros(shape, np.uint8)

    def add(self, place: Place, scores: Reals, weights: Reals) -> None:
        if not (is_known := ~np.isnan(scores)).all():
            scores, weights = np.where(is_known, scores, 0), np.where(is_known, weights, 0)
        self._total[place] += weights * scores
        self._precision[place] += weights * weights
        self.count[place] += is_known

    @property
    def z(self) -> Floats:
        """Stouffer's."""
        return self.standardised(self._total)

    def standardised(self, total: Reals) -> Floats:
        """A part of the sum, as its part of `z`."""
        return np.asarray(total / np.sqrt(self._shared_precision))

    @property
    def mean(self) -> Floats:
        """By inverse variance, if a score is an estimate over its error, and weighs 1 over that."""
        return np.asarray(self._total / self._shared_precision)

    @property
    def _shared_precision(self) -> Floats:
        return np.where(self.count > 1, self._precision, np.nan)


class PartialConjunction:
    """That at least two cohorts have an effect of one sign.

    For either sign, the strongest cohort is left out, and Fisher's method combines the one-sided
    p-values of the rest. So one cohort, however strong, counts for nothing. A score of the other
    sign has the p-value 1: where scores have ties, its own tail does not tell the other's.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        # Of minus the log of the p-values, for a positive effect and for a negative one.
        self._strongest, self._rest = np.zeros((2, 2, *shape), np.float32)
        self._count = np.zeros(shape, np.uint8)

    def add(self, place: Place, scores: Reals) -> None:
        own = np.fmax(-log_ndtr(-np.abs(scores)), 0)
        for strongest, rest, has_sign in zip(
            self._strongest, self._rest, (scores > 0, scores < 0), strict=True
        ):
            new, before = own * has_sign, strongest[place]
            rest[place] += np.minimum(new, before)
            strongest[place] = np.maximum(new, before)
        self._count[place] += ~np.isnan(scores)

    def z(self, place: Place = ...) -> Singles:
        """The score, of the likelier sign, whose two-sided p-value is the test's."""
        positive, negative = (own[place].astype(float) for own in self._rest)
        count = self._count[place]
        total, n_rest = np.maximum(positive, negative), np.where(count > 1, count - 1.0, np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(gammaincc(n_rest, total))
            far = np.isinf(logs)  # There the last term of the tail's series is nearly all of it.
            logs[far] = (n_rest[far] - 1) * np.log(total[far]) - total[far] - gammaln(n_rest[far])
        return np.asarray(np.copysign(np.maximum(-ndtri_exp(logs), 0), positive - negative), "f4")


@dataclass(frozen=True)
class Pooled:
    """Each field has an entry for each effect."""

    estimate: Floats
    error: Floats
    i_squared: Floats
    p_heterogeneity: Floats
    tau_squared: Floats

    @classmethod
    def of(cls, estimates: Floats, errors: Floats) -> Self:
        """Both are (cohorts, effects). The estimate is the fixed-effect one."""
        is_known = ~np.isnan(estimates)
        weights, values = np.where(is_known, errors**-2, 0), np.where(is_known, estimates, 0)
        dof = np.where(is_known.sum(axis=0) > 1, is_known.sum(axis=0) - 1, np.nan)
        total = np.where(dof > 0, weights.sum(axis=0), np.nan)
        mean = (weights * values).sum(axis=0) / total
        spread = (weights * (values - mean) ** 2).sum(axis=0)  # Cochran's Q
        excess = np.maximum(spread - dof, 0)
        return cls(
            mean,
            total**-0.5,
            excess / np.maximum(spread, dof),
            chdtrc(dof, spread),
            excess / (total - (weights**2).sum(axis=0) / total),
        )

    def with_random_effects(self, estimates: Floats, errors: Floats) -> Self:
        return self.of(estimates, np.sqrt(errors**2 + self.tau_squared))
