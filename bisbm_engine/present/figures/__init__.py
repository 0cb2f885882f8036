"""A result as pictures. Matplotlib is loaded when the first one is drawn."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, get_args
from weakref import WeakKeyDictionary

from bisbm_engine.core.errors import InputError
from bisbm_engine.present.figures.findings import Findings

if TYPE_CHECKING:
    from bisbm_engine.result.result import Result

FigureName = Literal["histogram", "discoveries", "heatmap", "network", "icl", "modules"]
FigureFormat = Literal["png", "svg"]
FIGURES: tuple[FigureName, ...] = get_args(FigureName)
FORMATS: tuple[FigureFormat, ...] = get_args(FigureFormat)

_MOST_KEPT = 2 * len(FIGURES) * len(FORMATS)
_DRAWN: "WeakKeyDictionary[Result, dict[tuple[str, str, float], bytes]]" = WeakKeyDictionary()


def render_figure(
    result: "Result", name: str, format: FigureFormat, alpha: float | None = None
) -> bytes:
    """One of `FIGURES` at `alpha`, by default the analysis's own. The bytes are repeatable."""
    for kind, asked, known in (("figure", name, FIGURES), ("format", format, FORMATS)):
        if asked not in known:
            raise InputError(
                f"unknown_{kind}", f"There is no {kind} {asked!r}. Use one of {', '.join(known)}."
            )
    return drawn(Findings.at(result, alpha), name, [format])[0]


def drawn(findings: Findings, name: str, formats: Sequence[FigureFormat]) -> list[bytes]:
    """A result keeps its latest figures, for the report and the zip show the same ones."""
    kept = dict(_DRAWN.get(findings.result, {}))
    files = {f: kept[key] for f in formats if (key := (name, f, findings.alpha)) in kept}
    if missing := [format for format in formats if format not in files]:
        from bisbm_engine.present.figures.drawing import draw

        files |= dict(zip(missing, draw(findings, name, missing), strict=True))
        keep(findings, name, files)
    return [files[format] for format in formats]


def keep(findings: Findings, name: str, files: dict[FigureFormat, bytes]) -> None:
    new = {(name, str(format), findings.alpha): content for format, content in files.items()}
    kept = _DRAWN.get(findings.result, {}) | new
    _DRAWN[findings.result] = dict(list(kept.items())[-_MOST_KEPT:])
