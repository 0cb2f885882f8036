"""The errors that the engine raises."""

from collections.abc import Sequence


class BisbmError(Exception):
    """Base of every error that bisbm raises on purpose."""


class InputError(BisbmError, ValueError):
    """An input or option cannot be used. The message names the place and the cure.

    `code` is stable and snake_case. The other fields repeat the place for programs: `input` is
    an input's name, such as `microbes`, and `option` is the one that settles the matter.
    `choices` are values that it could take, and `relation` names the two tables concerned.
    """

    def __init__(
        self,
        code: str,
        message: str,
        input: str | None = None,
        row: str | None = None,
        column: str | None = None,
        option: str | None = None,
        choices: Sequence[str] = (),
        relation: str | None = None,
    ) -> None:
        super().__init__(code, message, input, row, column, option, choices, relation)
        self.code = code
        self.message = message
        self.input = input
        self.row = row
        self.column = column
        self.option = option
        self.choices = list(choices)
        self.relation = relation

    def __str__(self) -> str:
        return self.message


class LimitError(InputError):
    """An input is larger than a stated limit."""
