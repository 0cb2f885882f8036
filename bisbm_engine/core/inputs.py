"""What an analysis is given: a z-matrix, or paired tables."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias, get_args

from bisbm_engine.core.errors import InputError
from bisbm_engine.core.notes import InputName

if TYPE_CHECKING:
    import pandas as pd

    from bisbm_engine.core.arrays import Floats

InputKind = Literal["scores", "tables"]


@dataclass(frozen=True)
class InputFile:
    """A file stored under another name than the one that its owner knows it by."""

    path: Path
    name: str


Source: TypeAlias = "pd.DataFrame | Floats | InputFile | Path | str"


@dataclass(frozen=True)
class Inputs:
    """Either `z`, or `microbes` and `metabolites` with optional `metadata`.

    The annotations are tables keyed by feature id, and go with either kind.
    """

    z: "Source | None" = None
    microbes: "Source | None" = None
    metabolites: "Source | None" = None
    metadata: "Source | None" = None
    microbe_annotations: "Source | None" = None
    metabolite_annotations: "Source | None" = None

    def __post_init__(self) -> None:
        given = list(self.given)
        if [name for name in given if not name.endswith("_annotations")] not in (
            ["z"],
            ["microbes", "metabolites"],
            ["microbes", "metabolites", "metadata"],
        ):
            raise InputError(
                "wrong_inputs",
                "Send either z alone, or microbes and metabolites (with metadata if you have it). "
                f"Received: {', '.join(given) or 'nothing'}.",
            )

    @property
    def kind(self) -> InputKind:
        return "tables" if self.z is None else "scores"

    @property
    def given(self) -> dict[InputName, Source]:
        sources = {name: getattr(self, name) for name in get_args(InputName)}
        return {name: source for name, source in sources.items() if source is not None}
