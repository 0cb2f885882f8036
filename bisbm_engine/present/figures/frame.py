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

from bisbm_engine.core.nouns import capital
from bisbm_engine.present.bands import Bands
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.labels import OWN_NUMBERS, distinct, visible

_NAME_LENGTH = 32
_POINTS = 7
_MOST_NAMED_ROWS = 100
_GAP, _AXIS_TITLE, _NUMBERS, _KEY, _LARGEST_TILE = 0.04, 0.24, 0.36, 0.62, 0.45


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
        longest = sorted(self.texts.values(), key=len)[-12:]
        return max(measure(text, font, False)[0] for text in longest) / 72


def frame(findings: Findings, title: str, *notes: str) -> tuple[Figure, Axes, Axes]:
    """A figure, with empty axes for the matrix and for its colour bar."""
    tiles, nouns = findings.tiles, findings.nouns
    n_rows, n_columns = tiles.shape
    height = 4.6
    if len(tiles.rows.order) <= _MOST_NAMED_ROWS:
        height = min(max(0.088 * n_rows, min(0.16 * n_rows, 3.5), 0.9), 8.8)
    tile_height = height / n_rows
    share = 0.36 if style.is_narrow(findings) else 0.27
    length = min(
        style.letters(share * findings.inches, style.name_points(findings)), 2 * _NAME_LENGTH
    )
    rows = _names(findings, 0, tile_height, length)
    left = rows.inches + _AXIS_TITLE
    width = min(findings.inches - left - _NUMBERS, max(_LARGEST_TILE * n_columns, 1.2))
    tile_width = width / n_columns
    columns = _names(findings, 1, tile_width, max(length, _NAME_LENGTH))
    longest = columns.inches
    level = longest + 0.1 < min(tile_width * np.diff(list(columns.texts)).min(initial=n_columns), 1)
    foot = _KEY + 0.13 * findings.compares  # A line that names a group.
    bottom = (0.15 if level else longest) + _AXIS_TITLE + foot

    if len(rows.texts) < len(tiles.rows.order) or len(columns.texts) < len(tiles.columns.order):
        notes += ("Where not every name fits, a cluster is named by one member, plus the others.",)
    is_dynamic = findings.result.summary.time is not None
    notes += (OWN_NUMBERS * is_dynamic,)
    figure = style.start(findings, bottom + height + _NUMBERS, title, *notes, laid_out=False)
    inches = np.tile(figure.get_size_inches(), 2)
    axes = figure.add_axes(tuple((left, bottom, width, height) / inches))
    key = figure.add_axes(tuple((findings.inches / 2 - 1.1, foot - 0.16, 2.2, 0.09) / inches))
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
        (_numbers(tiles.rows, tile_height, 7), right + _GAP, "left"),
    ):
        for place, text in labels.texts.items():
            write(x, top - place * tile_height, text, ha, middle, size=labels.points)
    for place, text in columns.texts.items():
        ha, va, angle = ("center", "top", 0) if level else ("right", middle, 90)
        x = left + place * tile_width
        write(x, bottom - _GAP, text, ha, va, size=columns.points, rotation=angle)
    for place, text in _numbers(tiles.columns, tile_width, 10).texts.items():
        write(left + place * tile_width, top + _GAP, text, "center", "bottom", size=_POINTS)
    across, up = left + width / 2, bottom + height / 2
    write(0.1, up, visible(capital(nouns.rows)), "center", middle, rotation=90)
    write(across, foot + 0.1, visible(capital(nouns.columns)), "center", middle)
    muted = {"color": style.MUTED, "size": _POINTS}
    cluster = "Dynamic cluster" if is_dynamic else "Cluster"
    write(right + 0.26, up, cluster, "center", middle, rotation=90, **muted)
    write(across, top + 0.24, cluster, "center", middle, **muted)
    return figure, axes, key


def _names(findings: Findings, side: int, tile_inches: float, length: int) -> Labels:
    """Every feature's name if they fit, or else each cluster's leading one."""
    bands = (findings.tiles.rows, findings.tiles.columns)[side]
    members = [findings.result.names[side].members[at] for at in bands.order]
    points = style.name_points(findings)
    if len(members) == len(bands) and 72 * tile_inches >= style.LEAST_POINTS:
        labels = distinct((member.display_name for member in members), length)
        texts = {at + 0.5: labels[member.display_name] for at, member in enumerate(members)}
        return Labels(texts, float(np.clip(0.9 * 72 * tile_inches, style.LEAST_POINTS, points)))
    shown = {member.name for member in members}
    names = {
        place: [m.display_name for m in findings.groups[side][cluster].members if m.name in shown]
        for place, cluster in _spaced(bands, tile_inches, 9).items()
    }
    labels = distinct((own[0] for own in names.values()), length - 3)
    texts = {
        place: labels[first] + f" +{len(rest):,}" * bool(rest)
        for place, (first, *rest) in names.items()
    }
    return Labels(texts, points)


def _numbers(bands: Bands, tile_inches: float, least_points: float) -> Labels:
    spaced = _spaced(bands, tile_inches, least_points).items()
    return Labels({place: str(cluster + 1) for place, cluster in spaced}, _POINTS)


def _spaced(bands: Bands, tile_inches: float, least_points: float) -> dict[float, int]:
    """The centres of as many clusters as can be labelled without overlap."""
    spaced, last = {}, -np.inf
    for centre in (bands.bounds[1:] + bands.bounds[:-1]) / 2:
        if (centre - last) * tile_inches * 72 >= least_points:
            spaced[float(centre)], last = int(bands.clusters[int(centre)]), centre
    return spaced
