"""Repeated measures: samples that share a subject are not independent."""

import math
import re
from collections import Counter
from collections.abc import Mapping

from bisbm_engine.align.covariates import names_a_batch
from bisbm_engine.align.metadata import Column, Metadata
from bisbm_engine.align.time_scale import names_a_time
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.settings import DesignSettings
from bisbm_engine.core.wording import counted, listed, name_words, quoted
from bisbm_engine.read.cells import is_missing, is_number, parse_number

MIN_PERMUTATIONS = 20
# Fewer subjects cannot show how much subjects vary: within them, overall, and in a compared group.
MIN_SUBJECTS_WITHIN, MIN_SUBJECTS_OVERALL, MIN_SUBJECTS_IN_GROUP = 6, 8, 3
_FEW_EFFECTIVE_SUBJECTS = 10

_SUBJECT_NAME = re.compile(
    r"(host|study)?(subject|subj|patient|participant|individual|person|donor|volunteer|mouse|rat"
    r"|animal|infant|child|baby|host|p)(id|no|nr|num|number|code|name)?"
)
_OTHER_WORD = re.compile(
    r"(age|date|time|timepoint|day|week|month|year|visit|well|barcode|country|city|diagnosis)s?"
)
_DATE_OR_AGE = re.compile(
    r"\d{4}-\d\d-\d\d.*|\d+[-/ ][a-z]{3,9}[-/ ]\d+|[\d.]+ ?(d|days?|w|weeks?|mo|months?|y|years?)",
    re.IGNORECASE,
)
_MANY_LEVELS = 12
_FEW_VISITS = 8


def with_repeats(
    samples: list[str], column: Column, name: str, diagnostics: Diagnostics
) -> list[str]:
    """A subject seen once says nothing of what changes within subjects."""
    visits = Counter(column[sample] for sample in samples)
    alone = [sample for sample in samples if visits[column[sample]] == 1]
    if len(alone) == len(samples):
        raise InputError(
            "no_repeated_subjects",
            f"In metadata, no value of {quoted(name)} has more than one usable sample, so there "
            "is nothing within subjects to correlate. Leave subject out, or check the column.",
            "metadata",
            column=name,
            option="subject",
        )
    if alone:
        message = (
            f"Dropped {counted(len(alone), 'sample')} whose subject has no other: {listed(alone)}."
        )
        diagnostics.note("metadata", "dropped", "single_visits", message, alone)
        if 2 * len(alone) > len(samples):
            advice = "To use every subject, set subject_effect to overall."
            diagnostics.warn(
                "few_repeated_subjects", f"{message} {advice}", option="subject_effect"
            )
    return [sample for sample in samples if visits[column[sample]] > 1]


def varies_within(samples: list[str], subjects: Column, values: Mapping[str, object]) -> bool:
    return len({(subjects[s], values[s]) for s in samples}) > len({subjects[s] for s in samples})


def subjects_by_group(subjects: list[str], in_first: list[bool]) -> list[int]:
    """How many each group has. One with samples in both counts in both."""
    cells = set(zip(subjects, in_first, strict=True))
    return [sum(first == side for _, first in cells) for side in (True, False)]


def can_be_units(
    subjects: list[str],
    in_first: list[bool] | None,
    settings: DesignSettings,
    diagnostics: Diagnostics,
) -> bool:
    """With too few subjects, only the question within them can be asked, and on an assumption."""
    name, within, visits = settings.subject or "", settings.within_subjects, Counter(subjects)
    needed = MIN_SUBJECTS_WITHIN if within else MIN_SUBJECTS_OVERALL
    groups = [len(visits)]
    if in_first is not None:
        groups = subjects_by_group(subjects, in_first)
    if len(visits) >= needed and min(groups) >= MIN_SUBJECTS_IN_GROUP:
        if not settings.between_subjects:  # There each counts as one.
            _warn_of_little_power([count - within for count in visits.values()], name, diagnostics)
        return True
    problem = (
        f"The column {quoted(name)} has {counted(len(visits), 'subject')}, and taking "
        f"subjects as the independent units needs {needed}"
        + f", with {MIN_SUBJECTS_IN_GROUP} in each group"
        * (in_first is not None)
    )
    if not within:
        message = f"{problem}. Add subjects, or set subject_effect to within."
        raise InputError("too_few_subjects", message, "metadata", column=name, option="subject")
    if settings.permuted:
        _check_enough_permutations(subjects, in_first, name)
    diagnostics.warn(
        "few_subjects",
        f"{problem}. The stated false discovery rate therefore assumes that a subject's samples "
        "are interchangeable. It is too low if samples close in time are more alike than others.",
    )
    return False


