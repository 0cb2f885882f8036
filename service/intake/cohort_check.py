"""What a helper runs to check a combination. It imports no part of the web framework."""

from collections.abc import Sequence

from bisbm_engine.core.combine_options import CombineOptions
from bisbm_engine.read import ReadLimits
from worker.files.cohorts import LocalCohort


def check_cohorts(
    cohorts: Sequence[LocalCohort], options: CombineOptions, limits: ReadLimits
) -> float:
    """Returns its estimated processor time."""
    from bisbm_engine.combination import check_combination

    return check_combination([own.for_engine() for own in cohorts], options, limits).cost.seconds
