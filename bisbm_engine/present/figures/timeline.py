"""The time points along an axis, and a course over them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bisbm_engine.core.arrays import Flags, Floats
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.labels import distinct, short
from bisbm_engine.present.figures.lettering import width_of
from bisbm_engine.present.numbers import number

TICK_POINTS = 6.5
_LONGEST, _ALWAYS_LEVEL = 24, 4
_GAP, _LINE, _MARGIN = 0.05, 0.11, 0.08


@dataclass(frozen=True)
class Timeline:
    places: Floats
    """Of each time point, between 0 and 1."""
    ticks: dict[float, str]
    """As many labels as do not overlap."""
    upright: bool
    name: str

    @classmethod
    def of(cls, findings: Findings, inches: float, *, evenly: bool = False) -> Self:
        """For an axis of this length. Numbers and dates keep their distances, unless `evenly`."""
        points = findings.result.summary.time_points or []
        at = np.array([point.position for point in points], float)
        if evenly or not np.isfinite(at).all() or (np.diff(at) <= 0).any():
            at = np.arange(len(points), dtype=float)
        shares = (at - at[0]) / np.ptp(at) if len(at) > 1 else at * 0 + 0.5
        places = _MARGIN + (1 - 2 * _MARGIN) * shares
        labels = [*distinct((point.time for point in points), _LONGEST).values()]
        labels = [short(label, 2 * _LONGEST) for label in labels]
        widths = [width_of([label], TICK_POINTS) + _GAP for label in labels]
        kept = _apart(places * inches, widths)
        is_clear = (
            len(kept) == len(labels) and max(widths[0], widths[-1]) < _MARGIN * 2 * inches + 0.2
        )
        if upright := not is_clear and max(map(len, labels)) > _ALWAYS_LEVEL:
            kept = _apart(places * inches, [_LINE] * len(labels))
        name = short(findings.time_name, style.letters(inches, 7))
        return cls(places, {places[t]: labels[t] for t in kept}, upright, name)

    @property
    def inches(self) -> float:
        """What its labels and its name take, under the axis."""
        return 0.22 + (width_of(self.ticks.values(), TICK_POINTS) if self.upright else _LINE)

    def mark(self, axes: Axes, *, labelled: bool = True) -> None:
        axes.set_xlim(0, 1)
        axes.set_xticks([*self.ticks] * labelled, [*self.ticks.values()] * labelled)
        axes.tick_params(labelsize=TICK_POINTS, length=0, pad=3)
        axes.tick_params("x", labelrotation=90 * self.upright)
        # One line of marks, since a tick for each time of each panel takes seconds.
        foot = axes.get_xaxis_transform()
        look: dict[str, Any] = {"color": style.MUTED, "transform": foot, "clip_on": False}
        axes.plot(self.places, 0 * self.places, ls="", marker=3, ms=2, mew=0.6, **look)
        if labelled:
            axes.set_xlabel(self.name, size=7, labelpad=2)


def _apart(places: Floats, widths: list[float]) -> list[int]:
    kept, taken = [], -np.inf
    for at, (place, width) in enumerate(zip(places, widths, strict=True)):
        if place - width / 2 >= taken:
            kept.append(at)
            taken = place + width / 2
    return kept


def limits_of(values: Floats, least: float) -> tuple[float, float]:
    """Of a scale that holds them all, and at least `least` on each side of zero."""
    known = values[np.isfinite(values)]
    low, high = known.min(initial=-least), known.max(initial=least)
    return float(low - 0.07 * (high - low)), float(high + 0.07 * (high - low))


def draw_course(
    axes: Axes,
    timeline: Timeline,
    course: Floats,
    limits: tuple[float, float],
    colour: str,
    hollow: Flags | None = None,
) -> None:
    """`course` is (3, times): the estimates and their intervals' ends. NaN leaves a gap."""
    (estimates, low, high), places = course, timeline.places
    axes.axhline(0, color=style.MUTED, lw=0.5, ls=(0, (3, 2)))
    axes.vlines(places, low, high, color=colour, lw=0.8, alpha=0.7, gid="intervals")
    axes.plot(places, estimates, color=colour, lw=1.1, gid="course")
    faces = np.where(np.zeros(len(places), bool) if hollow is None else hollow, "white", colour)
    size = 13 if len(places) < 10 else 7
    axes.scatter(places, estimates, size, faces.tolist(), edgecolors=colour, lw=0.7, zorder=3)
    axes.set_ylim(limits)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(round(value, 9) + 0, "g")))
