"""The keys at the foot of a figure that is laid out in inches."""

from dataclasses import dataclass
from math import ceil
from typing import Any, Self

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.labels import wrapped

_POINTS = 7
_LINE_INCHES = 0.16
_MARK_LETTERS = 8  # The room of an entry's mark.


def entry(text: str, colour: Any, marker: Any = "o", ls: Any = "", **look: Any) -> Line2D:
    return Line2D([], [], color=colour, marker=marker, ls=ls, label=text, **{"ms": 4, **look})


@dataclass(frozen=True)
class _Legend:
    entries: list[Line2D]
    labels: list[str]
    across: int
    inches: float

    @classmethod
    def of(cls, entries: list[Line2D], width: float) -> Self:
        """In as many columns as its longest entry allows."""
        letters = style.letters(width, _POINTS)
        labels = [wrapped(str(line.get_label()), letters - _MARK_LETTERS) for line in entries]
        lines = "\n".join(labels).split("\n")
        across = max(letters // (max(map(len, lines)) + _MARK_LETTERS), 1)
        n_lines = ceil(len(entries) / across) + len(lines) - len(entries)
        return cls(entries, labels, across, _LINE_INCHES * n_lines)


class Keys:
    """One above another. Their height is known before there is a figure to draw them in."""

    def __init__(self, width: float, *keys: list[Line2D]) -> None:
        self._legends = [_Legend.of(entries, width) for entries in keys if entries]
        self.inches = sum(legend.inches for legend in self._legends) + 0.08

    def draw(self, figure: Figure, bottom: float = 0) -> None:
        for legend in reversed(self._legends):
            figure.legend(
                legend.entries,
                legend.labels,
                loc="lower center",
                bbox_to_anchor=(0.5, bottom / figure.get_figheight()),
                ncols=legend.across,
                fontsize=_POINTS,
                borderpad=0,
            )
            bottom += legend.inches
