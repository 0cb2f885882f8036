"""The design that the options draw from the metadata: groups, covariates, subjects and times."""

from dataclasses import dataclass, field, replace

import numpy as np

from bisbm_engine.align.covariates import (
    Covariate,
    column_error,
    combine_covariates,
    determines_groups,
    in_strata,
    joined,
    read_covariate,
    side_by_side,
    with_curves,
)
from bisbm_engine.align.crossed_groups import check_units, repeats_in_group
from bisbm_engine.align.metadata import Column, Metadata
from bisbm_engine.align.subjects import (
    can_be_units,
    varies_within,
    warn_of_repeated_subjects,
    with_repeats,
)
from bisbm_engine.align.time_design import Needs, choose_points
from bisbm_engine.align.time_points import Timeline, read_times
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


@dataclass(frozen=True)
class Plan:
    """The samples that have all that the options need, their design, and what it was made from."""

    samples: list[str]
    design: Design
    covariates: list[Covariate] = field(default_factory=list)
    """All of the metadata's, even those that the design has no need of."""
    timeline: Timeline | None = None
    compared: str | None = None
    averages: bool = False
    """Whether each subject's means are to be tested, once the samples are transformed."""

    @property
    def time_parts(self) -> list[Covariate]:
        """What the study as a whole is adjusted for: the time points, and exact time."""
        if (timeline := self.timeline) is None:
            return []
        both = (side_by_side(timeline.indicators), timeline.labels), (timeline.exact, None)
        name = timeline.times.name
        return [Covariate(name, values, levels) for values, levels in both if values is not None]

    @property
    def parts(self) -> list[Covariate]:
        """All of the metadata that shapes the scores, but for the subjects."""
        groups = []
        if self.compared is not None and (first := self.design.in_first_group) is not None:
            groups = [Covariate(self.compared, first[:, None].astype(float), ["second", "first"])]
        return [*self.covariates, *self.time_parts, *groups]


def apply_design(
    samples: list[str],
    metadata: Metadata,
    settings: DesignSettings,
    diagnostics: Diagnostics,
    n_later: int = 0,
) -> Plan:
    """`n_later` is the most covariates that the tables will add."""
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
        return Plan(samples, Design(None if sides is None else np.array(sides, dtype=bool)))
    columns = {
        name: metadata.column(name, "covariates")
        for name in settings.covariates
        if name != settings.time or name in settings.categorical_covariates  # Else `time` does it.
    }
    for name, column in columns.items():
        samples = _having(samples, name, column, "covariates", diagnostics)
    categorical = metadata.categorical | set(settings.categorical_covariates)
    if settings.statistic.stratified and columns:
        samples = in_strata(samples, columns, categorical, diagnostics)

    def covariates_of(samples: list[str], said: Diagnostics) -> list[Covariate]:
        return [read_covariate(n, c, samples, n in categorical, said) for n, c in columns.items()]

    times, at_any_time = None, samples
    if settings.time is not None:
        name = settings.time
        column = metadata.column(name, "time")
        if name == settings.subject:
            problem = "is named in subject too. Name the column that says when samples were taken"
            raise column_error("inapplicable_option", name, problem, option="time")
        at_any_time = _having(samples, name, column, "time", diagnostics)
        asked, categories = settings.time_points, metadata.orders.get(name, [])
        samples, times = read_times(name, column, at_any_time, asked, diagnostics, categories)
    subject_of = None
    if settings.subject is not None:
        subject_of = metadata.column(settings.subject, "subject")
        samples = _having(samples, settings.subject, subject_of, "subject", diagnostics)
        if isinstance(settings.time_points, list) and settings.within_subjects:
            _check_points_leave_repeats(at_any_time, samples, subject_of)
        samples, settings = _of_subjects(samples, subject_of, groups, settings, diagnostics)
    timeline = None
    if times:
        ranked = settings.statistic.ranked
        needs = Needs(
            subject_of, lambda own: joined(covariates_of(own, Diagnostics())), n_later, ranked
        )
        while not isinstance(chosen := choose_points(times, samples, needs, diagnostics), Timeline):
            samples = chosen
            if subject_of:  # A subject may have lost its only other visit.
                samples, settings = _of_subjects(samples, subject_of, groups, settings, diagnostics)
        timeline = chosen

    sides = None if groups is None else [groups[sample] for sample in samples]
    subjects, are_units = None, False
    if subject_of is None:
        warn_of_repeated_subjects(samples, metadata, settings, diagnostics)
    else:
        names = [subject_of[sample] for sample in samples]
        are_units = can_be_units(names, sides, settings, diagnostics)
        subjects = np.unique(names, return_inverse=True)[1]
    in_first = None if sides is None else np.array(sides, dtype=bool)
    design = Design(in_first, None, subjects, settings.within_subjects, are_units)
    compared = settings.compare.column if settings.compare else None
    covariates, averages = covariates_of(samples, diagnostics), settings.between_subjects
    plan = Plan(samples, design, covariates, timeline, compared, averages and subjects is not None)
    return replace(plan, design=_adjusted(plan, settings.statistic.ranked, diagnostics))


def _check_points_leave_repeats(before: list[str], after: list[str], subjects: Column) -> None:
    def repeat(samples: list[str]) -> bool:
        names = [subjects[own] for own in samples if not is_missing(subjects.get(own, ""))]
        return len(set(names)) < len(names)

    if repeat(before) and not repeat(after):
        raise InputError(
            "no_repeated_subjects",
            "At the times that time_points lists, no subject has more than one sample, so there is "
            "nothing within subjects to correlate. List more times. For a number of windows, give "
            "time_points a number that is not in a list.",
            option="time_points",
        )


def _of_subjects(
    samples: list[str],
    subjects: Column,
    groups: dict[str, bool] | None,
    settings: DesignSettings,
    diagnostics: Diagnostics,
) -> tuple[list[str], DesignSettings]:
    """The samples that bear on the question, and the question that they can answer."""
    name = settings.subject or ""
    if groups is not None and varies_within(samples, subjects, groups):
        check_units(samples, subjects, groups, name)
        if settings.within_subjects:
            kept = repeats_in_group(samples, subjects, groups, diagnostics)
            return kept or samples, replace(settings, within_subjects=kept is not None)
    elif settings.within_subjects:
        samples = with_repeats(samples, subjects, name, diagnostics)
    return samples, settings


def _adjusted(plan: Plan, ranked: bool, diagnostics: Diagnostics) -> Design:
    design = plan.design
    centred, in_first = design.centred_subjects, design.in_first_group
    if centred is not None and in_first is not None:
        centred = 2 * centred + in_first  # Each group removes a subject's mean for itself.
    own = combine_covariates(plan.covariates, centred, in_first, diagnostics)
    # Time may well determine a covariate, such as the diet of infants. That is no fault.
    adjusted = side_by_side(own, joined(plan.time_parts))
    if adjusted is not None and ranked:
        fewest = min(int(group.sum()) for group in design.groups(len(plan.samples)))
        adjusted = with_curves(adjusted, fewest)
    return replace(design, covariates=adjusted)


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
