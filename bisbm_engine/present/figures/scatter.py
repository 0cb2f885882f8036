"""One panel of samples: their places, their colours and their marks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import cycle
from math import ceil, floor
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bisbm_engine.core.arrays import Flags, Floats
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.study import SampleColumn
from bisbm_engine.core.wording import listed, quoted
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.key import entry
from bisbm_engine.present.figures.labels import distinct, short
from bisbm_engine.present.palette import PALETTE
from bisbm_engine.result.views import ModuleView, PairView, Point

_MARKERS, _LINES = ("o", "^"), ("-", "--")
_TICK_POINTS = 6.5
_LOG_FROM_RATIO = 30
_GUTTER = 0.14
_MOST_VECTOR_POINTS = 600
_LONGEST_ENTRY = 90
_NUMBERED = re.compile(r"([^0-9]*?)((?:^-)?[0-9]+(?:[.,][0-9]+)?)")


@dataclass(frozen=True)
class Scale:
    """Values as places along an axis, with any ticks of its own."""

    places: Floats
    ticks: dict[float, str] = field(default_factory=dict)
    gutter: float | None = None
    """Where a line parts the values from those that have no place among them."""
    of_levels: bool = False
    is_log: bool = False
    upright: bool = False
    """Whether its ticks are written so."""

    @classmethod
    def of_measured(cls, measured: Sequence[float | None]) -> Self:
        """Logarithmic if they span that much. Gaps, and the zeros of a log, lie beside the axis."""
        values = np.array(measured, float)
        positive = values[values > 0]
        is_log = not (values < 0).any() and bool(positive.max() > _LOG_FROM_RATIO * positive.min())
        places = np.log10(np.where(values > 0, values, np.nan)) if is_log else values
        low, high = np.nanmin(places), np.nanmax(places)
        if is_log:
            powers = range(ceil(low), floor(high) + 1)
            ticks = {float(p): _number(10.0**p) for p in powers[:: ceil(len(powers) / 4)]}
        else:
            found = MaxNLocator(4).tick_values(low, high)
            ticks = {float(tick): _number(tick) for tick in found if low <= tick <= high}
        if not (apart := np.isnan(places)).any():
            return cls(places, ticks, is_log=is_log)
        beside = low - _GUTTER * (high - low or 1)
        kinds = {"0": (values[apart] == 0).any(), "NA": np.isnan(values).any()}
        ticks = {tick: text for tick, text in ticks.items() if tick - low > 0.04 * (high - low)}
        ticks[beside] = "/".join(text for text, is_there in kinds.items() if is_there)
        return cls(np.where(apart, beside, places), ticks, (beside + low) / 2, is_log=is_log)


def _number(value: float) -> str:
    text = f"{value:,.0f}" if 1000 <= abs(value) < 1e5 else f"{value:.3g}"
    return (
        text.replace("e+0", "e")
        .replace("e+", "e")
        .replace("e-0", "e-")
        .replace("-", "\N{MINUS SIGN}")
    )


@dataclass(frozen=True)
class Looks:
    """Each sample's colour and group, and the key to them."""

    points: Sequence[Point]
    groups: list[str]
    colours: Floats
    inks: list[str]
    """Of each group's line."""
    key: list[Line2D]

    @classmethod
    def of(cls, views: Sequence[PairView | ModuleView], colour_by: str | None) -> list[Self]:
        """One for each view. They can have different samples, and have one key."""
        if reason := views[0].no_samples:
            raise InputError("no_samples", f"There are no points to draw. {reason}")
        groups = views[0].groups
        is_second = [point.group in groups[1:] for view in views for point in view.samples]
        plain = PALETTE.groups if groups else PALETTE.categories
        colours = to_rgba_array(plain)[np.array(is_second, int)]
        columns = [column_named(view, colour_by) for view in views] if colour_by else []
        values = [value for column in columns for value in column.values]
        # The column that makes the groups must not give each the other's colour.
        in_groups = [point.group for view in views for point in view.samples]
        is_coloured = bool(columns) and not (groups and values == in_groups)
        inks = plain if groups and not is_coloured else [style.INK] * 2
        key = [*map(entry, distinct(groups, _LONGEST_ENTRY).values(), inks, _MARKERS, _LINES)]
        if is_coloured:
            colours, entries = _coloured(columns[0].model_copy(update={"values": values}))
            key += entries
        parts = np.split(colours, np.cumsum([len(view.samples) for view in views]))
        return [
            cls(v.samples, groups, own, inks, key) for v, own in zip(views, parts, strict=False)
        ]

    def members(self) -> list[Flags]:
        groups = np.array([point.group or "" for point in self.points])
        return [groups == group for group in self.groups or [""]]


def column_named(view: PairView | ModuleView, name: str) -> SampleColumn:
    columns = {column.name: column for column in view.metadata}
    if name not in columns:
        message = f"The samples have no column {quoted(name)}. Use {listed(list(columns), 30)}."
        raise InputError("unknown_column", message, option="colour_by")
    return columns[name]


