"""A result as pictures. Matplotlib is loaded when the first one is drawn."""

from collections.abc import Sequence
from typing import get_args
from weakref import WeakKeyDictionary

from bisbm_engine.core.errors import InputError
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.query import (
    FIGURES,
    OF_ALL_TIMES,
    OF_ONE,
    PART_FIGURES,
    FigureFormat,
    FigureName,
    FigureQuery,
)
from bisbm_engine.result.result import Result

__all__ = [
    "FIGURES",
    "FORMATS",
    "FigureFormat",
    "FigureName",
    "FigureQuery",
    "drawn",
    "exported",
    "keep",
    "refuse_one_time",
    "render_figure",
]

FORMATS: tuple[FigureFormat, ...] = ("png", "svg")
"""Those of a bundle."""

_MOST_KEPT = 32
_DRAWN: WeakKeyDictionary[Result, dict[tuple[str, str, FigureQuery], bytes]] = WeakKeyDictionary()


def render_figure(
    result: Result, name: str, format: str, asked: FigureQuery | float | None = None
) -> bytes:
    """`asked` may be just a level, by default the analysis's own. The bytes are repeatable."""
    for kind, own, known in (("figure", name, FigureName), ("format", format, FigureFormat)):
        if own not in get_args(known):
            choices = ", ".join(get_args(known))
            raise InputError(
                f"unknown_{kind}", f"There is no {kind} {own!r}. Use one of {choices}."
            )
    findings = Findings.at(result, asked)
    findings.query.check_suits(name)
    if name in OF_ALL_TIMES:
        refuse_one_time(result, f"The figure {name}")
    if name in PART_FIGURES:
        result.part(PART_FIGURES[name])
    return drawn(findings, name, [format])[0]


def refuse_one_time(result: Result, what: str) -> None:
    if result.summary.time is not None:
        message = f"{what} is of the whole job, not of one time point. Leave out time."
        raise InputError("inapplicable_option", message, option="time")


def exported(result: Result) -> list[FigureName]:
    """The figures of this result's bundle. None is of a single pair."""
    is_linked = result.relations and not result.summary.cohorts
    linked: list[FigureName] = ["linked_modules"] if is_linked else []
    of_parts = [name for name, part in PART_FIGURES.items() if part in result.parts]
    return [*FIGURES, *(name for name in of_parts if name not in OF_ONE), *linked]


def drawn(findings: Findings, name: str, formats: Sequence[str]) -> list[bytes]:
    """A result keeps its latest figures, for the report and the zip show the same ones."""
    kept = dict(_DRAWN.get(findings.result, {}))
    files = {f: kept[key] for f in formats if (key := (name, f, findings.query)) in kept}
    if missing := [format for format in formats if format not in files]:
        from bisbm_engine.present.figures.drawing import draw

        files |= dict(zip(missing, draw(findings, name, missing), strict=True))
        keep(findings, name, files)
    return [files[format] for format in formats]


def keep(findings: Findings, name: str, files: dict[str, bytes]) -> None:
    new = {(name, format, findings.query): content for format, content in files.items()}
    kept = _DRAWN.get(findings.result, {}) | new
    _DRAWN[findings.result] = dict(list(kept.items())[-_MOST_KEPT:])
