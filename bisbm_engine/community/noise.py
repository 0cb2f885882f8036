"""What is left of a metabolite beyond the microbes: how it is correlated within a subject."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from bisbm_engine.community import tuning
from bisbm_engine.core.arrays import Floats, Integers, Reals
from bisbm_engine.core.study import Design
from bisbm_engine.numerics.adjustment import design_basis, group_basis, project_out
from bisbm_engine.score.subjects import samples_of_each

# Keeps the covariance of a subject's visits invertible, once their mean is gone.
_RIDGE = 0.05


@dataclass(frozen=True)
class Noise:
    """One covariance R of the samples, and the design. Equation (20) of docs/statistics.md."""

    plain_basis: Floats
    basis: Floats
    """Of the whitened design."""
    whitening: csr_array | None = None
    """R to the power -1/2. None for independent samples."""
    colouring: csr_array | None = None
    """Its inverse."""
    log_determinant: float = 0
    """Of R, on what the design leaves."""

    @classmethod
    def of_blocks(cls, basis: Floats, samples: list[Integers], blocks: list[Floats]) -> Self:
        spectra = list(map(np.linalg.eigh, blocks))
        rows = np.concatenate([np.repeat(own, len(own)) for own in samples])
        columns = np.concatenate([np.tile(own, len(own)) for own in samples])

        def power(exponent: float) -> csr_array:
            cells = [
                (vectors * values**exponent @ vectors.T).ravel() for values, vectors in spectra
            ]
            return csr_array((np.concatenate(cells), (rows, columns)))

        whitening = power(-0.5)
        whitened, triangle = np.linalg.qr(whitening @ basis)
        logs = sum(np.log(values).sum() for values, _ in spectra)
        logs += 2 * np.log(np.abs(triangle.diagonal())).sum()
        return cls(basis, whitened, whitening, power(0.5), float(logs))

    @property
    def dof(self) -> int:
        return int(len(self.basis) - self.basis.shape[1])

    def whitened(self, table: Reals) -> Reals:
        """With the design projected out. Noise of this covariance is then independent."""
        kind = table.dtype
        table = table if self.whitening is None else self.whitening.astype(kind) @ table
        return _less(table, self.basis.astype(kind, copy=False))

    def sizes(self, directions: Reals) -> Floats:
        """The sum of squares that each whitened direction has among the adjusted values."""
        if self.colouring is None:
            return np.ones(directions.shape[1])
        return np.asarray(
            np.square(_less(self.colouring @ directions, self.plain_basis)).sum(axis=0)
        )

    @property
    def size(self) -> float:
        """The same for the noise itself."""
        if self.colouring is None:
            return self.dof
        taken = np.square(self.colouring @ self.plain_basis).sum()
        return float(np.square(self.colouring.data).sum() - taken)


def noises_of(design: Design, microbes: Reals) -> list[Noise]:
    """Those that a metabolite's likelihood chooses from. The first is of independent samples.

    Visits that are near in time are alike in both tables, and would pass for an effect of the
    microbes. So noise may follow the microbes' own similarity within each subject. Where subjects'
    means are not removed, it may instead have a random effect of the subject.
    """
    basis = group_basis(design, np.ones(len(microbes), bool))
    noises = [Noise(basis, basis)]
    if design.subjects is None:
        return noises
    samples, is_within = samples_of_each(design.subjects), design.within_subjects
    means = design_basis(len(microbes), None, design.centred_subjects)
    centred = _less(microbes, means)
    size = np.square(centred).sum() / max(len(means) - means.shape[1], 1)
    spectra = [np.linalg.eigh(centred[own] @ centred[own].T / (size or 1)) for own in samples]
    every = [
        [(1 - share) * np.eye(len(own)) + share for own in samples]
        for share in (() if is_within else tuning.SUBJECT_SHARES)
    ] + [
        [vectors * (values + _RIDGE) ** power @ vectors.T for values, vectors in spectra]
        for power in (
            tuning.SIMILARITY_POWERS_WITHIN if is_within else tuning.SIMILARITY_POWERS_OVERALL
        )
    ]
    return noises + [Noise.of_blocks(basis, samples, blocks) for blocks in every]


def _less(table: Reals, basis: Reals) -> Reals:
    return project_out(table.astype(np.result_type(table, basis)), basis)
