"""What an analysis is given: a z-matrix, a series of them, or paired tables."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias

from bisbm_engine.core.diagnostics import InputName
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.option_types import MOST_TIME_POINTS
from bisbm_engine.core.wording import listed, quoted

if TYPE_CHECKING:
    import pandas as pd

    from bisbm_engine.core.arrays import Floats
    from bisbm_engine.core.reading_plan import InputRecord

InputKind = Literal["scores", "tables"]
INPUT_NAMES = (
    *("z", "microbes", "metabolites", "metadata", "study"),
    *("microbe_annotations", "metabolite_annotations"),
)
FURTHER_INPUTS = {"tables": "table.", "annotations": "annotations.", "series": "z."}
"""The inputs that come by name, and how each of theirs is spelt as one input."""
MOST_FURTHER_TABLES = 4
TABLE_NAME = "[A-Za-z][A-Za-z0-9_-]{0,29}"
# It becomes part of a file's name, so it has only what every file system and S3 keep as it is.
TIME_LABEL = "-?[A-Za-z0-9](?:[A-Za-z0-9 ._-]{0,28}[A-Za-z0-9])?"


def is_input(name: str) -> bool:
    """Whether it is meant as one. Raises `InputError` for a bad name of a table or a time."""
    if (label := time_of(name)) is not None:
        if re.fullmatch(TIME_LABEL, label):
            return True
        raise InputError(
            "wrong_inputs",
            f"A matrix of a series cannot have the time {quoted(label)}. Use up to 30 letters "
            "(A to Z), digits, spaces, dots, _ or -, with a letter or digit at each end, such as "
            "z.0, z.-1.5, z.week4 or z.2024-03-01.",
        )
    if not name.startswith(tuple(FURTHER_INPUTS.values())):
        return name in INPUT_NAMES
    table = name.partition(".")[2]
    reserved = [own for own in INPUT_NAMES if own != "study"]  # Released jobs may have that table.
    if not re.fullmatch(TABLE_NAME, table) or table.lower() in reserved:
        raise InputError(
            "wrong_inputs",
            f"A further table cannot be named {quoted(table)}. Use up to 30 letters, digits, _ or "
            f"-, with a letter first, and none of {', '.join(reserved)}.",
        )
    return True


def time_of(name: InputName) -> str | None:
    """The label of a matrix of a series. None for any other input."""
    return name.removeprefix("z.") if name.startswith("z.") else None


def holds_scores(name: InputName) -> bool:
    return name == "z" or time_of(name) is not None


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
    """Either `z`, a `series`, or `microbes` and `metabolites` with optional `metadata`.

    The annotations are tables keyed by feature id, and go with either kind. `tables` are further
    ones of the same samples, by name, and `annotations` are theirs. A `series` has a z-matrix for
    each time, by its label. A `study` is one R file that supplies the tables which are not given,
    with the further ones that the option `tables` names.
    """

    z: "Source | None" = None
    microbes: "Source | None" = None
    metabolites: "Source | None" = None
    metadata: "Source | None" = None
    microbe_annotations: "Source | None" = None
    metabolite_annotations: "Source | None" = None
    tables: "Mapping[str, Source] | None" = None
    annotations: "Mapping[str, Source] | None" = None
    series: "Mapping[str, Source] | None" = None
    study: "Source | None" = None
    earlier: "Mapping[InputName, InputRecord] | None" = None
    """A result's `summary.provenance.inputs`, whose plans hold until an option overrules one."""

    @classmethod
    def of(
        cls,
        given: Mapping[InputName, Source],
        earlier: "Mapping[InputName, InputRecord] | None" = None,
    ) -> Self:
        """From what `given` gives."""
        fields: dict[str, Any] = {name: given[name] for name in INPUT_NAMES if name in given}
        for field, prefix in FURTHER_INPUTS.items():
            own = {n.removeprefix(prefix): s for n, s in given.items() if n.startswith(prefix)}
            fields[field] = own or None
        return cls(**fields, earlier=earlier)

    def __post_init__(self) -> None:
        given, further = list(filter(is_input, self.given)), list(self.tables or ())
        if self.series:
            check_series([f"z.{label}" for label in self.series], given)
        elif (self.study is None or self.z is not None) and [
            name for name in given if name in INPUT_NAMES[:5]
        ] not in (
            *[["z"]] * (not further),
            ["microbes", "metabolites"],
            ["microbes", "metabolites", "metadata"],
        ):
            raise InputError(
                "wrong_inputs",
                "Send either z alone, or microbes and metabolites (with metadata if you have it), "
                "or one R file of them as study. "
                f"Received: {', '.join(given) or 'nothing'}.",
            )
        alone = sorted(set(self.annotations or ()) - set(further)) * (self.study is None)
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

    def naming(self, further: Iterable[str]) -> Self:
        """With the study in the place of each table that it is to supply."""
        if self.study is None:
            return self
        taken = ["microbes", "metabolites", *(f"table.{name}" for name in further)]
        sent = {name: source for name, source in self.given.items() if name != "study"}
        return self.of(dict.fromkeys(taken, self.study) | sent, self.earlier)

    @property
    def kind(self) -> InputKind:
        return "tables" if self.z is None and not self.series else "scores"

    @property
    def given(self) -> dict[InputName, Source]:
        sources = {name: getattr(self, name) for name in INPUT_NAMES}
        for field, prefix in FURTHER_INPUTS.items():
            own = getattr(self, field) or {}
            # Times whose labels have no order of their own are taken as they were sent.
            names = own if field == "series" else sorted(own)
            sources |= {f"{prefix}{name}": own[name] for name in names}
        return {name: source for name, source in sources.items() if source is not None}


def check_series(series: list[InputName], given: list[InputName]) -> None:
    """Refuse what cannot go with a series. `given` names all the inputs that have a source."""
    others = [n for n in given if n in INPUT_NAMES[1:5] or n.startswith("table.")]
    folded = Counter(name.lower() for name in series)
    alike = [name for name in series if folded[name.lower()] > 1]
    empty = [name for name in series if name not in given]
    faults = {
        "Send either z, or a series of z.<time>. To add z to the series, give it a time too.": (
            "z" in given
        ),
        f"A series of z-matrices cannot go with {', '.join(others)}. Send the series alone, or "
        "send tables and name the metadata's column of times in the option time.": others,
        f"The series has {len(series)} matrices. Send at most {MOST_TIME_POINTS}.": (
            len(series) > MOST_TIME_POINTS
        ),
        f"The times of {listed(alike)} differ at most in case. Rename one.": alike,
        f"There is no matrix for {listed(empty)}. Send it, or leave its time out.": empty,
    }
    if fault := next((message for message, applies in faults.items() if applies), None):
        raise InputError("wrong_inputs", fault)
