"""What an analysis is given: a z-matrix, or paired tables."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias

from bisbm_engine.core.errors import InputError
from bisbm_engine.core.roles import ROLES, Role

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
    """Either `z`, or `microbes` and `metabolites` with optional `metadata`."""

    z: "Source | None" = None
    microbes: "Source | None" = None
    metabolites: "Source | None" = None
    metadata: "Source | None" = None

    def __post_init__(self) -> None:
        given = [name for name, source in vars(self).items() if source is not None]
        if given not in (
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
    def tables(self) -> dict[Role, Source]:
        """The tables of measurements; none for a z-matrix."""
        return {} if self.z is not None else {r: getattr(self, r.input) for r in ROLES.values()}
