"""The look that the figures share. Sizes are those of the printed page."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from bisbm_engine.core.diagnostics import ResultWarning
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.labels import short
from bisbm_engine.present.palette import BLUE, VERMILION

INK, MUTED, FAINT = "#1c2733", "#5b6773", "#d3d9df"
LEAST_POINTS = 6
SIGN_LINES = {True: (VERMILION, "-"), False: (BLUE, (0, (2.5, 0.6)))}
"""The colour and the dashes of a positive link, and of a negative one."""

SETTINGS: dict[Any, Any] = {
    # Naming Matplotlib's last resort makes a missing glyph a box, and not a warning.
    "font.family": ["DejaVu Sans", "Last Resort High-Efficiency", "sans-serif"],
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 8,
    "text.parse_math": False,
    "text.hinting": "no_hinting",  # It is for screens' coarse pixels, and slows every text.
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "grid.color": "#e9edf0",
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
    "svg.fonttype": "none",  # Text stays text, to be searched and edited.
    "svg.hashsalt": "bisbm",  # Ids are random without it.
}
# For the product's own words only: the last resort has no bold.
BOLD: dict[str, Any] = {"weight": "bold", "family": "sans-serif"}
_TITLE_POINTS, _NOTE_POINTS = 10, 7.5
_LONGEST_TIME = 60
MARGIN_INCHES = 0.08


def start(
    findings: Findings,
    height: float,
    title: str,
    *notes: str,
    laid_out: bool = True,
    doubts: Sequence[ResultWarning] = (),
    caution: str = "",
) -> Figure:
    """An empty figure, with this many inches to draw in under a title and its notes.

    `caution` is printed even where the title is left out.
    """
    width = findings.inches
    time = findings.result.summary.time
    when = "" if time is None else f", at {short(findings.when(time), _LONGEST_TIME)}"
    heading: list[tuple[str, float, dict[str, Any]]] = [
        (title + when, _TITLE_POINTS, BOLD if when.isascii() else {}),
        *((note, _NOTE_POINTS, {"color": MUTED}) for note in notes),
    ] * findings.query.title
    cautions = caution, _caution(findings, doubts)
    heading += [(text, _NOTE_POINTS, {"color": VERMILION}) for text in cautions]
    lines = [
        (line, points, look)
        for text, points, look in heading
        for line in textwrap.wrap(text, letters(width - 2 * MARGIN_INCHES, points + (look is BOLD)))
    ]
    total = height + sum(1.4 * points / 72 for _, points, _ in lines) + MARGIN_INCHES
    figure, top = Figure((width, total)), total
    if laid_out:
        figure.set_layout_engine("constrained", rect=(0, 0, 1, height / total), w_pad=0.06)
    for line, points, look in lines:
        top -= 1.4 * points / 72
        figure.text(MARGIN_INCHES / width, top / total, line, size=points, **look)
    return figure


def letters(inches: float, points: float) -> int:
    """About how many fit in that length."""
    return max(int(inches * 72 / (0.56 * points)), 8)


def is_narrow(findings: Findings) -> bool:
    return findings.inches < 5.2


def name_points(findings: Findings) -> float:
    """The size of features' names. A narrow figure has them small, so that they can be whole."""
    return LEAST_POINTS if is_narrow(findings) else 7


def _caution(findings: Findings, doubts: Sequence[ResultWarning]) -> str:
    """A figure travels without the result's warnings, so it repeats those that void it."""
    if findings.doubted:
        return "Warning: the scores are dependent, so do not trust this FDR."
    codes = ", ".join(dict.fromkeys(warning.code for warning in (*findings.voiding, *doubts)))
    return f"Warning: the stated FDR may not hold ({codes.replace('_', ' ')})." * bool(codes)
