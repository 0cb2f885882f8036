"""What an analysis is given: a z-matrix, or paired tables."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias

from bisbm_engine.core.diagnostics import InputName
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.wording import quoted

if TYPE_CHECKING:
    import pandas as pd

    from bisbm_engine.core.arrays import Floats

InputKind = Literal["scores", "tables"]
INPUT_NAMES = (
    *("z", "microbes", "metabolites", "metadata"),
    *("microbe_annotations", "metabolite_annotations"),
)
FURTHER_INPUTS = {"tables": "table.", "annotations": "annotations."}
"""The inputs that come by name, and how each of theirs is spelt as one input."""
MOST_FURTHER_TABLES = 4
TABLE_NAME = "[A-Za-z][A-Za-z0-9_-]{0,29}"


def is_input(name: str) -> bool:
    """Whether it is meant as one. Raises `InputError` for a further table with a bad name."""
    if not name.startswith(tuple(FURTHER_INPUTS.values())):
        return name in INPUT_NAMES
    table = name.partition(".")[2]
    if not re.fullmatch(TABLE_NAME, table) or table.lower() in INPUT_NAMES:
        raise InputError(
            "wrong_inputs",
            f"A further table cannot be named {quoted(table)}. Use up to 30 letters, digits, _ or "
            f"-, with a letter first, and none of {', '.join(INPUT_NAMES)}.",
        )
    return True


def holds_text(name: InputName) -> bool:
    return name == "metadata" or name.startswith("annotations.") or name in INPUT_NAMES[-2:]


@dataclass(frozen=True)
class InputFile:
    """A file stored under another name than the one that its owner knows it by."""

    path: Path
    name: str


Source: TypeAlias = "pd.DataFrame | Floats | InputFile | Path | str"


@dataclass(frozen=True)
class Inputs:
    """Either `z`, or `microbes` and `metabolites` with optional `metadata`.

    The annotations are tables keyed by feature id, and go with either kind. `tables` are further
    ones of the same samples, by name, and `annotations` are theirs.
    """

    z: "Source | None" = None
    microbes: "Source | None" = None
    metabolites: "Source | None" = None
    metadata: "Source | None" = None
    microbe_annotations: "Source | None" = None
    metabolite_annotations: "Source | None" = None
    tables: "Mapping[str, Source] | None" = None
    annotations: "Mapping[str, Source] | None" = None

    @classmethod
    def of(cls, given: Mapping[InputName, Source]) -> Self:
        """From what `given` gives."""
        fields: dict[str, Any] = {name: given[name] for name in INPUT_NAMES if name in given}
        for field, prefix in FURTHER_INPUTS.items():
            own = {n.removeprefix(prefix): s for n, s in given.items() if n.startswith(prefix)}
            fields[field] = own or None
        return cls(**fields)

    def __post_init__(self) -> None:
        given, further = list(filter(is_input, self.given)), list(self.tables or ())
        if [name for name in given if name in INPUT_NAMES[:4]] not in (
            *[["z"]] * (not further),
            ["microbes", "metabolites"],
            ["microbes", "metabolites", "metadata"],
        ):
            raise InputError(
                "wrong_inputs",
                "Send either z alone, or microbes and metabolites (with metadata if you have it). "
                f"Received: {', '.join(given) or 'nothing'}.",
            )
        alone = sorted(set(self.annotations or ()) - set(further))
        faults = {
            f"There are {len(further)} further tables. Send at most {MOST_FURTHER_TABLES}.": (
                len(further) > MOST_FURTHER_TABLES
            ),
            "Two further tables' names differ only in case. Rename one.": (
                len({name.lower() for name in further}) < len(further)
            ),
            f"The annotations of {', '.join(alone)} have no table of that name. Send it.": alone,
        }
        if fault := next((message for message, applies in faults.items() if applies), None):
            raise InputError("wrong_inputs", fault)

    @property
    def kind(self) -> InputKind:
        return "tables" if self.z is None else "scores"

    @property
    def given(self) -> dict[InputName, Source]:
        sources = {name: getattr(self, name) for name in INPUT_NAMES}
        for field, prefix in FURTHER_INPUTS.items():
            own = getattr(self, field) or {}
            sources |= {prefix + name: own[name] for name in sorted(own)}
        return {name: source for name, source in sources.items() if source is not None}
