"""The design that the options draw from the metadata: groups, covariates and subjects."""

import numpy as np

from bisbm_engine.align.covariates import (
    combine_covariates,
    determines_groups,
    in_strata,
    read_covariate,
    with_curves,
)
from bisbm_engine.align.metadata import Column, Metadata
from bisbm_engine.align.subjects import (
    can_be_units,
    check_fixed_groups,
    warn_of_repeated_subjects,
    with_repeats,
)
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.settings import DesignSettings, Groups, Levels
from bisbm_engine.core.study import Design
from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.read.cells import is_missing

_LEFT_OUT = {
    "compare": ("no_group", "other_group", "in neither group"),
    "subset": ("outside_subset", "outside_subset", "outside the subset"),
}


def apply_design(
    samples: list[str], metadata: Metadata, settings: DesignSettings, diagnostics: Diagnostics
) -> tuple[list[str], Design]:
    """The samples that have all that the options need, and their design."""
    if subset := settings.subset:
        samples = _at_levels(samples, metadata, subset, "subset", diagnostics)
    groups = None
    if settings.compare:
        groups = _groups(samples, metadata, settings.compare, diagnostics)
        samples = list(groups)
        if settings.compare.column in settings.covariates:
            raise determines_groups(settings.compare.column, [])
    sides = None if groups is None else list(groups.values())
    if not samples or (sides is not None and len(set(sides)) < 2):
        # Too few are left, which the caller refuses. Whatever else is wrong follows from that.
        return samples, Design(None if sides is None else np.array(sides, dtype=bool))
    columns = {name: metadata.column(name, "covariates") for name in settings.covariates}
    for name, column in columns.items():
        samples = _having(samples, name, column, "covariates", diagnostics)
    categorical = metadata.categorical | set(settings.categorical_covariates)
    if settings.statistic.stratified and columns:
        samples = in_strata(samples, columns, categorical, diagnostics)

    subjects, are_units, within = None, False, settings.within_subjects
    if settings.subject is None:
        warn_of_repeated_subjects(samples, metadata, settings, diagnostics)
    else:
        column = metadata.column(settings.subject, "subject")
        samples = _having(samples, settings.subject, column, "subject", diagnostics)
        if within:
            samples = with_repeats(samples, column, settings.subject, diagnostics)
        names = [column[sample] for sample in samples]
        sides = None if groups is None else [groups[sample] for sample in samples]
        if sides is not None:
            check_fixed_groups(names, sides, settings.subject)
        are_units = can_be_units(names, sides, settings, diagnostics)
        subjects = np.unique(names, return_inverse=True)[1]

    in_first = None if groups is None else np.array([groups[s] for s in samples], dtype=bool)
    covariates = [
        read_covariate(name, column, samples, name in categorical, diagnostics)
        for name, column in columns.items()
    ]
    adjusted = combine_covariates(covariates, subjects if within else None, in_first, diagnostics)
    if adjusted is not None and settings.statistic.ranked:
        fewest = len(samples) if in_first is None else min(in_first.sum(), (~in_first).sum())
        adjusted = with_curves(adjusted, int(fewest))
    return samples, Design(in_first, adjusted, subjects, within, are_units)


def _having(
    samples: list[str], name: str, column: Column, option: str, diagnostics: Diagnostics
) -> list[str]:
    blank = [sample for sample in samples if is_missing(column.get(sample, ""))]
    if len(blank) == len(samples):
        raise InputError(
            "empty_column",
            f"In metadata, no usable sample has a value for {quoted(name)}. Fill it in, or take "
            f"it out of {option}.",
            "metadata",
            column=name,
            option=option,
        )
    if blank:
        count = counted(len(blank), "sample")
        message = f"Dropped {count} with no value for {quoted(name)}: {listed(blank)}."
        diagnostics.note("metadata", "dropped", f"no_{option.removesuffix('s')}", message, blank)
    return [sample for sample in samples if not is_missing(column.get(sample, ""))]


def _groups(
    samples: list[str], metadata: Metadata, compare: Groups, diagnostics: Diagnostics
) -> dict[str, bool]:
    """For each sample that has a group, whether it is the first."""
    both = Levels(compare.column, compare.first + compare.second)
    column = metadata.column(compare.column, "compare")
    kept = _at_levels(samples, metadata, both, "compare", diagnostics)
    return {sample: column[sample] in compare.first for sample in kept}


def _at_levels(
    samples: list[str], metadata: Metadata, wanted: Levels, option: str, diagnostics: Diagnostics
) -> list[str]:
    column, name = metadata.column(wanted.column, option), quoted(wanted.column)
    levels = sorted(set(column.values()) - {""})
    if unknown := [level for level in dict.fromkeys(wanted.levels) if level not in levels]:
        raise InputError(
            "unknown_level",
            f"In metadata, no sample of the tables has {listed(unknown)} in the column {name}. "
            f"In {option}, choose from {listed(levels, 30)}.",
            "metadata",
            column=wanted.column,
            option=option,
        )
    left_out = [sample for sample in samples if column.get(sample) not in wanted.levels]
    blank = [sample for sample in left_out if is_missing(column.get(sample, ""))]
    others = [sample for sample in left_out if not is_missing(column.get(sample, ""))]
    other_levels = listed(sorted({column[sample] for sample in others}))
    no_level, other_level, where = _LEFT_OUT[option]
    for code, dropped, reason in (
        (no_level, blank, f"with no value for {name}"),
        (other_level, others, f"of a level {where} ({other_levels})"),
    ):
        if dropped:
            message = f"Dropped {counted(len(dropped), 'sample')} {reason}: {listed(dropped)}."
            diagnostics.note("metadata", "dropped", code, message, dropped)
    return [sample for sample in samples if column.get(sample) in wanted.levels]
