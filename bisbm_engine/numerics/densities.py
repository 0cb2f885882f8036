"""The densities of scores, for everything outside the compiled EM loop."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bisbm_engine.core.arrays import Floats


@dataclass(frozen=True)
class Gaussian:
    """One normal density, or one per score when the parameters are arrays."""

    mean: float | Floats
    sd: float | Floats

    def log_density(self, x: Floats) -> Floats:
        return np.asarray(-0.5 * self.normal_score(x) ** 2 - np.log(self.sd * np.sqrt(2 * np.pi)))

    def below(self, x: Floats) -> Floats:
        return special.ndtr((x - self.mean) / self.sd)

    def above(self, x: Floats) -> Floats:
        return special.ndtr((self.mean - x) / self.sd)

    def span(self, n_points: int) -> Floats:
        """Rising points that cover all but a negligible part of the mass."""
        return self.mean + self.sd * np.linspace(-12, 12, n_points)

    def extremity(self, x: Floats) -> Floats:
        """Rises as the p-value falls, and unlike it never underflows."""
        return np.abs((x - self.mean) / self.sd)

    def p_value_at(self, extremity: Floats) -> Floats:
        return np.asarray(special.erfc(extremity * 0.5**0.5))

    def normal_score(self, x: Floats) -> Floats:
        return np.asarray((x - self.mean) / self.sd)

    def near_bulk(self, median: float, spread: float) -> "Gaussian":
        """Where to start estimating this null. Edges pull the median, so it is trusted less."""
        pull = abs(median - float(self.mean))
        return Gaussian(median, spread) if pull > spread else Gaussian(self.mean, spread - pull / 2)


@dataclass(frozen=True)
class Gamma:
    """For statistics that cannot be negative, and whose large values are the evidence."""

    mean: float | Floats
    sd: float | Floats

    @property
    def shape(self) -> float | Floats:
        return (self.mean / self.sd) ** 2

    @property
    def scale(self) -> float | Floats:
        return self.mean / self.shape

    def log_density(self, x: Floats) -> Floats:
        constant = special.gammaln(self.shape) + np.log(self.scale)
        return np.asarray((self.shape - 1) * np.log(x / self.scale) - x / self.scale - constant)

    def below(self, x: Floats) -> Floats:
        return np.asarray(special.gammainc(self.shape, x / self.scale))

    def above(self, x: Floats) -> Floats:
        return np.asarray(special.gammaincc(self.shape, x / self.scale))

    def span(self, n_points: int) -> Floats:
        tails = special.ndtr(np.linspace(-12, 0, n_points // 2))
        ends = special.gammaincinv(self.shape, tails), special.gammainccinv(self.shape, tails[::-1])
        return np.asarray(np.maximum(np.concatenate(ends), 1e-150) * self.scale)

    def extremity(self, x: Floats) -> Floats:
        return x

    def p_value_at(self, extremity: Floats) -> Floats:
        return self.above(extremity)

    def normal_score(self, x: Floats) -> Floats:
        return -special.ndtri(self.above(x))

    def near_bulk(self, median: float, spread: float) -> "Gamma":
        """The same shape, scaled to have this median."""
        ratio = median / (special.gammaincinv(self.shape, 0.5) * self.scale)
        return Gamma(float(self.mean * ratio), float(self.sd * ratio))


Density = Gaussian | Gamma
FAMILIES: dict[str, type[Density]] = {"gaussian": Gaussian, "gamma": Gamma}
