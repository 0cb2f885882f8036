"""Scenarios in which modules are born, die or reverse, and features change cluster.

Each table has five clusters. The first four of one are linked to those of the other, by courses
that are steady, born, died and reversed; the fifth are linked to nothing.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import ndtri

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.errors import InputError
from bisbm_engine.simulate.simulation import Simulation, named_clusters, named_truth, numbered
from bisbm_engine.simulate.tables import LOADING

EVENTS = "steady", "born", "died", "reversed"
_N_CLUSTERS = len(EVENTS) + 1


@dataclass(frozen=True)
class _Plan:
    paths: list[Integers]
    """For each side, (times, features): the cluster of each."""
    links: Floats
    """(times, clusters): how a cluster goes with the other table's of the same number: 1, 0, -1."""

    def signs(self) -> Floats:
        """(times, rows, columns)"""
        rows, columns = self.paths
        own = np.take_along_axis(self.links, rows, axis=1)
        return np.asarray(own[..., None] * (rows[..., None] == columns[:, None]))


def _plan(
    rng: Generator, shape: tuple[int, int], n_times: int, change: float, moved: float
) -> _Plan:
    if not (0 <= moved <= 1 and change in (0, 1)):
        message = "moved is a share, from 0 to 1, and change is 0 or 1."
        raise InputError("bad_override", message, option="moved")
    is_late = np.arange(n_times) >= n_times // 2
    always = np.ones(n_times)
    courses = [always, is_late, ~is_late, 1 - 2.0 * is_late] if change else [always] * len(EVENTS)
    paths: list[Integers] = []
    for count in shape:
        path = np.tile(np.arange(count) * _N_CLUSTERS // count, (n_times, 1))
        for feature in rng.choice(
            count, round(moved * count * change) * (n_times > 1), replace=False
        ):
            joined = (path[0, feature] + rng.integers(1, _N_CLUSTERS)) % _N_CLUSTERS
            path[rng.integers(1, n_times) :, feature] = joined
        paths.append(path)
    return _Plan(paths, np.column_stack([*courses, 0 * always]))


def dynamic(
    rng: Generator,
    *,
    n_subjects: int = 60,
    n_times: int = 4,
    n_rows: int = 50,
    n_columns: int = 80,
    effect: float = 0.8,
    change: float = 1,
    moved: float = 0.06,
    autocorrelation: float = 0.5,
    missed: float = 0.1,
    drift: float = 0.5,
    most_zeros: float = 0.4,
) -> Simulation:
    """Subjects at several visits, in whom linked factors correlate `effect`.

    A share of the features is `moved` to another cluster, and a share of the visits is `missed`.
    Each feature's mean and spread drift by about `drift`, and its share of zeros drifts between 0
    and `most_zeros`. With `change` 0, all else still drifts, but every correlation stays.
    """
    if max(abs(effect), abs(autocorrelation)) > 1 or not (0 <= missed < 1 and 0 <= most_zeros < 1):
        message = "effect and autocorrelation lie in [-1, 1], and missed and most_zeros in [0, 1)."
        raise InputError("bad_override", message, option="effect")
    plan = _plan(rng, (n_rows, n_columns), n_times, change, moved)

    def series(count: int) -> Floats:
        """(times, subjects, count), each an AR(1) process with a variance of 1."""
        values = rng.standard_normal((n_times, n_subjects, count))
        for t in range(1, n_times):
            values[t] = (
                autocorrelation * values[t - 1] + (1 - autocorrelation**2) ** 0.5 * values[t]
            )
        return values

    first, correlations = series(_N_CLUSTERS), effect * plan.links[:, None]
    second = correlations * first + np.sqrt(1 - correlations**2) * series(_N_CLUSTERS)
    tables = [
        LOADING * np.take_along_axis(factors, path[:, None], axis=2)
        + np.sqrt(1 - LOADING**2) * series(path.shape[1])
        for factors, path in zip((first, second), plan.paths, strict=True)
    ]
    values = _drifted(rng, np.concatenate(tables, axis=2), drift, most_zeros)
    subject, time = np.nonzero(rng.random((n_subjects, n_times)) >= missed)
    samples = pd.Index(numbered("sample", len(time)), name="sample")
    truth, rows = _truth(plan, effect * plan.signs()), values[time, subject]
    known = {"subject": np.array(numbered("subject", n_subjects))[subject], "visit": time + 1}
    return replace(
        truth,
        microbes=pd.DataFrame(rows[:, :n_rows], samples, truth.truth.index),
        metabolites=pd.DataFrame(rows[:, n_rows:], samples, truth.truth.columns),
        metadata=pd.DataFrame(known, samples),
        options={"subject": "subject", "time": "visit", "microbe_transform": "log"},
    )


def _drifted(rng: Generator, values: Floats, drift: float, most_zeros: float) -> Floats:
    """Positive amounts, of which each feature's lowest read as zero."""
    along = np.linspace(-0.5, 0.5, len(values))[:, None, None]
    means, spreads = 2 * drift * along * rng.standard_normal((2, 1, 1, values.shape[2]))
    first, last = rng.uniform(0, most_zeros, (2, values.shape[2]))
    limits = ndtri((first + last) / 2 + along * (last - first))
    return np.asarray(np.exp(5 + means + np.exp(spreads / 2) * values) * (values > limits))


def dynamic_scores(
    rng: Generator,
    *,
    n_times: int = 4,
    n_rows: int = 100,
    n_columns: int = 150,
    mu: float = 2,
    density: float = 0.8,
    change: float = 1,
    moved: float = 0.06,
) -> Simulation:
    """A z-matrix at each time. In a linked block, a share `density` of the pairs has the mean `mu`.

    Which pairs those are does not change. A share of the features is `moved` to another cluster.
    """
    plan = _plan(rng, (n_rows, n_columns), n_times, change, moved)
    means = mu * plan.signs() * (rng.random((n_rows, n_columns)) < density)
    truth = _truth(plan, means)
    names = truth.truth.index, truth.truth.columns
    series = {
        str(t): pd.DataFrame(z, *names)
        for t, z in enumerate(means + rng.standard_normal(means.shape), 1)
    }
    return replace(truth, series=series)


def _truth(plan: _Plan, means: Floats) -> Simulation:
    """`means` is (times, rows, columns), and 0 for a pair that is no edge then."""
    truth = named_truth((means != 0).any(axis=0))
    times = pd.Index([str(t) for t in range(1, len(means) + 1)], name="time")
    rows, columns = (
        pd.DataFrame(path.T + 1, names, times)
        for path, names in zip(plan.paths, (truth.index, truth.columns), strict=True)
    )
    return Simulation(
        truth=truth,
        row_clusters=named_clusters(plan.paths[0][0], truth.index),
        column_clusters=named_clusters(plan.paths[1][0], truth.columns),
        truths={time: named_truth(own != 0) for time, own in zip(times, means, strict=True)}
        | {"change": named_truth(np.ptp(means, axis=0) > 0)},
        paths=pd.concat([rows, columns]),
    )
