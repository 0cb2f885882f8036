"""What a module says of the outcome."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isnan
from typing import Any, Literal

from pydantic import BaseModel, Field

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.infer.outcome import Comparison, OutcomeTests
from bisbm_engine.numerics.multiple_testing import benjamini_hochberg

_ESTIMATES = "effect", "low", "high", "p_value"


class _Estimate(BaseModel):
    effect: float | None = Field(
        description="In standard deviations of the score: per standard deviation of a number, or "
        "as a difference between groups. Null where no test could be made."
    )
    low: float | None = Field(description="With `high`, the 95% interval.")
    high: float | None
    p_value: float | None = Field(description="Not corrected over modules.")


class LevelEffect(_Estimate):
    """One level of the outcome, less the first. It is not corrected over the levels."""

    level: str


class OutcomeEffect(_Estimate):
    """How one score goes with the outcome. Among several groups it is of the two that differ most
    clearly. Its interval and p-value then allow for that choice, and so test all the groups."""

    groups: list[str] | None = Field(
        description="The effect is the second less the first. Null for a number."
    )
    by_level: list[LevelEffect] = Field(description="For several groups: each against the first.")
    n_samples: int = Field(description="Those that have the outcome and this score.")
    n_subjects: int | None = Field(description="Null without `subject`.")


class ModuleOutcome(OutcomeEffect):
    """How a module's score goes with the outcome. That score is the mean of its two clusters'
    standardised scores, and rises with the microbes'."""

    name: str = Field(description="The metadata column.")
    kind: Literal["number", "two_groups", "several_groups"]
    levels: list[str] | None = Field(description="Those that were compared. Null for a number.")
    ranked: bool = Field(description="Whether a number with outliers was taken as normal scores.")
    comparison: Comparison = Field(
        description="Of independent `samples`; `between_subjects` for an outcome that is fixed for "
        "each; `within_subjects`; or `overall`, which is between and within."
    )
    q_value: float | None = Field(
        description="BH over the modules at this level. Null for a block that is no module."
    )
    column_sign: int = Field(
        description="With which the metabolites' score enters: the module's `sign`, or with "
        "`compare` or `distance`, that of the two scores' correlation."
    )
    row: OutcomeEffect = Field(description="Of the microbes' cluster alone.")
    column: OutcomeEffect = Field(description="Of the metabolites' cluster alone, as it is.")


@dataclass(frozen=True)
class BlockOutcomes:
    """Every block is kept, since the level decides which are modules."""

    tests: OutcomeTests
    """Of the row clusters, the column clusters, and then the blocks row by row."""
    signs: Integers
    """(row clusters, column clusters)"""

    def q_values(self, modules: Sequence[tuple[int, int]]) -> dict[tuple[int, int], float | None]:
        """For these blocks, by their clusters' numbers."""
        p_values = self.tests.effects[3, [self._place(*module) for module in modules]]
        return dict(zip(modules, map(_or_none, benjamini_hochberg(p_values).tolist()), strict=True))

    def of(self, row: int, column: int, q_value: float | None) -> ModuleOutcome:
        sides = row - 1, len(self.signs) + column - 1
        sign = int(self.signs[row - 1, column - 1])
        return describe_outcome(self.tests, self._place(row, column), sides, sign, q_value)

    def _place(self, row: int, column: int) -> int:
        return int(sum(self.signs.shape) + (row - 1) * self.signs.shape[1] + column - 1)


def describe_outcome(
    tests: OutcomeTests, module: int, sides: tuple[int, int], sign: int, q_value: float | None
) -> ModuleOutcome:
    """`module` and `sides` are the places of its three scores among those that were tested."""
    levels = tests.levels
    return ModuleOutcome(
        **dict(_effect(tests, module)),
        name=tests.column,
        kind="number" if levels is None else "several_groups" if levels[2:] else "two_groups",
        levels=levels,
        ranked=tests.ranked,
        comparison=tests.comparison,
        q_value=q_value,
        column_sign=sign,
        row=_effect(tests, sides[0]),
        column=_effect(tests, sides[1]),
    )


def _effect(tests: OutcomeTests, at: int) -> OutcomeEffect:
    levels, estimate = tests.levels or [], _estimate(tests.effects[:, at])
    has_groups = levels and estimate["effect"] is not None
    later = zip(levels[1:], tests.by_level[..., at].T, strict=True) if levels[2:] else ()
    return OutcomeEffect(
        **estimate,
        groups=[levels[own] for own in tests.pairs[:, at]] if has_groups else None,
        by_level=[LevelEffect(level=level, **_estimate(own)) for level, own in later],
        n_samples=int(tests.n_samples[at]),
        n_subjects=None if tests.comparison == "samples" else int(tests.n_units[at]),
    )


def _estimate(values: Floats) -> dict[str, Any]:
    return dict(zip(_ESTIMATES, map(_or_none, values.tolist()), strict=True))


def _or_none(value: float) -> float | None:
    return None if isnan(value) else value
