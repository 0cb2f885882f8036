"""Small multiples: panels of one size in rows, each under a heading of a few lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.lettering import cut_to, write

LEFT, GAP = 0.56, 0.16
HEADING_POINTS = 6.5
_LINE, _BETWEEN_ROWS = 0.115, 0.16

Heading = Sequence[tuple[str, dict[str, Any]]]
"""Lines, each with its look."""


@dataclass(frozen=True)
class Multiples:
    """In inches. They share their scales, so only the outer ones need room for labels."""

    count: int
    across: int
    width: float
    height: float
    n_lines: int

    @classmethod
    def of(
        cls, findings: Findings, count: int, widths: tuple[float, float], n_lines: int, shape: float
    ) -> Self:
        """`widths` are a panel's least and most. `shape` is its height over its width."""
        room = findings.inches - LEFT - style.MARGIN_INCHES + GAP
        n_rows = ceil(count / max(int(room / (widths[0] + GAP)), 1))
        across = ceil(count / n_rows)
        width = min(room / across - GAP, widths[1])
        return cls(count, across, width, shape * width, n_lines)

    @property
    def _step(self) -> float:
        return self.height + self.n_lines * _LINE + _BETWEEN_ROWS

    @property
    def inches(self) -> float:
        return ceil(self.count / self.across) * self._step

    def is_leftmost(self, at: int) -> bool:
        return at % self.across == 0

    def is_lowest(self, at: int) -> bool:
        """Whether no panel is under it."""
        return at + self.across >= self.count

    def name_axes(self, figure: Figure, bottom: float, x: str, y: str) -> None:
        """Once for all the panels."""
        wide = self.across * (self.width + GAP) - GAP
        high = self.inches - self._step + self.height
        write(figure, LEFT + wide / 2, bottom - 0.26, cut_to([x], wide, 7), 7, ha="center")
        write(
            figure, 0.2, bottom + high / 2, cut_to([y], high + 0.4, 7), 7, ha="center", rotation=90
        )

    def draw(self, figure: Figure, bottom: float, headings: Sequence[Heading]) -> list[Axes]:
        panels = []
        for at, heading in enumerate(headings):
            row, column = divmod(at, self.across)
            x, y = LEFT + column * (self.width + GAP), bottom + self.inches - (row + 1) * self._step
            box = np.array([x, y, self.width, self.height]) / np.tile(figure.get_size_inches(), 2)
            panels.append(figure.add_axes(tuple(box)))
            panels[-1].tick_params(labelleft=self.is_leftmost(at), labelbottom=self.is_lowest(at))
            for line, (text, look) in enumerate(heading):
                above = (self.n_lines - line - 0.2) * _LINE
                write(figure, x, y + self.height + above, text, HEADING_POINTS, **look)
        return panels
