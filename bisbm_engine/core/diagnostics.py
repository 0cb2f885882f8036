"""What the user must be told: warnings, and what was done to the inputs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import BaseModel, Field, model_validator

from bisbm_engine.core.wording import input_title

InputName = str
"""One of `inputs.INPUT_NAMES`, or a further table's `table.<name>` or `annotations.<name>`."""
Action = Literal["guessed", "matched", "imputed", "dropped", "merged", "renamed", "transformed"]
Severity = Literal["voids_rate", "caution", "remark"]

# Any other warning is a caution.
_SEVERITIES: dict[Severity, set[str]] = {
    "voids_rate": {
        *("dependent_scores", "null_misfit", "not_z_scores", "many_zeros"),
        *("repeated_subjects", "serial_visits", "control_samples", "too_few_permutations"),
        *("few_subjects", "replicate_samples", "serial_samples", "edges_on_unclear_gaps"),
    },
    "remark": {
        *("not_converged", "search_cut_short", "empty_clusters", "clusters_at_bound"),
        *("no_structure", "modules_out_of_reach", "few_effective_subjects"),
    },
}


class ResultWarning(BaseModel, frozen=True):
    """A reason to read the result with care."""

    code: str = Field(description="Stable, such as `dependent_scores`.")
    message: str
    severity: Severity = Field(
        default="caution",
        description="`voids_rate`: the stated false discovery rate may not hold. `caution`: check "
        "this before you use the result. `remark`: it leaves the edges as they are.",
    )
    input: InputName | None = Field(default=None, description="If it concerns just one.")
    option: str | None = Field(default=None, description="The one that settles the matter, if any.")

    @model_validator(mode="before")
    @classmethod
    def _severity_by_code(cls, fields: Any) -> Any:
        for severity, codes in _SEVERITIES.items():
            if isinstance(fields, dict) and fields.get("code") in codes:
                return {"severity": severity} | fields
        return fields


class InputNote(BaseModel, frozen=True):
    """One thing that was guessed about an input, or done to it."""

    input: InputName | None = Field(description="Null when it concerns the study as a whole.")
    action: Action
    code: str = Field(description="Stable, such as `low_prevalence`.")
    message: str
    items: list[str] = Field(description="Every sample, feature or column concerned.")
    method: str | None = Field(
        default=None,
        exclude_if=lambda method: method is None,
        description="The same for a methods section, if it belongs in one.",
    )
    display_names: dict[str, str] = Field(
        default={},
        exclude_if=lambda names: not names,
        description="Of features that were left out, by id, where they have one.",
    )


@dataclass
class Diagnostics:
    """Collects warnings and notes as the data passes through the stages."""

    labels: Mapping[InputName, str] = field(default_factory=dict)
    """What a reader sees for a table, where that is not its input's name."""
    warnings: list[ResultWarning] = field(default_factory=list)
    notes: list[InputNote] = field(default_factory=list)
    choices: dict[str, list[str]] = field(default_factory=dict)
    """For an option of reading: what the file offers, such as its sheets. The first was read."""

    def label(self, input: InputName) -> str:
        return self.labels.get(input) or input_title(input)

    def warn(
        self,
        code: str,
        message: str,
        input: InputName | None = None,
        option: str | None = None,
        **severity: Severity,
    ) -> None:
        self.warnings.append(
            ResultWarning(code=code, message=message, input=input, option=option, **severity)
        )

    def note(
        self,
        input: InputName | None,
        action: Action,
        code: str,
        message: str,
        items: Iterable[str] = (),
        method: str | None = None,
        display_names: Mapping[str, str] | None = None,
    ) -> None:
        items, shown = [*items], display_names or {}
        self.notes.append(
            InputNote(
                input=input,
                action=action,
                code=code,
                message=message,
                items=items,
                method=method,
                display_names={item: shown[item] for item in items if item in shown},
            )
        )
