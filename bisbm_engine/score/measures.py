"""The code behind each `Statistic.measure`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bisbm_engine.core.arrays import Floats
from bisbm_engine.score.distance import DistancePermuter, distance_scores
from bisbm_engine.score.neighbours import Auxiliary, Side, neighbour_smoothed, ridge_residuals
from bisbm_engine.score.permuter import Permuter
from bisbm_engine.score.scorer import Scorer, Scores
from bisbm_engine.score.shapes import ShapeAuxiliary, smoothed_ranks


@dataclass(frozen=True)
class Measure:
    observed: Callable[[Scorer], Scores]
    """Of complete tables. A score with no sign has yet to become a p-value."""
    permuter: type[Permuter | DistancePermuter]
    proxies: Sequence[Callable[[Side], Floats]]
    """For the module offset, and for the lone one if it has any."""
    auxiliary: type[Auxiliary | ShapeAuxiliary]


_MEASURES = {
    "correlation": Measure(
        Scorer.observed, Permuter, (neighbour_smoothed, ridge_residuals), Auxiliary
    ),
    "distance": Measure(distance_scores, DistancePermuter, (smoothed_ranks,), ShapeAuxiliary),
}


def measure_of(scorer: Scorer) -> Measure:
    return _MEASURES[scorer.statistic.measure]
