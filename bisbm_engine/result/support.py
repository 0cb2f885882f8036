"""What a pair's correlation rests on: the amounts, presence alone, or a few samples."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.wording import counted, listed
from bisbm_engine.result.study import SampleData
from bisbm_engine.score.distance import influences

# A pair with a higher p-value has no association to explain.
_NOMINAL_LEVEL = 0.05
_FEW_UNITS = 3
_FEWEST_TO_CORRELATE = 5
_LEAST_ABSENT = 0.1
# Leaving out the zeros narrows the range, which by itself can take half of a correlation.
_KEPT_BY_AMOUNTS = 1 / 3


class Support(BaseModel):
    """A description of one pair, and no test. With `compare`, it is of the groups' difference."""

    rests_on: list[Literal["presence", "few_samples"]] = Field(description="Neither, or both.")
    message: str
    correlation_where_present: float | None = Field(
        description=f"Where both are non-zero; null for under {_FEWEST_TO_CORRELATE} such samples."
    )
    influential_samples: list[str] = Field(
        description=f"The samples of up to {_FEW_UNITS} units whose removal halves it, if any do."
    )


def support_of(data: SampleData, p_value: float, both: Flags) -> Support:
    """`data` is from `SampleData.of_pair`, and `both` are the samples that have both."""
    x, y = (side[0].astype(float) for side in data.analysed)
    whole, present = (
        _measured(x, y, data, np.ones(len(x), bool)) or 0.0,
        _measured(x, y, data, both),
    )
    if p_value > _NOMINAL_LEVEL or not whole:
        message = "The pair by itself shows little association, so there is none to explain."
        return Support(
            rests_on=[], message=message, correlation_where_present=present, influential_samples=[]
        )
    what = "correlation" if len(data.groups) == 1 else "difference in correlation"
    reasons: dict[Literal["presence", "few_samples"], str] = {}
    if 1 - both.mean() >= _LEAST_ABSENT and (present or 0) / whole < _KEPT_BY_AMOUNTS:
        having = counted(int(both.sum()), "sample")
        fewest = counted(min(int(both[group].sum()) for group in data.groups), "sample")
        fewest += " of one group" * (len(data.groups) > 1)
        reasons["presence"] = "It rests on presence alone: " + (
            f"both are non-zero in only {fewest}, too few to say whether their amounts go together."
            if present is None
            else f"in the {having} where both are non-zero, the {what} is {present:.2f}, "
            f"against {whole:.2f} in all."
        )
    left_out, left = _halving(x, y, data, whole)
    samples = [data.ids[at] for at in np.flatnonzero(left_out)]
    if samples:
        noun = "subject" if data.design.subjects_are_units else "sample"
        units = data.subjects if noun == "subject" else data.ids
        names = list(dict.fromkeys((units or [])[at] for at in np.flatnonzero(left_out)))
        reasons["few_samples"] = (
            f"It rests on {counted(len(names), noun)}: without {listed(names)}, the {what} goes "
            f"from {whole:.2f} to {left:.2f}."
        )
    sound = "It rests neither on presence alone nor on a few samples."
    return Support(
        rests_on=list(reasons),
        message=" ".join(reasons.values()) or sound,
        correlation_where_present=present,
        influential_samples=samples,
    )


def _measured(x: Floats, y: Floats, data: SampleData, kept: Flags) -> float | None:
    if data.statistic.measure == "correlation":
        return _contrast(x, y, data.groups, kept)
    parts = influences(x[kept], y[kept], data.design.strata(len(x))[kept])
    return float(parts.sum()) if len(parts) >= _FEWEST_TO_CORRELATE else None


def _contrast(x: Floats, y: Floats, groups: Sequence[Integers], kept: Flags) -> float | None:
    """The correlation among the kept samples, or the first group's less the second's."""
    total = 0.0
    for sign, group in zip((1, -1), groups, strict=False):
        own = group[kept[group]]
        if len(own) < _FEWEST_TO_CORRELATE:
            return None
        a, b = x[own] - x[own].mean(), y[own] - y[own].mean()
        # The values are standardised, so a smaller spread is rounding error.
        total += sign * float(a @ b / np.sqrt(a @ a * (b @ b))) if min(a @ a, b @ b) > 1e-8 else 0
    return total


def _halving(x: Floats, y: Floats, data: SampleData, whole: float) -> tuple[Flags, float]:
    """Leaves out one unit after another, each time the one that weakens the pair most."""
    kept = np.ones(len(x), bool)
    for _ in range(_FEW_UNITS):
        kept &= data.units != (_without_each(x, y, data, kept) / whole).argmin()
        if (left := _measured(x, y, data, kept)) is None:
            break
        if left / whole < 0.5:
            return ~kept, left
    return np.zeros(len(x), bool), whole


def _without_each(x: Floats, y: Floats, data: SampleData, kept: Flags) -> Floats:
    """For each unit, what is measured once it too is left out; for distances, roughly."""
    units, without = data.units, np.zeros(data.units.max() + 1)
    if data.statistic.measure == "distance":
        parts = influences(x[kept], y[kept], data.design.strata(len(x))[kept])
        return np.asarray(parts.sum() - np.bincount(units[kept], parts, len(without)))
    terms = np.stack([np.ones(len(x)), x, y, x * x, y * y, x * y])
    for sign, group in zip((1, -1), data.groups, strict=False):
        own = group[kept[group]]
        parts = np.stack([np.bincount(units[own], t[own], len(without)) for t in terms])
        n, sx, sy, xx, yy, xy = parts.sum(axis=1, keepdims=True) - parts
        spread = np.maximum(n * xx - sx * sx, 1e-6) * np.maximum(n * yy - sy * sy, 1e-6)
        without += sign * (n * xy - sx * sy) / np.sqrt(spread)
    return without
