"""How often each feature stays with its cluster when half of the data is left out.

A half differs from the whole about as much as the whole differs from the truth, so this mimics a
repeat of the study. Larger subsamples share most of their noise, and make noise look stable.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy.optimize import linear_sum_assignment

from bisbm_engine.arrays import Flags, Floats, Integers
from bisbm_engine.fit.em import Estimator
from bisbm_engine.fit.model import Model
from bisbm_engine.fit.refit import refit_thoroughly
from bisbm_engine.options import Options
from bisbm_engine.parallel import Threads, random_stream
from bisbm_engine.progress import StepCallback
from bisbm_engine.score.scorer import Scorer
from bisbm_engine.study import Design, ScoreMatrix, Study

Subsampler = Callable[[np.random.Generator], Floats]


@dataclass(frozen=True)
class Stability:
    """For each row and column, the share of subsamples in which it stayed."""

    rows: Floats
    columns: Floats


def measure_stability(
    prepared: Study | ScoreMatrix,
    model: Model,
    options: Options,
    threads: Threads,
    step: StepCallback,
) -> Stability:
    estimator = Estimator(options)

    def who_stays(number: int) -> Flags:
        random = random_stream(options.seed, "subsample", number)
        if isinstance(prepared, Study):
            z = Scorer(_half_of_the_samples(prepared, random), options.statistic).observed().z
        else:
            z = _half_of_the_scores(prepared.z, random)
        again = refit_thoroughly(z, model, estimator, random)
        return np.append(
            _stayed(model.row_labels, again.row_labels, model.size[0]),
            _stayed(model.column_labels, again.column_labels, model.size[1]),
        )

    stays = np.zeros(len(model.rows) + len(model.columns))
    for done, stayed in enumerate(threads.map(who_stays, range(options.stability)), 1):
        stays += stayed
        step(done, options.stability)
    return Stability(*np.split(stays / options.stability, [len(model.rows)]))


def _stayed(before: Integers, after: Integers, n_clusters: int) -> Flags:
    """Clusters are paired one to one, for the largest overlap."""
    overlap = np.bincount(before * n_clusters + after, minlength=n_clusters**2)
    _, partner = linear_sum_assignment(overlap.reshape(n_clusters, n_clusters), maximize=True)
    return np.asarray(partner[before] == after)


def _half_of_the_scores(z: Floats, random: np.random.Generator) -> Floats:
    present = ~np.isnan(z)
    hidden = random.random(z.shape, dtype=np.float32) < 0.5
    return np.where(hidden, np.nan, z) if (present & ~hidden).any() else z


def _half_of_the_samples(study: Study, random: np.random.Generator) -> Study:
    """Half of each group, by whole subjects."""
    design, m = study.design, len(study.samples)
    units = np.arange(m) if design.subjects is None else design.subjects
    in_first = np.ones(m, bool) if design.in_first_group is None else design.in_first_group
    kept = np.zeros(m, bool)
    for group in (in_first, ~in_first):
        own = np.unique(units[group])
        kept |= np.isin(units, random.permutation(own)[: (len(own) + 1) // 2])
    return replace(
        study,
        microbes=study.microbes[kept],
        metabolites=study.metabolites[kept],
        samples=list(compress(study.samples, kept)),
        design=Design(
            **{name: part[kept] for name, part in vars(design).items() if part is not None}
        ),
    )
