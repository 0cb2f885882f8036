"""What the user must be told: warnings, and what was done to the inputs."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from pydantic import BaseModel, Field

InputName = Literal[
    "z", "microbes", "metabolites", "metadata", "microbe_annotations", "metabolite_annotations"
]
TEXT_INPUTS = ("metadata", "microbe_annotations", "metabolite_annotations")
Action = Literal["guessed", "matched", "imputed", "dropped", "merged", "renamed", "transformed"]


class ResultWarning(BaseModel, frozen=True):
    """A reason to read the result with care."""

    code: str = Field(description="Stable, such as `dependent_scores`.")
    message: str


class InputNote(BaseModel, frozen=True):
    """One thing that was guessed about an input, or done to it."""

    input: InputName | None = Field(description="Null when it concerns the study as a whole.")
    action: Action
    code: str = Field(description="Stable, such as `low_prevalence`.")
    message: str
    items: list[str] = Field(description="Every sample, feature or column concerned.")


@dataclass
class Notebook:
    """Collects warnings and notes as the data passes through the stages."""

    warnings: list[ResultWarning] = field(default_factory=list)
    notes: list[InputNote] = field(default_factory=list)

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(ResultWarning(code=code, message=message))

    def note(
        self,
        input: InputName | None,
        action: Action,
        code: str,
        message: str,
        items: Iterable[str] = (),
    ) -> None:
        self.notes.append(
            InputNote(input=input, action=action, code=code, message=message, items=list(items))
        )
