"""A result as pictures. Matplotlib is loaded when the first one is drawn."""

from typing import TYPE_CHECKING, Literal, get_args

from bisbm_engine.core.errors import InputError
from bisbm_engine.present.figures.findings import Findings

if TYPE_CHECKING:
    from bisbm_engine.result.result import Result

FigureName = Literal["histogram", "discoveries", "heatmap", "network", "icl", "modules"]
FigureFormat = Literal["png", "svg"]
FIGURES: tuple[FigureName, ...] = get_args(FigureName)


def render_figure(
    result: "Result", name: str, format: FigureFormat, alpha: float | None = None
) -> bytes:
    """One of `FIGURES` at `alpha`, by default the analysis's own. The bytes are repeatable."""
    for kind, asked, known in (("figure", name, FIGURES), ("format", format, ("png", "svg"))):
        if asked not in known:
            raise InputError(
                f"unknown_{kind}", f"There is no {kind} {asked!r}. Use one of {', '.join(known)}."
            )
    from bisbm_engine.present.figures.drawing import draw

    return draw(Findings.at(result, alpha), name, format)
