"""How well the microbes predict each metabolite in samples that the model has not seen.

All that is learnt, from the ranks and the covariates' slopes to the share, is learnt without them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import softmax

from bisbm_engine.community import tuning
from bisbm_engine.community.gaps import adjusted_where_known
from bisbm_engine.community.mixed_model import MixedModel, likeliest, share_grid
from bisbm_engine.community.noise import Noise, noises_of
from bisbm_engine.community.tables import RankedTables
from bisbm_engine.core.arrays import Flags, Floats, Integers, Reals, Singles
from bisbm_engine.core.parallel import Threads, random_stream, row_slices
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.core.study import Design
from bisbm_engine.numerics.adjustment import design_basis
from bisbm_engine.numerics.spectrum import truncated_svd

N_FOLDS = 5
_SHARES = share_grid(24)
_AT_ONCE = 256
_FEWEST_DOF = 3
_LEAST_LOG_ODDS = -40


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
        return self._split(self._adjusted(self.tables.microbes.standardised(self.training)))

    def metabolites(self) -> tuple[Singles, Singles]:
        ranks = self.tables.metabolites
        scores = ranks.normal_scores(self.training)
        return self._split(adjusted_where_known(scores, ranks.known, self._adjusted))

    def _adjusted(self, table: Singles) -> Singles:
        table = table - self.subjects @ (self.subjects.T @ table)
        table -= self.covariates @ (self.solver @ table[self.training])
        return table

    def _split(self, table: Singles) -> tuple[Singles, Singles]:
        return table[self.training], table[~self.training]


def cross_validate(
    tables: RankedTables, tested: Flags, seed: int, threads: Threads, step: StepCallback
) -> Floats:
    """The `predicted_correlations` of the metabolites that are `tested`, panel by panel."""
    correlations = np.full(len(tested), np.nan)
    for columns, panel in tables.panels(tested, step):
        folds = split_into_folds(panel, seed)
        correlations[columns] = predicted_correlations(panel, folds, threads)
    return correlations


def predicted_correlations(tables: RankedTables, folds: Integers, threads: Threads) -> Floats:
    """Of the predictions with the adjusted normal scores, over all the held-out samples."""
    if not folds.any():
        return np.full(tables.metabolites.doubled.shape[1], np.nan)

    def of_fold(number: int) -> Floats:
        fold = Fold.of(tables, folds != number)
        known, actual = fold.metabolites()
        return products(predict(fold, known) * tables.metabolites.known[~fold.training], actual)

    sums = np.sum(list(threads.map(of_fold, np.unique(folds))), axis=0)
    spread = np.sqrt(sums[1] * sums[2])
    return np.asarray(sums[0] / np.where(spread > 1e-9, spread, np.nan))


def products(predicted: Reals, actual: Reals) -> Floats:
    """One fold's part in a correlation. Its predictions are scaled alike, and not centred.

    What is high in one fold is low in the rest, be it a mean or the strength of a chance signal.
    Letting either into the predictions would make the correlation negative where nothing is true.
    """
    predicted = predicted / np.maximum(np.sqrt(np.square(predicted).mean(axis=0)), 1e-20)
    terms = (predicted, actual), (predicted, predicted), (actual, actual)
    return np.array([np.einsum("ij,ij->j", *own, dtype=float) for own in terms])


def predict(fold: Fold, known: Singles) -> Singles:
    """The metabolites' main axes are less noisy than any one of them, so are predicted apart."""
    microbes, unseen = fold.microbes()
    noises = noises_of(fold.design, microbes)
    if noises[0].dof < _FEWEST_DOF:
        return np.zeros((len(unseen), known.shape[1]), np.float32)
    predictors = [_Predictor(noise, microbes, unseen) for noise in noises]
    axes = _shared_axes(known, noises[0].dof)
    loadings = axes.T @ known / len(axes)
    batches = row_slices((known.shape[1], 1), _AT_ONCE)
    rest = np.hstack([_predicted(predictors, known[:, b] - axes @ loadings[:, b]) for b in batches])
    return np.asarray(rest + _predicted(predictors, axes) @ loadings)


def _shared_axes(metabolites: Singles, dof: int) -> Singles:
    """Those well above what independent metabolites would give, each with a variance of 1."""
    m, q = metabolites.shape
    axes, sizes, _ = truncated_svd(metabolites, tuning.METABOLITE_AXES, 3, np.random.default_rng(0))
    noise = np.square(metabolites).sum() * (dof**-0.5 + q**-0.5) ** 2
    return np.asarray(axes[:, sizes**2 > tuning.AXIS_OVER_NOISE * noise] * m**0.5, np.float32)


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
        logs = np.maximum(logs - logs.max(axis=1, keepdims=True), _LEAST_LOG_ODDS)
        return np.asarray(softmax(logs.astype("f4"), axis=1) @ self.model.precisions)

    def predict(self, coordinates: Singles) -> Singles:
        rest, effects = coordinates, np.zeros((len(coordinates), len(self._microbes)), "f4")
        precisions = self.precisions(rest)
        variances = 1 / (precisions @ self._squares.T + 1 / tuning.LARGE_EFFECT_VARIANCE)
        prior_odds = tuning.LARGE_EFFECT_ODDS / len(self._microbes)
        log_odds = np.log(variances * (prior_odds**2 / tuning.LARGE_EFFECT_VARIANCE)) / 2
        for _ in range(tuning.LARGE_EFFECTS):
            weighted = precisions * rest
            scale = (weighted * rest).sum(axis=1, keepdims=True) / self.model.noise.dof + 1e-12
            added = _single_effect(weighted @ self._microbes.T, variances, log_odds, scale)
            effects += added
            rest = rest - added @ self._microbes
            precisions = self.precisions(rest)
        small = ((1 - precisions) * rest)[:, :-1]
        return np.asarray(self._unseen @ effects.T + self._unseen_axes @ small.T)


def _predicted(predictors: list[_Predictor], metabolites: Singles) -> Singles:
    """Each under its likeliest noise."""
    coordinates, best = likeliest([own.model for own in predictors], metabolites)
    predicted = [own.predict(coordinates[k][best == k]) for k, own in enumerate(predictors)]
    return np.hstack(predicted)[:, best.argsort(kind="stable").argsort()]


def _single_effect(
    products: Singles, variances: Singles, log_odds: Reals, scale: Singles
) -> Singles:
    """The posterior mean of each microbe's slope, if at most one has a large effect.

    `variances` are the posterior ones, and `log_odds` those of a microbe whose product is zero.
    """
    slopes = products * variances
    logs = products * slopes
    logs /= 2 * scale
    logs += log_odds
    most = logs.max(axis=1, keepdims=True, initial=0)
    logs -= most
    # Odds that would be subnormal numbers make every later step many times slower.
    odds = np.exp(np.maximum(logs, _LEAST_LOG_ODDS, out=logs), out=logs)
    slopes *= odds
    slopes /= odds.sum(axis=1, keepdims=True) + np.exp(-most)
    return slopes
