"""How often each feature stays with its cluster when half of the data is left out.

A half differs from the whole about as much as the whole differs from the truth, so this mimics a
repeat of the study. Larger subsamples share most of their noise, and make noise look stable.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.layout import Layout
from bisbm_engine.core.parallel import Threads, random_stream
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.core.settings import FitSettings
from bisbm_engine.core.study import ScoreMatrix, Study
from bisbm_engine.fit.em import Estimator, by_table
from bisbm_engine.fit.joint import JointFit
from bisbm_engine.fit.model import Model
from bisbm_engine.fit.refit import refit_thoroughly

Rescore = Callable[[Study], Floats]


@dataclass(frozen=True)
class Stability:
    """For each row and column, the share of subsamples in which it stayed."""

    rows: Floats
    columns: Floats


def measure_stability(
    prepared: Study | ScoreMatrix,
    model: Model,
    settings: FitSettings,
    rescore: Rescore | None,
    n_halves: int,
    threads: Threads,
    step: StepCallback,
) -> Stability:
    estimator = Estimator(settings)

    def who_stays(number: int) -> Flags:
        random = random_stream(settings.seed, "subsample", number)
        if isinstance(prepared, Study):
            assert rescore
            z = rescore(_half_of_the_samples(prepared, random.permutation))
        else:
            z = _half_of_the_scores(prepared.z, random)
        again = refit_thoroughly(z, model, estimator, random)
        return np.append(
            _stayed(model.row_labels, again.row_labels, model.size[0]),
            _stayed(model.column_labels, again.column_labels, model.size[1]),
        )

    return Stability(*np.split(_shares(who_stays, n_halves, threads, step), [len(model.rows)]))


def measure_joint_stability(
    studies: list[tuple[Study, Rescore]],
    layout: Layout,
    models: list[Model],
    settings: FitSettings,
    n_halves: int,
    threads: Threads,
    step: StepCallback,
) -> list[Stability]:
    """The models are over all of each table's features. The relations leave out the same units."""
    before = [(side.argmax(axis=1), side.shape[1]) for side in by_table(layout.ends, models)]

    def who_stays(number: int) -> Flags:
        random = random_stream(settings.seed, "subsample", number)
        lots: dict[str, float] = defaultdict(random.random)

        def half(study: Study) -> Study:
            names = sorted(set(study.subject_names)) if study.subject_names else study.samples
            return _half_of_the_samples(
                study, lambda own: own[np.argsort([lots[names[k]] for k in own])]
            )

        zs = layout.widened([rescore(half(study)) for study, rescore in studies])
        fit = JointFit(layout.ends, zs, settings, random)
        separate = fit.separately([model.size for model in models])
        after = fit.labeling(fit.begun(separate, [count for _, count in before], before))
        both = zip(before, after, strict=True)
        return np.concatenate([_stayed(was, now, count) for (was, count), (now, _) in both])

    stops = np.cumsum([len(labels) for labels, _ in before])
    shares = np.split(_shares(who_stays, n_halves, threads, step), stops[:-1])
    return [Stability(*layout.narrowed(shares, number)) for number in range(len(studies))]


def _shares(
    who_stays: Callable[[int], Flags], n_halves: int, threads: Threads, step: StepCallback
) -> Floats:
    stays = np.zeros(1)
    for done, stayed in enumerate(threads.map(who_stays, range(n_halves)), 1):
        stays = stays + stayed
        step(done, n_halves)
    return stays / n_halves


def _stayed(before: Integers, after: Integers, n_clusters: int) -> Flags:
    """Clusters are paired one to one, for the largest overlap."""
    from scipy.optimize import linear_sum_assignment  # Slow to import, and seldom needed.

    overlap = np.bincount(before * n_clusters + after, minlength=n_clusters**2)
    _, partner = linear_sum_assignment(overlap.reshape(n_clusters, n_clusters), maximize=True)
    return np.asarray(partner[before] == after)


def _half_of_the_scores(z: Floats, random: np.random.Generator) -> Floats:
    present = ~np.isnan(z)
    hidden = random.random(z.shape, dtype=np.float32) < 0.5
    return np.where(hidden, np.nan, z) if (present & ~hidden).any() else z


def _half_of_the_samples(study: Study, shuffled: Callable[[Integers], Integers]) -> Study:
    """Half of each group, by whole subjects."""
    design, m = study.design, len(study.samples)
    units = np.arange(m) if design.subjects is None else design.subjects
    in_first = np.ones(m, bool) if design.in_first_group is None else design.in_first_group
    kept = np.zeros(m, bool)
    for group in (in_first, ~in_first):
        own = np.unique(units[group])
        kept |= np.isin(units, shuffled(own)[: (len(own) + 1) // 2])
    return study.of_samples(kept)
