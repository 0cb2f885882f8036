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
from bisbm_engine.fit.search import Selection, least_of
from bisbm_engine.fit.steps import Steps, stayed_p_values
from bisbm_engine.infer.modules import submatrix_bound
from bisbm_engine.numerics.multiple_testing import benjamini_hochberg


def follow_matrices(
    zs: list[Floats], pooled: Selection, settings: FitSettings, threads: Threads, step: StepCallback
) -> Found:
    """`pooled` is the static fit of all times together, and so that of a series of one."""
    if len(zs) == 1:
        runs, bins = [replace(pooled.chosen.run, model=pooled.model)], [pooled.bins]
        preferred = [pooled.preferred] if pooled.preferred else None
    else:
        fit = DynamicFit(zs, settings, threads)
        runs, bins = fit.searched(pooled.model, part(step, 0, 2)).runs, fit.final_bins
        preferred = _preferred(zs, runs[0].model, settings, threads, part(step, 1, 2))
    models = [run.model for run in runs]
    sides = memberships_of(models)
    courses = _courses(zs, models, *map(stayers, sides))
    return Found(runs, bins, courses, _movers(zs, sides), preferred)


def _preferred(
    zs: list[Floats], fitted: Model, settings: FitSettings, threads: Threads, step: StepCallback
) -> list[Model] | None:
    """A smaller model, if the options kept the usual criterion from choosing one."""
    choices, (rows, columns) = (settings.row_clusters, settings.column_clusters), fitted.size
    if rows * columns == 1 or not (settings.as_in_the_paper or max(map(least_of, choices)) > 1):
        return None
    usual = replace(
        settings,
        estimator="regularized",
        criterion="icl",
        row_clusters=(1, rows),
        column_clusters=(1, columns),
    )
    smaller = DynamicFit(zs, usual, threads).searched(fitted, step)
    return None if smaller.size == fitted.size else smaller.models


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
    q_changes = bound(phases.scores, comb(n_times, 2))
    return BlockCourses(q_values, q_changes, phases.events(), estimates, mean_z)


def _movers(zs: list[Floats], sides: list[Floats]) -> list[Movers]:
    """A feature must fit no one cluster at all times, and its own scores must change."""
    paths = sides[0].argmax(axis=2), sides[1].argmax(axis=2)
    steps = [Steps.of(zs, paths, side) for side in (0, 1)]
    p_values = [np.ones(n) for n in zs[0].shape]
    for side, (own, p) in enumerate(zip(steps, p_values, strict=True)):
        p[own.features] = np.maximum(own.p_values, stayed_p_values(zs, paths, side, own.features))
        # Such groups are left only where the counts of clusters were given.
        for group in own.seeming:
            p[group] = 1
    q_values = np.split(benjamini_hochberg(np.concatenate(p_values)), [len(zs[0])])
    return [
        Movers(own.features, path[:, own.features], q[own.features])
        for own, path, q in zip(steps, paths, q_values, strict=True)
    ]