def _warn_of_little_power(weights: list[int], name: str, diagnostics: Diagnostics) -> None:
    effective = sum(weights) ** 2 / sum(weight**2 for weight in weights)
    if effective < _FEW_EFFECTIVE_SUBJECTS:
        diagnostics.warn(
            "few_effective_subjects",
            f"The {len(weights):,} subjects of {quoted(name)} are the independent units, and by "
            f"their shares of the samples they count as about {effective:.0f}. So few can show "
            "little, and an empty list then means little. More subjects would help; more visits "
            "hardly.",
        )


def _check_enough_permutations(subjects: list[str], in_first: list[bool] | None, name: str) -> None:
    """Refuse a design with too few permutations to reach a level of 0.05."""
    if in_first is None:
        # Four visits already give enough, so the count is exact wherever it is shown.
        count = math.prod(math.factorial(min(n, 4)) for n in Counter(subjects).values())
    else:
        groups = dict(zip(subjects, in_first, strict=True))
        count = math.comb(len(groups), sum(groups.values()))
    if count < MIN_PERMUTATIONS:
        raise _unpermutable(
            name,
            f"the subjects can be permuted in only {counted(count, 'way')}, and "
            f"{MIN_PERMUTATIONS} are needed. Add subjects",
        )


def warn_of_repeated_subjects(
    samples: list[str], metadata: Metadata, settings: DesignSettings, diagnostics: Diagnostics
) -> None:
    cure = (
        f"for the statistic {settings.statistic.name}. Use subset to take one sample of each "
        "subject, or use spearman and name that column in subject."
        if "subject" in settings.statistic.refuses
        else "unless subject names that column. Then set subject_effect to within, to ask what "
        "changes together within subjects; to between, to ask it of their means; or to overall, "
        "to ask what goes together across all the samples."
    )
    can_follow = not (settings.time or settings.compare or "time" in settings.statistic.refuses)
    for name, column in metadata.columns.items():
        visits = Counter(cell for s in samples if not is_missing(cell := column.get(s, "")))
        if name != settings.time and looks_like_subjects(name, visits):
            if can_follow and (time := _time_of_visits(samples, column, metadata)):
                cure += f" To follow modules from visit to visit, also set time to {time}."
            diagnostics.warn(
                "repeated_subjects",
                f"The metadata column {quoted(name)} looks like a subject id: {visits.total():,} "
                f"samples share {len(visits):,} values. Repeated samples are not independent, and "
                f"the stated false discovery rate does not hold {cure}",
                "metadata",
                "subject",
            )
            return


def _time_of_visits(samples: list[str], subjects: Column, metadata: Metadata) -> str | None:
    for name in filter(names_a_time, metadata.columns):
        times = metadata.columns[name]
        known = [s for s in samples if not is_missing(times.get(s, "")) and s in subjects]
        if varies_within(known, subjects, times):
            return name
    return None


def looks_like_subjects(name: str, visits: Counter[str]) -> bool:
    if not 1 < len(visits) < visits.total():
        return False
    if _SUBJECT_NAME.fullmatch(re.sub(r"[^a-z]", "", name.lower())) and len(name) > 1:
        return len(visits) > 2 or not all(parse_number(level) in (0, 1) for level in visits)
    if names_a_batch(name) or any(map(_OTHER_WORD.fullmatch, name_words(name))):
        return False
    # Without a telling name: many labels that are not numbers or dates, each on a few samples.
    labels = all(
        re.search(r"[^\W\d]", level) and not is_number(level) and not _DATE_OR_AGE.fullmatch(level)
        for level in visits
    )
    repeated = sum(count for count in visits.values() if count > 1)
    return (
        labels
        and len(visits) >= _MANY_LEVELS
        and visits.total() <= _FEW_VISITS * len(visits)
        and 2 * repeated > visits.total()
    )


def _unpermutable(name: str, problem: str) -> InputError:
    message = (
        f"This design cannot be permuted validly: in the metadata column {quoted(name)}, {problem}."
    )
    return InputError("unpermutable_design", message, "metadata", column=name, option="subject")
