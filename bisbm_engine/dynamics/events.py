"""Whether a module's course is more than chance, and what to call it if it is.

A contrast sets a stretch of time points against the rest. A block's score is its largest contrast,
in standard errors. Clusters are found where they are strongest, which makes their times differ by
selection. So the null is that of studies that were clustered afresh: see `infer/rivals.py`.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bisbm_engine.core import tuning
from bisbm_engine.core.arrays import Flags, Floats, Singles
from bisbm_engine.dynamics.courses import Courses
from bisbm_engine.dynamics.stored import Event
from bisbm_engine.dynamics.visits import Visits
from bisbm_engine.numerics.adjustment import lesser

# Beside the other phase, one under the first share is absent. So is one under the second share, if
# it is also within so many standard errors of zero.
_NEGLIGIBLE, _WEAK, _ERRORS_FROM_ZERO = 1 / 3, 1 / 2, 3
# A course that comes back is rarer than one step, and has more contrasts to be lucky with.
_RETURN_COST = 0.75


@dataclass(frozen=True)
class Phases:
    """Each block's course, cut in two where that gives the clearest difference."""

    scores: Floats
    """(blocks,): the difference, in standard errors. NaN if no two times can be compared."""
    means: Floats
    """(2, blocks): of the phase that has the first time, and of the other."""
    errors: Floats
    returns: Flags
    """(blocks,): whether the last time is in the first phase again."""

    @classmethod
    def of(
        cls,
        values: Floats,
        weights: Floats,
        covariances: Floats,
        own_weight: float,
        again: Floats | None = None,
    ) -> Self:
        """`values` and `weights` are (times, blocks), and `covariances` (blocks, times, times).

        `again` is another estimate of `values`. A difference counts as far as both show it.
        """
        n_times, n_blocks = values.shape
        starts, ends = np.triu_indices(n_times, 1)
        inside = (np.arange(n_times) > starts[:, None]) & (np.arange(n_times) <= ends[:, None])
        parts = np.array([~inside, inside])[:, None] * weights.T[:, None]
        totals = parts.sum(axis=3)
        parts /= np.maximum(totals, 1e-300)[..., None]
        is_usable, contrasts = totals.min(axis=0) > 0, parts[1] - parts[0]

        def variances(of: Floats) -> Floats:
            return np.asarray(((of @ covariances) * of).sum(axis=-1))

        # A block's own variance is noisy, so it is shrunk towards what all the blocks show.
        own, plain = variances(contrasts), (1 / np.maximum(totals, 1e-9)).sum(axis=0)
        usual = (own / plain * is_usable).sum(axis=0) / np.maximum(is_usable.sum(axis=0), 1)
        moderated = np.maximum(own_weight * own + (1 - own_weight) * usual * plain, 1e-12)
        means = (parts * values.T[:, None]).sum(axis=3)
        differences = means[1] - means[0]
        if again is not None:
            differences = lesser(differences, (contrasts * again.T[:, None]).sum(axis=2))
        scores = np.abs(differences) / np.sqrt(moderated)
        scores = np.where(is_usable, scores - _RETURN_COST * (ends < n_times - 1), -np.inf)
        blocks, best = np.arange(n_blocks), scores.argmax(axis=1)
        is_known, chosen = weights.T > 0, inside[best]
        last = n_times - 1 - is_known[:, ::-1].argmax(axis=1)
        first_inside = chosen[blocks, is_known.argmax(axis=1)]
        order = np.array([first_inside, ~first_inside], np.intp)
        errors = np.sqrt(np.maximum(variances(parts), 0))
        return cls(
            np.where(is_usable.any(axis=1), np.maximum(scores[blocks, best], 0), np.nan),
            means[order, blocks, best],
            errors[order, blocks, best],
            chosen[blocks, last] == first_inside,
        )

    def events(self) -> list[Event]:
        """What each block would be called, were its difference to pass."""
        sizes = np.abs(self.means)
        is_absent = (sizes < _NEGLIGIBLE * sizes[::-1]) | (
            (sizes < _WEAK * sizes[::-1]) & (sizes < _ERRORS_FROM_ZERO * self.errors)
        )
        names: dict[Event, Flags] = {
            "reversed": ~is_absent.any(axis=0) & (self.means.prod(axis=0) < 0),
            "born": is_absent[0] & ~self.returns,
            "died": is_absent[1] & ~self.returns,
        }
        return [
            next((name for name, applies in names.items() if applies[block]), "changed")
            for block in range(len(self.scores))
        ]


def _courses(visits: Visits, rows: Singles, columns: Singles) -> Courses:
    (x, x_known), (y, y_known) = visits.scores(0, rows), visits.scores(1, columns)
    i, j = np.indices((x.shape[1], y.shape[1])).reshape(2, -1)
    return Courses.of(x[:, i], y[:, j], x_known[:, i] & y_known[:, j], visits)


def phases_of(
    visits: Visits, rows: Singles, columns: Singles, dropped: Visits | None = None
) -> Phases:
    """Of the correlation of two clusters' scores, with subjects as the independent units."""
    courses = _courses(visits, rows, columns)
    again = _courses(dropped, rows, columns).values if dropped else None
    by_unit = np.zeros((visits.units.max() + 1, *courses.values.shape))
    np.add.at(by_unit, (visits.units, visits.times), courses.influence)
    covariances = by_unit.transpose(2, 1, 0) @ by_unit.transpose(2, 0, 1)
    return Phases.of(
        courses.values, courses.weights, covariances, tuning.OWN_VARIANCE_WEIGHT, again
    )


def change_q_values(scores: Floats, q_values: Floats, permuted: Floats) -> Floats:
    """At any level, its modules are compared with the best of as many strongest permuted blocks.

    `q_values` say which are modules. A change's own is the level from which it always passes.
    """
    levels, counts = np.unique(q_values, return_counts=True)
    n_modules = np.minimum(counts.cumsum(), permuted.shape[1])
    best = np.maximum.accumulate(np.nan_to_num(permuted), axis=1)[:, n_modules - 1]
    p_values = ((best >= scores[:, None, None] - 1e-6).sum(axis=1) + 1) / (len(permuted) + 1)
    fails_up_to = np.minimum(p_values, [*levels[1:], 1]) * (p_values > levels)
    return np.where(np.isnan(scores), np.nan, np.maximum(fails_up_to.max(axis=1), q_values))
