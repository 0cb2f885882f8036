"""Covariates as columns of numbers, and the checks that they can be adjusted for."""

import math
import re
from dataclasses import dataclass
from itertools import compress

import numpy as np

from bisbm_engine.align.metadata import Column
from bisbm_engine.core import tuning
from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.settings import FEWEST_IN_STRATUM
from bisbm_engine.core.wording import counted, listed, name_words, quoted
from bisbm_engine.numerics.adjustment import design_basis, ranks, unit_residuals
from bisbm_engine.read.cells import parse_number

_BATCH_WORD = re.compile(
    r".*batch.*|(seq|ms)?(plate|site|run|lane|center|centre|cohort|cage)s?(id|no|nr|num|number)?"
)
_ROUNDING = 1e-12
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Covariate:
    name: str
    values: Floats
    """(samples, columns): the number itself, or an indicator of each level but the first."""
    levels: list[str] | None


def names_a_batch(name: str) -> bool:
    return any(map(_BATCH_WORD.fullmatch, name_words(name)))


def read_covariate(
    name: str, column: Column, samples: list[str], categorical: bool, diagnostics: Diagnostics
) -> Covariate:
    cells = [column[sample] for sample in samples]
    numbers = None if categorical else read_numbers(name, cells, samples)
    levels = sorted(set(cells))
    if len(levels if numbers is None else set(numbers)) == 1:
        raise column_error(
            "constant_covariate", name, f"is {quoted(cells[0])} in every sample. Leave it out"
        )
    if numbers is None:
        if 2 * len(levels) > len(samples):
            raise column_error(
                "too_many_levels",
                name,
                f"has {len(levels)} categories in {len(samples)} samples, which leaves too little "
                "to compare within them. Leave it out, or merge categories",
            )
        kind = f"a category with the levels {listed(levels)}"
        values = (np.array(cells)[:, None] == np.array(levels[1:])).astype(float)
    else:
        kind, values = "a number", np.array(numbers)[:, None] / max(map(abs, numbers))
        # With two values, a trend and a category are the same adjustment.
        few = 2 < len(set(numbers)) <= len(samples) // 2
        if few and names_a_batch(name) and all(number.is_integer() for number in numbers):
            diagnostics.warn(
                "numeric_batch",
                f"The covariate {quoted(name)} was taken as a number, so only a linear trend in it "
                "is removed. If its values are labels, add it to categorical_covariates.",
                "metadata",
                "categorical_covariates",
            )
    message = f"The covariate {quoted(name)} was read as {kind}."
    diagnostics.note("metadata", "guessed", "covariate_type", message, [name])
    return Covariate(name, values, levels if numbers is None else None)


def combine_covariates(
    covariates: list[Covariate],
    subjects: Integers | None,
    in_first: Flags | None,
    diagnostics: Diagnostics,
) -> Floats | None:
    """All their columns, less those that the subjects already account for."""
    kept: list[Covariate] = []
    for covariate in covariates:
        if subjects is not None and is_explained(covariate.values, [], subjects):
            message = (
                f"The covariate {quoted(covariate.name)} does not change within a subject, so "
                "removing the subjects' means has already removed it."
            )
            diagnostics.note(
                "metadata", "dropped", "covariate_within_subject", message, [covariate.name]
            )
        elif is_explained(covariate.values, kept, subjects):
            _check_room([*kept, covariate], subjects)
            raise _collinear(covariate.name, _needed(covariate.values, kept, subjects))
        else:
            for other in kept:
                if is_explained(other.values, [covariate], subjects):
                    raise _collinear(other.name, [covariate.name])
            kept.append(covariate)
    if kept and in_first is not None and in_first.any() and not in_first.all():
        groups = in_first[:, None].astype(float)
        if is_explained(groups, kept, None):
            _check_room(kept, subjects)
            *others, name = _needed(groups, kept, None)
            raise determines_groups(name, others)
    return joined(kept)


def in_strata(
    samples: list[str],
    columns: dict[str, Column],
    categorical: frozenset[str],
    diagnostics: Diagnostics,
) -> list[str]:
    """The samples that share all their covariates' levels with enough others."""
    read = [
        read_covariate(n, c, samples, n in categorical, Diagnostics()) for n, c in columns.items()
    ]
    for covariate in read:
        if len(np.unique(covariate.values)) > 2:
            raise column_error(
                "inapplicable_option",
                covariate.name,
                "is a number, and the statistic distance would find whatever a regression left of "
                "it. Cut it into narrow categories, add it to categorical_covariates if it has few "
                "values, or use spearman",
            )
    values = np.hstack([covariate.values for covariate in read])
    _, strata, sizes = np.unique(values, axis=0, return_inverse=True, return_counts=True)
    alone = list(compress(samples, sizes[strata] < FEWEST_IN_STRATUM))
    which = f"whose levels of {listed(list(columns))} under {FEWEST_IN_STRATUM} samples share"
    if 2 * len(alone) > len(samples):
        message = f"The statistic distance cannot use the {len(alone):,} samples {which}."
        raise InputError("too_few_samples", f"{message} Adjust for less.", option="covariates")
    if alone:
        message = f"Dropped {counted(len(alone), 'sample')} {which}: {listed(alone)}."
        diagnostics.note("metadata", "dropped", "samples_without_stratum", message, alone)
    return list(compress(samples, sizes[strata] >= FEWEST_IN_STRATUM))


