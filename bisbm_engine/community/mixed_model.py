"""A metabolite as small effects of all the microbes, plus noise: equations (19) to (21) of
docs/statistics.md. On the kinship's eigenvectors every covariance is diagonal, so one decomposition
serves all the metabolites and all the shares.

Reference: Kang et al. (2010), Nature Genetics 42:348.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bisbm_engine.community import tuning
from bisbm_engine.community.noise import Noise
from bisbm_engine.core.arrays import Floats, Integers, Reals, Singles
from bisbm_engine.numerics.spectrum import principal_axes


def share_grid(n_points: int) -> Floats:
    """From 0 to nearly 1, and closest at the ends, where the likelihood changes fastest."""
    return np.asarray(np.sin(np.linspace(0, 0.98, n_points) * np.pi / 2) ** 2)


@dataclass(frozen=True)
class MixedModel:
    """Every share of a grid, at each power of the kinship, for one kind of noise."""

    noise: Noise
    axes: Singles
    """(samples, axes), orthonormal. One more coordinate stands for all that they leave."""
    eigenvalues: Floats
    sizes: Floats
    """The sum of squares of each axis, were it not whitened."""
    precisions: Singles
    """(powers x shares, axes + 1): one over each coordinate's variance, where noise has 1."""
    log_determinants: Floats
    log_priors: Floats

    @classmethod
    def of(
        cls, noise: Noise, features: Singles, shares: Floats, spanning: Singles | None = None
    ) -> Self:
        """The whitened `features` make the kinship. The axes also span any further columns."""
        eigenvalues, axes = principal_axes(features)
        if spanning is not None and len(eigenvalues) < noise.dof:
            further = principal_axes(spanning - axes @ (axes.T @ spanning))[1]
            axes = np.hstack([axes, further])
            eigenvalues = np.append(eigenvalues, np.zeros(further.shape[1]))
        sizes, odds = noise.sizes(axes), shares / (1 - shares)
        spectra = [eigenvalues**power for power in tuning.KINSHIP_POWERS]
        variances = 1 + np.vstack(
            [np.outer(odds, np.append(s, 0) * noise.size / (s @ sizes or 1)) for s in spectra]
        )
        widths = np.gradient(shares) if len(shares) > 1 else np.ones(1)
        weights = [
            1 if power == 1 else tuning.HIGHER_POWER_PRIOR for power in tuning.KINSHIP_POWERS
        ]
        return cls(
            noise,
            axes,
            eigenvalues,
            sizes,
            (1 / variances).astype(np.float32),
            np.log(variances).sum(axis=1) + noise.log_determinant,
            np.log(np.outer(weights, widths)).ravel(),
        )

    def coordinates(self, whitened: Singles) -> Singles:
        """(features, axes + 1)"""
        on_axes = whitened.T @ self.axes
        rest = np.einsum("ij,ij->j", whitened, whitened, dtype=float)
        rest -= np.einsum("ij,ij->i", on_axes, on_axes, dtype=float)
        return np.column_stack([on_axes, np.sqrt(np.maximum(rest, 0), dtype=np.float32)])

    def decorrelated(self, whitened: Singles, setting: int) -> Singles:
        """With each axis shrunk by its standard deviation, so that the samples are independent."""
        shrinking = 1 - np.sqrt(self.precisions[setting, :-1, None])
        return np.asarray(whitened - self.axes @ (shrinking * (self.axes.T @ whitened)))

    def log_likelihoods(self, coordinates: Singles) -> Floats:
        """(features, powers x shares): REML, with the scale at its best, up to a constant."""
        return self.of_squares(np.square(coordinates) @ self.precisions.T, self.noise.dof)

    def shares(self, coordinates: Singles) -> Floats:
        """For each setting, the microbes' part of the variance in these very samples.

        The grid's own share is a mean over all the effects that might have been. Where a few axes
        carry most of the kinship, that is far from the share of the effects that there are.
        """
        squares, explained = np.square(coordinates), 1 - self.precisions[:, :-1]
        scales = squares @ self.precisions.T / self.noise.dof
        signal = squares[:, :-1] @ (explained**2 * self.sizes).T + scales * (explained @ self.sizes)
        return np.asarray(signal / np.maximum(signal + scales * self.noise.size, 1e-30))

    def of_squares(self, squares: Reals, dof: float) -> Floats:
        """The same from the weighted sums of squares, whose last axis is the grid."""
        logs = np.log(np.maximum(squares, 1e-30), dtype=float)
        return np.asarray(-(self.log_determinants + dof * logs) / 2)


def likeliest(models: list[MixedModel], metabolites: Singles) -> tuple[list[Singles], Integers]:
    """The metabolites' coordinates in each model, and the model that fits each best."""
    coordinates = [own.coordinates(own.noise.whitened(metabolites)) for own in models]
    logs = [own.max(axis=1) for own in map(MixedModel.log_likelihoods, models, coordinates)]
    return coordinates, np.argmax(logs, axis=0)
