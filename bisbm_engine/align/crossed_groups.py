"""Compared groups that vary within subjects, as before and after a treatment do."""

from collections import Counter

from bisbm_engine.align.metadata import Column
from bisbm_engine.align.subjects import (
    MIN_SUBJECTS_IN_GROUP,
    MIN_SUBJECTS_OVERALL,
    subjects_by_group,
)
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.wording import counted, listed, quoted


def check_units(samples: list[str], subjects: Column, groups: dict[str, bool], name: str) -> None:
    """Nothing else can be assumed of samples that differ by design."""
    if not _has_units(samples, subjects, groups):
        names = [subjects[sample] for sample in samples]
        first, second = subjects_by_group(names, [groups[sample] for sample in samples])
        raise InputError(
            "too_few_subjects",
            f"The groups of compare vary within subjects, so subjects must be the independent "
            f"units. That needs {MIN_SUBJECTS_OVERALL}, with {MIN_SUBJECTS_IN_GROUP} in each "
            f"group, and the column {quoted(name)} has {len(set(names))}, with {first} and "
            f"{second}. Add subjects, or use subset to analyse each group on its own.",
            "metadata",
            column=name,
            option="subject",
        )


def repeats_in_group(
    samples: list[str], subjects: Column, groups: dict[str, bool], diagnostics: Diagnostics
) -> list[str] | None:
    """The samples that can be centred in their subject and group. None if they are too few."""
    visits = Counter((subjects[sample], groups[sample]) for sample in samples)
    alone = [sample for sample in samples if visits[subjects[sample], groups[sample]] == 1]
    kept = [sample for sample in samples if visits[subjects[sample], groups[sample]] > 1]
    if len(kept) < len(alone) or not _has_units(kept, subjects, groups):
        method = (
            "The groups vary within subjects, and too few subjects have several samples in a group "
            "to correlate changes within them. Each group's correlation was therefore taken across "
            "its samples, with subjects as the independent units"
        )
        message = f"{method}, as subject_effect overall does."
        diagnostics.note("metadata", "guessed", "subject_effect", message, method=f"{method}.")
        return None
    if alone:
        count = counted(len(alone), "sample")
        message = f"Dropped {count} whose subject has no other in that group: {listed(alone)}."
        diagnostics.note("metadata", "dropped", "single_visits", message, alone)
    return kept


def _has_units(samples: list[str], subjects: Column, groups: dict[str, bool]) -> bool:
    names = [subjects[sample] for sample in samples]
    fewest = min(subjects_by_group(names, [groups[sample] for sample in samples]))
    return len(set(names)) >= MIN_SUBJECTS_OVERALL and fewest >= MIN_SUBJECTS_IN_GROUP
