"""The look that the figures share. Hues are Okabe and Ito's, safe for colour-blind readers."""

from typing import Any

from matplotlib.figure import Figure

from bisbm_engine.present.figures.findings import Findings

INK, MUTED, FAINT = "#1c2733", "#5b6773", "#d3d9df"
BLUE, VERMILION, GREEN, ORANGE, PURPLE = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7"

SETTINGS: dict[Any, Any] = {
    # Naming Matplotlib's last resort makes a missing glyph a box, and not a warning.
    "font.family": ["DejaVu Sans", "Last Resort High-Efficiency", "sans-serif"],
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9.5,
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
    "legend.fontsize": 9,
    "svg.fonttype": "none",  # Text stays text, to be searched and edited.
    "svg.hashsalt": "bisbm",  # Ids are random without it.
}
# For the product's own words only: the last resort has no bold.
BOLD: dict[str, Any] = {"weight": "bold", "family": "sans-serif"}
_LINE_INCHES = 0.19


def start(width: float, height: float, title: str, *notes: str, laid_out: bool = True) -> Figure:
    """An empty figure, with this many inches to draw in under a title and its notes."""
    lines = [note for note in notes if note]
    heading = 0.42 + _LINE_INCHES * len(lines)
    total = height + heading
    figure = Figure((width, total))
    if laid_out:
        figure.set_layout_engine(
            "constrained", rect=(0, 0, 1, height / total), w_pad=0.1, h_pad=0.06
        )
    figure.text(0.12 / width, 1 - 0.27 / total, title, size=12, **BOLD)
    for number, line in enumerate(lines):
        top = 0.49 + _LINE_INCHES * number
        figure.text(0.12 / width, 1 - top / total, line, size=9, color=MUTED)
    return figure


def caution(findings: Findings) -> str:
    """A figure travels without the result's warnings, so it repeats the one that voids it."""
    return "Warning: the scores are dependent, so do not trust this FDR." * findings.doubted
