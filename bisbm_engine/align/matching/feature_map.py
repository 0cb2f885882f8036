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
        try:
            among = (
                range(len(cohorts))
                if line.cohort is None
                else [cohort_called(line.cohort, aliases)]
            )
        except InputError as error:
            raise _error(error.code, number, error.message) from None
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


def cohort_called(typed: str, aliases: Sequence[Sequence[str]]) -> int:
    """The place of the cohort with that name, job id or number from 1."""
    found = [at for at, own in enumerate(aliases) if typed in (*own, str(at + 1))]
    if len(found) == 1:
        return found[0]
    names = [own[0] for own in aliases]
    if found:
        message = (
            f"{quoted(typed)} could be cohort {' or '.join(str(at + 1) for at in found)}, by name "
            "or by number. Give the job's id, or name the cohorts with more than a number."
        )
    else:
        message = (
            f"There is no cohort {quoted(typed)}. Give a job's id, a number from 1 to "
            f"{len(names)}, or one of the names {listed(names)}."
        )
    raise InputError("unknown_cohort", message, option="cohort", choices=names)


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
