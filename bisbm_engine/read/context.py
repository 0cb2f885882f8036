"""What a reader knows of the input in hand, and how it speaks to the user."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, Self, get_args

from bisbm_engine.core.diagnostics import Action, Diagnostics, InputName
from bisbm_engine.core.errors import InputError, LimitError
from bisbm_engine.core.inputs import holds_scores, holds_text
from bisbm_engine.core.roles import ROLES, Role
from bisbm_engine.core.settings import Mark, Rank, ReadSettings
from bisbm_engine.core.wording import input_title, listed, quoted
from bisbm_engine.read.limits import DEFAULT_LIMITS, ReadLimits
from bisbm_engine.read.table import Axis

Choice = Literal[
    "sheet", "object", "experiment", "assay", "header_row", "id_row", "id_column", "block", "rank"
]
_MOST_CHOICES = 100


@dataclass(frozen=True)
class Reading:
    """The reading of one input. Every reader is handed one."""

    input: InputName
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    limits: ReadLimits = DEFAULT_LIMITS
    file_name: str | None = None
    sheet: str | None = None
    object: str | None = None
    experiment: str | None = None
    assay: str | None = None
    header_row: int | None = None
    id_row: str | None = None
    id_column: str | None = None
    block: str | None = None
    decimal_mark: Mark | None = None
    link_column: str | None = None
    rank: Rank | None = None
    """What the user chose for this input. A reader that follows one calls `follow`."""
    samples_in: Axis | None = None
    keep_features: frozenset[str] = frozenset()
    option_prefix: str | None = None
    role: Role | None = None
    followed: set[Choice] = field(default_factory=set)

    @classmethod
    def of(cls, chosen: ReadSettings, diagnostics: Diagnostics, limits: ReadLimits) -> Self:
        return cls(diagnostics=diagnostics, limits=limits, **vars(chosen))

    def option(self, choice: str) -> str:
        """The name under which the user sets this choice, for messages."""
        if choice == "rank":
            return self.role.option("taxonomic_rank") if self.role else "taxonomic_rank"
        return f"{self.option_prefix or ''}{choice}"

    @property
    def is_measured(self) -> bool:
        """Whether it is a table of samples and features."""
        return self.role is not None or self.input in ROLES

    @property
    def holds_scores(self) -> bool:
        return holds_scores(self.input)

    @property
    def holds_taxa(self) -> bool:
        return self.role.holds_taxa if self.role else self.input == "microbes"

    def follow(self, choice: Choice) -> None:
        self.followed.add(choice)

    def offer(self, choice: Choice, taken: Sequence[str], others: Iterable[str]) -> None:
        """What was read, if anything, and what else the option could name."""
        offered = list(dict.fromkeys([*taken, *others]))[:_MOST_CHOICES]
        self.diagnostics.choices[self.option(choice)] = offered

    def check_followed(self, format: str) -> None:
        """A choice that the format has no use for must not pass in silence."""
        for choice in get_args(Choice):
            if getattr(self, choice) is not None and choice not in self.followed:
                option = self.option(choice)
                raise self.error(
                    "inapplicable_option",
                    f"the option {option} does not apply to this {format} table. Leave it out.",
                    option=option,
                )

    def error(
        self,
        code: str,
        problem: str,
        row: str | None = None,
        column: str | None = None,
        option: str | None = None,
        choices: Sequence[str] = (),
    ) -> InputError:
        """An error whose message opens with the place: input, file, row and column."""
        message = f"{self._place(self.input, row, column)}: {problem}"
        return InputError(code, message, self.input, row, column, option, choices[:_MOST_CHOICES])

    def note(self, action: Action, code: str, message: str, items: Iterable[str] = ()) -> None:
        self.diagnostics.note(self.input, action, code, message, items)

    def warn(self, code: str, problem: str) -> None:
        self.diagnostics.warn(
            code, f"{self._place(self.diagnostics.label(self.input))}, {problem}", self.input
        )

    def unknown(self, choice: Choice, kind: str, choices: Sequence[str]) -> InputError:
        option, choices = self.option(choice), [name for name in dict.fromkeys(choices) if name]
        return self.error(
            f"unknown_{kind}",
            f"there is no {kind} {quoted(str(getattr(self, choice)))}. Set {option} to one of "
            f"{listed(choices, 30)}.",
            option=option,
            choices=choices,
        )

    def check_size(self, size: int, limit: int, unit: str) -> None:
        if size > limit:
            raise LimitError(
                "input_too_large",
                f"{self._place(self.input)}: more than the limit of {limit:,} {unit}. Send a "
                "smaller table.",
                self.input,
            )

    def check_cells(self, count: int) -> None:
        self.check_size(count, self.max_cells, "cells")

    def check_shape(self, shape: tuple[int, int]) -> None:
        """Before a matrix is built from a list of entries, which may be far smaller than it."""
        self.check_cells(shape[0] * shape[1])
        if self.holds_scores:
            self.limits.check_pairs(*shape)

    @property
    def max_cells(self) -> int:
        return self.limits.max_text_cells if holds_text(self.input) else self.limits.max_cells

    def _place(self, input: str, row: str | None = None, column: str | None = None) -> str:
        place = f"In {input_title(input)}"
        if self.file_name:
            place += f" ({quoted(self.file_name)})"
        if row is not None:
            place += f", row {quoted(row)}"
        if column is not None:
            place += f", column {quoted(column)}"
        return place
