"""The names, cluster numbers and rules around a matrix.

It is laid out here, in inches: with a tick for each name, Matplotlib's own layout takes seconds.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.labels import leading, short
from bisbm_engine.present.figures.tiles import Side, Tiles

_MOST_NAMED = 100, 140
_NAME_LENGTH = 32
_POINTS = 8
_GAP, _AXIS_TITLE, _NUMBERS, _KEY = 0.04, 0.38, 0.5, 1.15


@dataclass(frozen=True)
class Labels:
    """Texts along one side, by their place in tiles."""

    texts: dict[float, str]
    points: float

    @property
    def inches(self) -> float:
        """The length of the longest."""
        font = FontProperties(size=self.points)
        measure = text_to_path.get_text_width_height_descent
        return max(measure(text, font, False)[0] for text in self.texts.values()) / 72


def frame(tiles: Tiles, title: str, *notes: str) -> tuple[Figure, Axes, Axes]:
    """A figure, with empty axes for the matrix and for its colour bar."""
    n_rows, n_columns = tiles.shape
    named = [n <= most for n, most in zip(tiles.findings.result.z.shape, _MOST_NAMED, strict=True)]
    width = float(np.clip(0.08 * n_columns, 5, 10)) if named[1] else 7.0
    height = float(np.clip(0.11 * n_rows, 2.8, 9)) if named[0] else 4.6
    tile_height, tile_width = height / n_rows, width / n_columns
    rows = _names(tiles.rows, tile_height, named[0])
    columns = _names(tiles.columns, tile_width, named[1])
    longest = columns.inches
    level = longest + 0.1 < tile_width * np.diff(list(columns.texts)).min(initial=n_columns)
    left, bottom = rows.inches + _AXIS_TITLE, (0.15 if level else longest) + _AXIS_TITLE

    size = left + width + _NUMBERS + _KEY, bottom + height + _NUMBERS
    figure = style.start(*size, title, *notes, laid_out=False)
    inches = np.tile(figure.get_size_inches(), 2)
    axes = figure.add_axes(tuple((left, bottom, width, height) / inches))
    key_place = left + width + _NUMBERS + 0.1, bottom + height / 2 - 1.3, 0.14, 2.6
    key = figure.add_axes(tuple(key_place / inches))
    axes.set(xlim=(0, n_columns), ylim=(n_rows, 0), xticks=[], yticks=[])
    axes.spines[:].set_visible(True)
    axes.hlines(tiles.rows.bounds[1:-1], 0, n_columns, color=style.INK, lw=0.6)
    axes.vlines(tiles.columns.bounds[1:-1], 0, n_rows, color=style.INK, lw=0.6)

    def write(x: float, y: float, text: str, ha: str, va: str, **look: Any) -> None:
        figure.text(
            x / inches[0], y / inches[1], text, ha=ha, va=va, rotation_mode="anchor", **look
        )

    right, top, middle = left + width, bottom + height, "center_baseline"
    for labels, x, ha in (
        (rows, left - _GAP, "right"),
        (_numbers(tiles.rows, tile_height, 7.5), right + _GAP, "left"),
    ):
        for place, text in labels.texts.items():
            write(x, top - place * tile_height, text, ha, middle, size=labels.points)
    for place, text in columns.texts.items():
        ha, va, angle = ("center", "top", 0) if level else ("right", middle, 90)
        x = left + place * tile_width
        write(x, bottom - _GAP, text, ha, va, size=columns.points, rotation=angle)
    for place, text in _numbers(tiles.columns, tile_width, 12).texts.items():
        write(left + place * tile_width, top + _GAP, text, "center", "bottom", size=_POINTS)
    across, up = left + width / 2, bottom + height / 2
    write(0.18, up, "Microbes", "center", middle, rotation=90)
    write(across, 0.18, "Metabolites", "center", middle)
    write(right + 0.33, up, "Microbe cluster", "center", middle, rotation=90, color=style.MUTED)
    write(across, top + 0.3, "Metabolite cluster", "center", middle, color=style.MUTED)
    return figure, axes, key


def _names(side: Side, tile_inches: float, named: bool) -> Labels:
    """Every feature's name if they fit, or else each cluster's leading one."""
    if named:
        members = [member for group in side.groups for member in group.members]
        texts = {at + 0.5: short(m.display_name, _NAME_LENGTH) for at, m in enumerate(members)}
        return Labels(texts, min(_POINTS, 0.92 * 72 * tile_inches))
    spaced = _spaced(side, tile_inches, 10).items()
    return Labels({at: leading(side.groups[k], 1, _NAME_LENGTH - 8) for at, k in spaced}, _POINTS)


def _numbers(side: Side, tile_inches: float, least_points: float) -> Labels:
    spaced = _spaced(side, tile_inches, least_points).items()
    return Labels({at: str(side.groups[k].number) for at, k in spaced}, _POINTS)


def _spaced(side: Side, tile_inches: float, least_points: float) -> dict[float, int]:
    """The centres of as many clusters as can be labelled without overlap."""
    spaced, last = {}, -np.inf
    for cluster, centre in enumerate((side.bounds[1:] + side.bounds[:-1]) / 2):
        if (centre - last) * tile_inches * 72 >= least_points:
            spaced[float(centre)], last = cluster, centre
    return spaced
