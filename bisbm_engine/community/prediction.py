"""How well the microbes predict each metabolite in samples that the model has not seen.

All that is learnt, from the ranks and the covariates' slopes to the share, is learnt without them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import softmax

from bisbm_engine.community import tuning
from bisbm_engine.community.mixed_model import MixedModel, likeliest, share_grid
from bisbm_engine.community.noise import Noise, noises_of
from bisbm_engine.community.tables import RankedTables
from bisbm_engine.core.arrays import Flags, Floats, Integers, Singles
from bisbm_engine.core.parallel import Threads, random_stream, row_slices
from bisbm_engine.core.study import Design
from bisbm_engine.numerics.adjustment import design_basis

N_FOLDS = 5
_SHARES = share_grid(24)
_AT_ONCE = 256
_FEWEST_DOF = 3


def split_into_folds(tables: RankedTables, seed: int) -> Integers:
    """Each sample's fold. A subject's samples share one, and the folds are of about one size."""
    subjects = tables.design.subjects
    units = np.arange(len(tables.everyone)) if subjects is None else subjects
    _, units, sizes = np.unique(units, return_inverse=True, return_counts=True)
    order = random_stream(seed, "folds").permutation(len(sizes))
    folds, filled = np.empty(len(sizes), np.intp), np.zeros(N_FOLDS)
    for unit in order[np.argsort(-sizes[order], kind="stable")]:
        folds[unit] = filled.argmin()
        filled[folds[unit]] += sizes[unit]
    return folds[units]


@dataclass(frozen=True)
class Fold:
    """Tables on the scales of the training samples, less what the design explains in those."""

    tables: RankedTables
    training: Flags
    subjects: Singles
    """A basis of those whose own means are removed. A held-out one loses its own too."""
    covariates: Singles
    solver: Singles

    @classmethod
    def of(cls, tables: RankedTables, training: Flags) -> Self:
        design, m = tables.design, len(training)
        is_centred = design.centred_subjects is not None
        subjects = design_basis(m, None, design.subjects) if is_centred else np.empty((m, 0))
        covariates = np.ones((m, 1))
        if design.covariates is not None:
            covariates = np.hstack([covariates, design.covariates - design.covariates.mean(axis=0)])
        lengths = np.maximum(np.linalg.norm(covariates, axis=0), 1e-300)
        covariates = (covariates - subjects @ (subjects.T @ covariates)) / lengths
        left, sizes, right = np.linalg.svd(covariates[training], full_matrices=False)
        solver = right.T / np.where(sizes > 1e-5, sizes, np.inf) @ left.T
        return cls(tables, training, *(own.astype("f4") for own in (subjects, covariates, solver)))

    @property
    def design(self) -> Design:
        return self.tables.design.of_samples(self.training)

    def microbes(self) -> tuple[Singles, Singles]:
        """Of the training samples, and of the rest."""
        return self._adjusted(self.tables.microbes.standardised(self.training))

    def metabolites(self, columns: slice) -> tuple[Singles, Singles]:
        own = self.tables.metabolites.cut(self.tables.everyone, columns)
        return self._adjusted(own.normal_scores(self.training))

    def _adjusted(self, table: Singles) -> tuple[Singles, Singles]:
        table -= self.subjects @ (self.subjects.T @ table)
        table -= self.covariates @ (self.solver @ table[self.training])
        return table[self.training], table[~self.training]


def predicted_correlations(tables: RankedTables, folds: Integers, threads: Threads) -> Floats:
    """Of the predictions with the adjusted normal scores, over all the held-out samples.

    Neither is centred again: a fold's mean runs against the others', and would pull this down.
    """
    n_columns = tables.metabolites.doubled.shape[1]
    sums = np.zeros((3, n_columns))
    for fold in np.unique(folds) if folds.any() else ():
        sums += _products(Fold.of(tables, folds != fold), n_columns, threads)
    spread = np.sqrt(sums[1] * sums[2])
    return np.asarray(sums[0] / np.where(spread > 1e-9, spread, np.nan))


def _products(fold: Fold, n_columns: int, threads: Threads) -> Floats:
    microbes, unseen = fold.microbes()
    noises = noises_of(fold.design, microbes)
    if noises[0].dof < _FEWEST_DOF:
        return np.zeros((3, n_columns))
    predictors = list(threads.map(lambda noise: _Predictor(noise, microbes, unseen), noises))

    def products(columns: slice) -> Floats:
        known, actual = fold.metabolites(columns)
        predicted = predict(predictors, known)
        terms = predicted * actual, predicted * predicted, actual * actual
        return np.array([own.sum(axis=0, dtype=float) for own in terms])

    return np.hstack(list(threads.map(products, row_slices((n_columns, 1), _AT_ONCE))))


class _Predictor:
    """The posterior mean of small effects of all the microbes, and of a few large ones."""

    def __init__(self, noise: Noise, microbes: Singles, unseen: Singles) -> None:
        whitened = noise.whitened(microbes)
        self.model = model = MixedModel.of(noise, whitened, _SHARES)
        self._microbes = model.coordinates(whitened)
        self._microbes[:, -1] = 0
        self._squares = np.square(self._microbes)
        self._unseen = unseen
        self._unseen_axes = unseen @ (self._microbes[:, :-1] / model.eigenvalues.astype("f4"))

    def precisions(self, coordinates: Singles) -> Singles:
        """Their posterior mean."""
        logs = self.model.log_likelihoods(coordinates) + self.model.log_priors
        return np.asarray(softmax(logs, axis=1).astype("f4") @ self.model.precisions)

    def predict(self, coordinates: Singles) -> Singles:
        rest, effects = coordinates, np.zeros((len(coordinates), len(self._microbes)), "f4")
        precisions = self.precisions(rest)
        norms = np.maximum(precisions @ self._squares.T, 1e-6)
        for _ in range(tuning.LARGE_EFFECTS):
            weighted = precisions * rest
            scale = (weighted * rest).sum(axis=1, keepdims=True) / self.model.noise.dof + 1e-12
            added = _single_effect(weighted @ self._microbes.T, norms, scale)
            effects += added
            rest = rest - added @ self._microbes
            precisions = self.precisions(rest)
        small = ((1 - precisions) * rest)[:, :-1]
        return np.asarray(self._unseen @ effects.T + self._unseen_axes @ small.T)


def predict(predictors: list[_Predictor], metabolites: Singles) -> Singles:
    """Each under its likeliest noise."""
    coordinates, best = likeliest([own.model for own in predictors], metabolites)
    predicted = [own.predict(coordinates[k][best == k]) for k, own in enumerate(predictors)]
    return np.hstack(predicted)[:, best.argsort(kind="stable").argsort()]


def _single_effect(products: Singles, norms: Singles, scale: Singles) -> Singles:
    """The posterior mean of each microbe's slope, if at most one has a large effect."""
    variances = 1 / (norms + 1 / tuning.LARGE_EFFECT_VARIANCE)
    log_factors = np.log(variances / tuning.LARGE_EFFECT_VARIANCE) + products**2 * variances / scale
    log_factors = log_factors / 2 + np.float32(np.log(tuning.LARGE_EFFECT_ODDS / products.shape[1]))
    most = log_factors.max(axis=1, keepdims=True, initial=0)
    odds = np.exp(log_factors - most)
    return np.asarray(
        odds / (odds.sum(axis=1, keepdims=True) + np.exp(-most)) * products * variances
    )
