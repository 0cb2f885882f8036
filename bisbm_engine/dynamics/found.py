"""What following a study over time starts from, and what it gives."""

from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Floats, Reals
from bisbm_engine.dynamics.stored import BlockCourses, Movers
from bisbm_engine.fit.binning import Bins
from bisbm_engine.fit.em import Run
from bisbm_engine.fit.model import Model


@dataclass(frozen=True)
class Pooled:
    """The static model of all times together, and its blocks' q-values."""

    model: Model
    q_values: Floats


@dataclass(frozen=True)
class Found:
    runs: list[Run]
    """Of each time point."""
    bins: list[Bins]
    courses: BlockCourses
    movers: list[Movers]
    """Of the rows, and of the columns."""
    preferred: list[Model] | None = None
    """A dynamic model with fewer clusters than were asked for, if the criterion prefers one."""


def stayers(memberships: Floats) -> Floats:
    """(features, clusters): 1 for a feature that is in the cluster at all times."""
    paths = memberships.argmax(axis=2)
    return np.asarray(
        np.eye(memberships.shape[2])[paths[0]] * (paths == paths[0]).all(axis=0)[:, None]
    )


def block_moments(zs: list[Floats], rows: Reals, columns: Reals) -> Floats:
    """(3, times, blocks): the pairs, their mean score, and its variance, at least the null's."""
    n, sums, squares = (
        np.array([(rows.T @ of(z) @ columns).ravel() for z in zs], float)
        for of in (np.isfinite, np.nan_to_num, lambda z: np.nan_to_num(z) ** 2)
    )
    count = np.where(n > 0, n, np.nan)
    return np.array([n, sums / count, np.maximum(squares / count - (sums / count) ** 2, 1) / count])
