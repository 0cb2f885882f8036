"""The densities of scores, for everything outside the compiled EM loop."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bisbm_engine.arrays import Floats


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


Density = Gaussian
FAMILIES: dict[str, type[Density]] = {"gaussian": Gaussian}
