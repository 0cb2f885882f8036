"""The outcome, and the checks that the design has not already used it."""

from dataclasses import replace
from itertools import compress

import numpy as np

from bisbm_engine.align.covariates import Covariate, column_error, is_explained, read_numbers
from bisbm_engine.align.design import Plan
from bisbm_engine.align.metadata import Column, Metadata
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.settings import MIN_SAMPLES, DesignSettings
from bisbm_engine.core.study import SampleVariable
from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.read.cells import is_missing

MOST_LEVELS = 30
_MUST_NOT_SHAPE = "What shapes the clusters cannot also test them."


def outcome_of(
    plan: Plan, metadata: Metadata, settings: DesignSettings, diagnostics: Diagnostics
) -> SampleVariable | None:
    if (name := settings.outcome) is None:
        return None
    column = metadata.column(name, "outcome")
    uses = dict.fromkeys(settings.columns, "covariates")
    uses |= {plan.compared: "compare", settings.time: "time", settings.subject: "subject"}
    if option := uses.get(name):
        raise _in_design(name, f"is named in {option} too", f"take it out of {option}")
    as_labels = name in metadata.categorical or name in settings.categorical_covariates
    outcome = read_outcome(name, column, plan.samples, as_labels)
    _check_apart(outcome, plan)
    if plan.averages:
        _check_fixed(outcome, plan)
    kind = "a number" if outcome.levels is None else f"groups: {listed(outcome.levels)}"
    message = f"The outcome {quoted(name)} was read as {kind}."
    if n_lacking := int((~outcome.present).sum()):
        message += f" Its tests leave out the {counted(n_lacking, 'sample')} with no value."
    diagnostics.note("metadata", "guessed", "outcome_type", message, [name])
    return outcome


def read_outcome(name: str, column: Column, samples: list[str], as_labels: bool) -> SampleVariable:
    present = np.array([not is_missing(column.get(sample, "")) for sample in samples], bool)
    having = list(compress(samples, present))
    if len(having) < MIN_SAMPLES:
        problem = f"has a value for {counted(len(having), 'usable sample')}, and a test needs"
        code = "too_few_samples" if having else "empty_column"
        raise _error(code, name, f"{problem} {MIN_SAMPLES}. Fill it in, or leave outcome out")
    cells = [column[sample] for sample in having]
    numbers = None if as_labels else read_numbers(name, cells, having, "outcome")
    if numbers is None:
        levels = sorted(set(cells))
    elif len(set(numbers)) > 2:
        return SampleVariable(name, np.array(numbers)[:, None], None, present)
    else:
        typed = dict(sorted(zip(numbers, cells, strict=True)))
        cells, levels = [typed[number] for number in numbers], list(typed.values())
    if len(levels) == 1:
        problem = f"is {quoted(cells[0])} in every sample that has it. Name a column that varies"
        raise _error("constant_outcome", name, problem)
    if len(levels) > min(MOST_LEVELS, len(having) / 2):
        problem = (
            f"has {len(levels):,} levels in {len(having):,} samples. It can have {MOST_LEVELS}, "
            "with two samples each on average. Merge levels, or name another column"
        )
        raise _error("too_many_levels", name, problem)
    indicators = np.array(cells)[:, None] == np.array(levels[1:])
    return SampleVariable(name, indicators.astype(float), levels, present)


def _check_apart(outcome: SampleVariable, plan: Plan) -> None:
    """It may well be fixed within subjects, as a diagnosis is."""
    name, present = outcome.name, outcome.present
    itself = [Covariate(name, outcome.values, outcome.levels)]
    parts = [replace(part, values=part.values[present]) for part in plan.parts]
    parts = [part for part in parts if np.ptp(part.values, axis=0).any()]
    for part in parts:
        if is_explained(outcome.values, [part], None):
            raise _in_design(name, f"follows from {quoted(part.name)}")
        if is_explained(part.values, itself, None):
            raise _in_design(name, f"determines {quoted(part.name)}")
    if parts and is_explained(outcome.values, parts, None):
        raise _in_design(name, f"follows from {listed([part.name for part in parts])} together")
    if (first := plan.design.in_first_group) is not None and outcome.levels is None:
        one, other = (outcome.values[side[present], 0] for side in (first, ~first))
        if len(one) and len(other) and (one.max() < other.min() or other.max() < one.min()):
            raise _in_design(name, "determines the groups of compare, which are two of its ranges")
    if (subjects := plan.design.subjects) is not None and outcome.levels:
        own = subjects[present]
        if len(set(own)) == len(outcome.levels) and is_explained(outcome.values, [], own):
            raise _in_design(name, "has a level for each subject", "leave outcome out")


def _check_fixed(outcome: SampleVariable, plan: Plan) -> None:
    """A number has a mean for each subject, and groups have none."""
    assert plan.design.subjects is not None
    if outcome.levels and not is_explained(
        outcome.values, [], plan.design.subjects[outcome.present]
    ):
        problem = (
            "has groups that change within subjects, and subject_effect between has only one value "
            "for each. Set subject_effect to within or overall, or name another outcome"
        )
        raise _error("inapplicable_option", outcome.name, problem)


def _in_design(name: str, problem: str, cure: str = "take that out of the design") -> InputError:
    problem = f"{problem}. {_MUST_NOT_SHAPE} Name another outcome, or {cure}"
    return _error("outcome_in_design", name, problem)


def _error(code: str, name: str, problem: str) -> InputError:
    return column_error(code, name, problem, option="outcome")