def levels_of(column: SampleColumn) -> list[str]:
    return sorted({str(value) for value in column.values if value is not None}, key=_by_number)


def _by_number(level: str) -> tuple[str, float, str]:
    """Month 2 comes before month 12."""
    found = _NUMBERED.match(level)
    return (found[1], float(found[2].replace(",", ".")), level) if found else (level, -np.inf, "")


def _coloured(column: SampleColumn) -> tuple[Floats, list[Line2D]]:
    name, known = (
        short(column.name, _LONGEST_ENTRY),
        [value for value in column.values if value is not None],
    )
    named: dict[Any, Any]
    if column.kind == "numeric" and known:
        low, high = float(min(known)), float(max(known))
        ramp = LinearSegmentedColormap.from_list("", PALETTE.numbers)
        named = {value: ramp((float(value) - low) / (high - low or 1)) for value in known}
        steps = zip(np.linspace(low, high, 3), ramp([0.0, 0.5, 1.0]), strict=True)
        key = [entry(_number(value), colour) for value, colour in steps]
    else:
        named = dict(zip(levels_of(column), cycle(PALETTE.categories)))
        labels = distinct(named, _LONGEST_ENTRY)
        key = [entry(labels[level], colour) for level, colour in named.items()]
        if len(named) > len(PALETTE.categories):
            key = [entry(f"{len(named):,} levels, so colours repeat", style.INK, "")]
    if None in column.values:
        key.append(entry("missing", PALETTE.missing))
    colours = to_rgba_array([named.get(value, PALETTE.missing) for value in column.values])
    return colours, [entry(f"{name}:", style.INK, ""), *key]


def scatter(
    axes: Axes,
    x: Scale,
    y: Scale,
    looks: Looks,
    hollow: Flags | None = None,
    *,
    fitted: bool = False,
    curve: Sequence[tuple[float, float]] | None = None,
) -> None:
    """A subject's samples join at their centre. `fitted` adds each group's line, or `curve`."""
    places = np.column_stack([x.places, y.places])
    subjects = [point.subject for point in looks.points]
    as_image = len(places) > _MOST_VECTOR_POINTS
    if subjects[0] is not None and not x.of_levels:
        codes = np.unique(np.array(subjects, str), return_inverse=True)[1]
        centres = np.array([np.bincount(codes, own) / np.bincount(codes) for own in places.T]).T
        if np.nanmax(np.nanstd(centres, axis=0) / np.nanstd(places, axis=0)) > 1e-3:
            spokes = list(np.stack([places, centres[codes]], axis=1))
            axes.add_collection(
                LineCollection(spokes, color=style.FAINT, lw=0.4, rasterized=as_image)
            )
    faces = looks.colours.copy()
    faces[:, 3] = 0.75 if hollow is None else np.where(hollow, 0, 0.75)
    size = float(np.clip(700 * axes.bbox.width / axes.figure.dpi / len(places), 4, 14))
    for own, marker, dashes, ink in zip(
        looks.members(), _MARKERS, _LINES, looks.inks, strict=False
    ):
        dots = axes.scatter(places[own, 0], places[own, 1], size, marker=marker, zorder=2)
        dots.set(fc=faces[own], ec=looks.colours[own], lw=0.45, rasterized=as_image)
        if curve:
            axes.plot(*np.transpose(curve), color=ink, lw=0.9)
        elif fitted and np.ptp(across := x.places[own]) > 0:
            ends = np.array([across.min(), across.max()])
            line = np.polyval(np.polyfit(across, y.places[own], 1), ends)
            axes.plot(ends, line, dashes, color=ink, lw=0.9)
    for scale, axis, rule in ((x, axes.xaxis, axes.axvline), (y, axes.yaxis, axes.axhline)):
        if scale.ticks:
            ticks = _spaced(scale, axes.bbox.width / axes.figure.dpi) if scale is x else scale.ticks
            axis.set_ticks(list(ticks), list(ticks.values()))
        else:
            axis.set_major_locator(MaxNLocator(4, integer=True))
        if scale.gutter is not None:
            rule(scale.gutter, color=style.MUTED, lw=0.4, ls=":")
    axes.tick_params(labelsize=_TICK_POINTS, length=2, pad=1.5)
    axes.tick_params("x", labelrotation=90 * x.upright)


def _spaced(scale: Scale, inches: float) -> dict[float, str]:
    """Of the ticks along the foot, as many as do not overlap."""
    unit = (
        0.9 * 72 * inches / _TICK_POINTS / (np.nanmax(scale.places) - np.nanmin(scale.places) or 1)
    )
    kept, taken = {}, -np.inf
    for tick, text in sorted(scale.ticks.items()):
        half = 0.5 if scale.of_levels else 0.3 * len(text) + 0.15
        if tick * unit - half >= taken:
            kept[tick], taken = text, tick * unit + half
    return kept
