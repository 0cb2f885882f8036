"""The look that the figures share. Sizes are those of the printed page."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font

from bisbm_engine.core.diagnostics import ResultWarning
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.labels import short
from bisbm_engine.present.figures.lettering import width_of
from bisbm_engine.present.palette import BLUE, PALETTE, VERMILION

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
# Not for every text of a user's: the last resort has no bold.
BOLD: dict[str, Any] = {"weight": "bold", "family": "sans-serif"}
_TITLE_POINTS, _NOTE_POINTS = 10, 7.5
_LONGEST_TIME = 60
_BOLD_WIDTH = 1.15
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
    if cohorts := findings.result.summary.cohorts:
        when += f" ({len(cohorts)}\N{NO-BREAK SPACE}cohorts combined)"
    heading: list[tuple[str, float, dict[str, Any]]] = [
        (title + when, _TITLE_POINTS, BOLD if _has_bold(title + when) else {}),
        *((note, _NOTE_POINTS, {"color": MUTED}) for note in notes),
    ] * findings.query.title
    cautions = caution, _caution(findings, doubts)
    heading += [(text, _NOTE_POINTS, {"color": VERMILION}) for text in cautions]
    lines = [
        (line, points, look)
        for text, points, look in heading
        for line in lines_of(text, width, points, is_bold=look is BOLD)
    ]
    total = height + sum(1.4 * points / 72 for _, points, _ in lines) + MARGIN_INCHES
    figure, top = Figure((width, total)), total
    if laid_out:
        figure.set_layout_engine("constrained", rect=(0, 0, 1, height / total), w_pad=0.06)
    for line, points, look in lines:
        top -= 1.4 * points / 72
        figure.text(MARGIN_INCHES / width, top / total, line, size=points, **look)
    return figure


def lines_of(text: str, width: float, points: float, *, is_bold: bool = False) -> list[str]:
    """Across a figure of that width. A user's name can have wider letters than prose has."""
    for length in range(letters(width - 2 * MARGIN_INCHES, points + is_bold), 0, -1):
        lines = textwrap.wrap(text, length)
        if width_of(lines, points * (_BOLD_WIDTH if is_bold else 1)) <= width - MARGIN_INCHES:
            break
    return lines


def _has_bold(text: str) -> bool:
    font = get_font(findfont(FontProperties(family="DejaVu Sans", weight="bold")))
    return all(font.get_char_index(ord(letter)) for letter in text)


def score_colours() -> LinearSegmentedColormap:
    """From the lowest score to the highest, with white in the middle."""
    stops = list(zip(PALETTE.score_stops, PALETTE.scores, strict=True))
    return LinearSegmentedColormap.from_list("", stops, 511)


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
