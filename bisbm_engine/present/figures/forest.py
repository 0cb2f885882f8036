"""A forest plot: rows of names, then a plot with a mark for each row, then columns of numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.labels import visible
from bisbm_engine.present.figures.lettering import fitted, height_of, shared_out, width_of, write
from bisbm_engine.present.numbers import number

_GAP, _INDENT, _AXIS, _PADDING, _ABOVE_HEADING = 0.09, 0.12, 0.34, 0.045, 0.1
_LEAST_PLOT_SHARE = 0.2


class Row(NamedTuple):
    names: Sequence[str]
    numbers: Sequence[str]
    is_heading: bool = False
    continues: bool = False
    """It is part of the row above, so no rule parts them. If it has one name, that is indented."""
    is_total: bool = False
    """A darker rule parts it from the rows that it sums up."""


class Forest:
    """Laid out in inches. `places` and `bottoms` are the rows' depths in the plot's axes."""

    def __init__(
        self, findings: Findings, rows: Sequence[Row], plot_share: float = _LEAST_PLOT_SHARE
    ) -> None:
        """Names are wrapped or cut to leave the plot that share of the figure's width."""
        self._rows, self._points = rows, style.name_points(findings)
        numbers = zip(*(row.numbers for row in rows), strict=True)
        widths = [width_of(column, self._points) + _GAP for column in numbers]
        self._right = findings.inches - style.MARGIN_INCHES
        self._plot_end = self._right - sum(widths) - _GAP
        self._number_ends = self._plot_end + _GAP + np.cumsum(widths)

        names = list(zip(*(row.names for row in rows), strict=True))
        self._indent = _INDENT * (len(names) == 1 and any(row.continues for row in rows))
        room = self._plot_end - style.MARGIN_INCHES - plot_share * findings.inches
        room -= self._indent + 1.5 * _GAP * len(names)
        wanted = [width_of(map(visible, column), self._points) for column in names]
        self._labels = [
            fitted(column, inches, self._points)
            for column, inches in zip(names, shared_out(wanted, room), strict=True)
        ]
        widths = [width_of(own.values(), self._points) + 1.5 * _GAP for own in self._labels]
        self._name_starts = style.MARGIN_INCHES + np.cumsum([0, *widths])
        self.plot_start = float(self._name_starts[-1] + self._indent)
        self.plot_inches = self._plot_end - self.plot_start

        self._heights = np.array([self._height_of(row) for row in rows])
        self.bottoms = np.cumsum(self._heights + [_ABOVE_HEADING * r.is_heading for r in rows])
        self.places = self.bottoms - self._heights / 2
        self.inches = float(self.bottoms[-1]) + _AXIS

    def _names_of(self, row: Row) -> list[str]:
        return [labels[name] for labels, name in zip(self._labels, row.names, strict=True)]

    def _height_of(self, row: Row) -> float:
        texts = (*self._names_of(row), *row.numbers)
        padding = _PADDING * (0.5 if self._indent else 1)
        return max(height_of(text, self._points) for text in texts) + padding

    def draw(self, figure: Figure, bottom: float, label: str, ticks: Sequence[float]) -> Axes:
        """The axis runs from the first of the ticks to the last, with `label` beneath."""
        axes = self.frame(figure, bottom + self.inches, (ticks[0], ticks[-1]))
        axes.set_xticks(ticks, [number(tick, "g") for tick in ticks])
        axes.tick_params(labelsize=self._points, length=2, pad=1.5)
        half = width_of([label], self._points) / 2
        middle = min(self.plot_start + self.plot_inches / 2, self._right - half)
        write(figure, middle, bottom + 0.09, label, self._points, ha="center")
        for first, last in self._sections():
            colours = [style.FAINT if tick else style.MUTED for tick in ticks]
            axes.vlines(ticks, first, last, colours, lw=0.4, clip_on=False, zorder=0)
        return axes

    def frame(self, figure: Figure, top: float, limits: tuple[float, float]) -> Axes:
        """The names, the numbers and the rules, around empty axes."""
        depth = float(self.bottoms[-1])
        box = np.array([self.plot_start, top - depth, self.plot_inches, depth])
        axes = figure.add_axes(tuple(box / np.tile(figure.get_size_inches(), 2)))
        axes.set(xlim=limits, ylim=(depth, 0), yticks=[], facecolor="none")
        axes.spines["left"].set_visible(False)

        tops = self.bottoms - self._heights
        rules: dict[str, list[float]] = {style.MUTED: [], style.FAINT: []}
        for at, row in enumerate(self._rows):
            self._write(figure, row, top - self.places[at])
            if at and not (row.continues or row.is_heading):
                is_dark = row.is_total or self._rows[at - 1].is_heading
                rules[style.MUTED if is_dark else style.FAINT] += [tops[at]]
        ends = (np.array([style.MARGIN_INCHES, self._right]) - self.plot_start) / self.plot_inches
        left, right = limits[0] + ends * (limits[1] - limits[0])
        for colour, places in rules.items():
            axes.hlines(places, left, right, colour, lw=0.4, clip_on=False, zorder=0)
        return axes

    def _write(self, figure: Figure, row: Row, y: float) -> None:
        colour = style.MUTED if row.is_heading else style.INK
        for x, name in zip(self._name_starts, self._names_of(row), strict=False):
            write(figure, x + self._indent * row.continues, y, name, self._points, color=colour)
        for x, text in zip(self._number_ends, row.numbers, strict=True):
            write(figure, x, y, text, self._points, color=colour, ha="right")

    def _sections(self) -> list[tuple[float, float]]:
        """The top and the bottom of the rows under each heading."""
        headings = [at for at, row in enumerate(self._rows) if row.is_heading]
        ends = [*headings[1:], len(self._rows)]
        return [
            (self.bottoms[at], self.bottoms[end - 1])
            for at, end in zip(headings, ends, strict=True)
        ]
