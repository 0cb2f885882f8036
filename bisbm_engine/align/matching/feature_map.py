"""The user's own matches: which features each line of `feature_map` means."""

from collections.abc import Sequence
from functools import cache

from bisbm_engine.core.combine_options import FeatureName
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.study import Features
from bisbm_engine.core.wording import listed, quoted

GivenNames = dict[tuple[int, int], str | None]
"""By cohort and place. None leaves the feature out."""


def given_names(
    cohorts: Sequence[tuple[Features, Features]],
    feature_map: Sequence[FeatureName],
    aliases: Sequence[Sequence[str]],
) -> list[GivenNames]:
    """For the rows, and for the columns. A line for one cohort overrules a line for any."""

    @cache
    def places(cohort: int, side: int) -> dict[str, int]:
        features = cohorts[cohort][side]
        ids = {name: place for place, name in enumerate(features.names)}
        return {shown: ids[id] for id, shown in features.display_names.items() if id in ids} | ids

    lines: dict[tuple[int, int, int], tuple[int, FeatureName]] = {}
    for number, line in enumerate(feature_map, 1):
        among = range(len(cohorts)) if line.cohort is None else [_cohort(number, line, aliases)]
        found = [
            (side, cohort, place)
            for cohort in among
            for side in (0, 1)
            if (place := places(cohort, side).get(line.feature)) is not None
        ]
        if not found:
            where = "no cohort has a" if line.cohort is None else f"{quoted(line.cohort)} has no"
            raise _error(
                "unknown_feature",
                number,
                f"{where} feature {quoted(line.feature)}. Give the id or the display name of one "
                "that its job tested, or remove the line.",
            )
        for feature in found:
            earlier, other = lines.setdefault(feature, (number, line))
            if (other.cohort is None) == (line.cohort is None) and other.name != line.name:
                raise _error(
                    "conflicting_feature_map",
                    number,
                    f"line {earlier} already names {quoted(line.feature)}. Remove one of the two.",
                )
            if line.cohort is not None:
                lines[feature] = number, line
    _check_one_each(lines, aliases)
    return [
        {
            (cohort, place): line.name
            for (own, cohort, place), (_, line) in lines.items()
            if own == side
        }
        for side in (0, 1)
    ]


def _cohort(number: int, line: FeatureName, aliases: Sequence[Sequence[str]]) -> int:
    numbers = [[str(own + 1)] for own in range(len(aliases))]
    for names in (aliases, numbers):
        for cohort, own in enumerate(names):
            if line.cohort in own:
                return cohort
    choices = [own[0] for own in aliases]
    raise _error(
        "unknown_cohort",
        number,
        f"there is no cohort {quoted(line.cohort or '')}. Give a job's id, a number from 1 to "
        f"{len(aliases)}, or one of the names {listed(choices)}.",
    )


def _check_one_each(
    lines: dict[tuple[int, int, int], tuple[int, FeatureName]], aliases: Sequence[Sequence[str]]
) -> None:
    first: dict[tuple[int, int, str], tuple[int, FeatureName]] = {}
    for (side, cohort, _), (number, line) in lines.items():
        if line.name is None:
            continue
        earlier, other = first.setdefault((side, cohort, line.name), (number, line))
        if earlier != number:
            raise _error(
                "conflicting_feature_map",
                number,
                f"{quoted(line.feature)} and {quoted(other.feature)} (line {earlier}) are both in "
                f"the cohort {quoted(aliases[cohort][0])}, and both are named {quoted(line.name)}. "
                "A match holds one feature of each cohort: give one of them another name, or null.",
            )


def _error(code: str, number: int, text: str) -> InputError:
    return InputError(code, f"Line {number} of feature_map: {text}", option="feature_map")
