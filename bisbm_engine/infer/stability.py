"""How often each feature stays with its cluster when half of the data is left out.

A half differs from the whole about as much as the whole differs from the truth, so this mimics a
repeat of the study. Larger subsamples share most of their noise, and make noise look stable.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.parallel import Threads, random_stream
from bisbm_engine.core.progress import StepCallback
from bisbm_engine.core.study import Study
from bisbm_engine.infer.clustering import Clustering
from bisbm_engine.infer.scored import Scored


def measure_stability(
    clustering: Clustering, n_halves: int, threads: Threads, step: StepCallback
) -> list[Floats]:
    """For each table's features, the share of halves in which each stayed."""
    before = clustering.labeling

    def who_stays(number: int) -> Flags:
        random = random_stream(clustering.settings.seed, "subsample", number)
        lots: dict[str, float] = defaultdict(random.random)

        def rescored(own: Scored) -> Floats:
            if not isinstance(study := own.relation.prepared, Study):
                return _half_of_the_scores(own.scores.z, random)
            # Several relations must leave out the same units, which they know by name.
            shuffled = partial(_by_lot, study, lots) if clustering.jointly else random.permutation
            return own.rescored(_half_of_the_samples(study, shuffled))

        after = clustering.refitted(list(map(rescored, clustering.scored)), random)
        both = zip(before, after, strict=True)
        return np.concatenate([_stayed(was, now, count) for (was, count), (now, _) in both])

    stays = np.zeros(1)
    for done, stayed in enumerate(threads.map(who_stays, range(n_halves)), 1):
        stays = stays + stayed
        step(done, n_halves)
    return np.split(stays / n_halves, np.cumsum([len(labels) for labels, _ in before[:-1]]))


def _by_lot(study: Study, lots: dict[str, float], units: Integers) -> Integers:
    names = sorted(set(study.subject_names)) if study.subject_names else study.samples
    return units[np.argsort([lots[names[unit]] for unit in units])]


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
    firsts, seconds = np.unique(units[in_first]), np.unique(units[~in_first])
    both = np.intersect1d(firsts, seconds)
    for own in (np.setdiff1d(firsts, both), np.setdiff1d(seconds, both), both):
        kept |= np.isin(units, shuffled(own)[: (len(own) + 1) // 2])
    return study.of_samples(kept)