def with_curves(covariates: Floats, fewest_samples: int) -> Floats:
    """Add powers of each numeric column's ranks, as many as the smaller group can spare.

    A feature's ranks are a curved function of a covariate even where its values are linear in it,
    and what a straight line leaves of that curve is shared by both tables.
    """
    numeric = [column for column in covariates.T if len(np.unique(column)) > 2]
    if not numeric:
        return covariates
    centred = ranks(np.column_stack(numeric)) / len(covariates) - 0.5
    spare = fewest_samples // tuning.SAMPLES_PER_CURVE_TERM // len(numeric)
    degree = min(1 + spare, tuning.MAX_CURVE_DEGREE)
    return np.hstack([covariates, *(centred**power for power in range(1, degree + 1))])


def joined(covariates: list[Covariate]) -> Floats | None:
    return side_by_side(*(covariate.values for covariate in covariates))


def side_by_side(*columns: Floats | None) -> Floats | None:
    given = [own for own in columns if own is not None and own.shape[1]]
    return np.hstack(given) if given else None


def varying(columns: Floats) -> Floats | None:
    """Those that are not constant. Means of equal values can differ by rounding."""
    spreads, sizes = np.ptp(columns, axis=0), np.abs(columns).max(axis=0)
    return side_by_side(columns[:, spreads > _ROUNDING * sizes])


def determines_groups(name: str, others: list[str]) -> InputError:
    together = f"together with {listed(others)} " if others else ""
    return column_error(
        "collinear_covariates",
        name,
        f"{together}determines the groups of compare, so the two cannot be told apart. "
        "Leave it out",
    )


def _needed(values: Floats, by: list[Covariate], subjects: Integers | None) -> list[str]:
    """Of covariates that explain `values`, the names of those that take part."""
    for candidate in by:
        rest = [other for other in by if other is not candidate]
        if is_explained(values, rest, subjects):
            by = rest
    return [covariate.name for covariate in by]


def _check_room(covariates: list[Covariate], subjects: Integers | None) -> None:
    """Enough columns explain anything: the fault is then their number, not one of them."""
    columns = np.hstack([covariate.values for covariate in covariates])
    m, rank = design_basis(len(columns), columns, subjects).shape
    if rank >= m:
        means = "" if subjects is None else f" and {counted(len(np.unique(subjects)), 'subject')}"
        raise InputError(
            "too_few_samples",
            f"Adjusting {counted(m, 'sample')} for {counted(columns.shape[1], 'covariate column')}"
            f"{means} leaves no degrees of freedom. Add samples, or adjust for less.",
            option="covariates",
        )


def is_explained(values: Floats, by: list[Covariate], subjects: Integers | None) -> bool:
    return not unit_residuals(values, design_basis(len(values), joined(by), subjects)).any()


def read_numbers(
    name: str, cells: list[str], samples: list[str], option: str = "covariates"
) -> list[float] | None:
    """None for a column of words. A word among numbers is taken for a typing mistake."""
    commas = [cell for cell in cells if _DECIMAL_COMMA.fullmatch(cell)]
    if not all(map(_THOUSANDS.fullmatch, commas)) and not any("." in cell for cell in cells):
        cells = [
            cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell for cell in cells
        ]
    elif commas:
        sample = samples[cells.index(commas[0])]
        cure = "Write numbers with a decimal point and no thousands separator"
        problem = f"is {quoted(commas[0])} for {quoted(sample)}. {cure}"
        raise column_error("not_a_number", name, problem, sample, option)
    parsed = [parse_number(cell) for cell in cells]
    numbers = [number for number in parsed if number is not None and math.isfinite(number)]
    if len(numbers) == len(cells):
        return numbers
    if 2 * parsed.count(None) > len(cells):
        return None
    at = next(k for k, number in enumerate(parsed) if number is None or not math.isfinite(number))
    raise column_error(
        "not_a_number",
        name,
        f"has {counted(len(numbers), 'number')}, but {quoted(cells[at])} for "
        f"{quoted(samples[at])}. Correct or empty that cell, or add the column to "
        "categorical_covariates",
        samples[at],
        option,
    )


def _collinear(name: str, others: list[str]) -> InputError:
    return column_error(
        "collinear_covariates",
        name,
        f"is collinear with {listed(others)}: it follows from them exactly. Leave it out",
    )


def column_error(
    code: str, name: str, problem: str, sample: str | None = None, option: str = "covariates"
) -> InputError:
    """The column is called by its option: the covariate, the outcome or the time."""
    message = f"In metadata, the {option.removesuffix('s')} {quoted(name)} {problem}."
    return InputError(code, message, "metadata", sample, name, option)
