"""A series of z-matrices. As in the paper's rule, scores are taken to be independent in a block."""

from dataclasses import replace
from math import comb

import numpy as np
from scipy.special import ndtri

from bisbm_engine.core import tuning
from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.parallel import Threads
from bisbm_engine.core.progress import StepCallback, part
from bisbm_engine.core.settings import FitSettings
from bisbm_engine.dynamics.events import Phases
from bisbm_engine.dynamics.found import Found, block_moments, stayers
from bisbm_engine.dynamics.stored import BlockCourses, Movers
from bisbm_engine.fit.dynamic import DynamicFit, memberships_of
from bisbm_engine.fit.model import Model
from bisbm_engine.fit.search import least_of
from bisbm_engine.infer.modules import submatrix_bound


def follow_matrices(
    zs: list[Floats], pooled: Model, settings: FitSettings, threads: Threads, step: StepCallback
) -> Found:
    fit, preferred = DynamicFit(zs, settings, threads), None
    run = fit.searched(pooled, part(step, 0, 2))
    choices = settings.row_clusters, settings.column_clusters
    if run.size != (1, 1) and (settings.as_in_the_paper or max(map(least_of, choices)) > 1):
        usual = replace(
            settings,
            estimator="regularized",
            criterion="icl",
            row_clusters=(1, run.size[0]),
            column_clusters=(1, run.size[1]),
        )
        smaller = DynamicFit(zs, usual, threads).searched(pooled, part(step, 1, 2))
        preferred = None if smaller.size == run.size else smaller.models
    sides = memberships_of(run.models)
    courses = _courses(zs, run.models, *map(stayers, sides))
    return Found(run.runs, fit.final_bins, courses, _movers(sides), preferred)


def _courses(zs: list[Floats], models: list[Model], rows: Floats, columns: Floats) -> BlockCourses:
    """By Bonferroni's bound over every submatrix, and over every time or contrast of times."""
    n, mean_z, variances = block_moments(zs, rows, columns)
    estimates = mean_z + np.multiply.outer([0, -1, 1], ndtri(0.975) * np.sqrt(variances))
    most, n_times = tuning.MAX_MODULE_SCORE, len(zs)
    normal = [np.clip(m.null.normal_score(z), -most, most) for z, m in zip(zs, models, strict=True)]
    means, variances = np.nan_to_num(block_moments(normal, rows, columns)[1:])
    size = models[0].size

    def bound(scores: Floats, n_tries: int) -> Floats:
        sizes = [(len(side), side.sum(axis=0)) for side in (rows, columns)]
        return submatrix_bound(scores.reshape(size), *sizes, n_tries=n_tries).ravel()

    # A module must stand without its best pair.
    scores = np.maximum(np.abs(means) * n - most, 0) / np.sqrt(np.maximum(n, 1))
    q_values = bound(scores.max(axis=0), n_times)
    if n_times == 1:
        return BlockCourses(
            q_values, np.full(len(q_values), np.nan), ["steady"] * len(q_values), estimates, mean_z
        )
    phases = Phases.of(means, n, variances.T[:, None] * np.eye(n_times), own_weight=1)
    q_changes = np.where(phases.scores > 0, bound(phases.scores, comb(n_times, 2)), np.nan)
    return BlockCourses(q_values, q_changes, phases.events(), estimates, mean_z)


def _movers(sides: list[Floats]) -> list[Movers]:
    """A q-value is the mean, over the features that are as sure, of the chance of having stayed."""
    paths = [side.argmax(axis=2) for side in sides]
    features = [np.flatnonzero((own != own[0]).any(axis=0)) for own in paths]
    # To stay in a cluster is no likelier than to be in it at the least likely time.
    stayed = np.concatenate(
        [side[:, own].min(axis=0).sum(axis=1) for side, own in zip(sides, features, strict=True)]
    )
    rising = np.sort(stayed)
    means = rising.cumsum() / np.arange(1, len(rising) + 1)
    q_values = np.split(means[np.searchsorted(rising, stayed, "right") - 1], [len(features[0])])
    return [
        Movers(own, path[:, own], q) for own, path, q in zip(features, paths, q_values, strict=True)
    ]
