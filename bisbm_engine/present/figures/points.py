"""The samples behind a pair, the strongest pairs, and a module."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from bisbm_engine.core.nouns import capital
from bisbm_engine.core.study import SampleColumn
from bisbm_engine.core.wording import q_value_is
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.asked import asked_block, asked_pair, strongest
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.key import Keys, entry
from bisbm_engine.present.figures.labels import distinct, short, visible, wrapped
from bisbm_engine.present.figures.lettering import width_of
from bisbm_engine.present.figures.rivals import Rivals
from bisbm_engine.present.figures.scatter import (
    Looks,
    Scale,
    column_named,
    levels_of,
    scatter,
)
from bisbm_engine.result.edge_documents import Edge
from bisbm_engine.result.views import PairView, view_module, view_pair

N_TOP_PAIRS = 4
_POINTS = 7
# Around each panel, in inches: left, right, below and above.
_LEFT, _RIGHT, _BELOW, _ABOVE = 0.66, 0.08, 0.46, 0.24
_LOG = " (log)"
_LEVEL_LETTERS, _LETTER_INCHES = 20, 0.055
# A level that has this much of the axis is written along it.
_LEVEL_INCHES, _LINE_INCHES = 0.6, 0.11


def pair(findings: Findings) -> Figure:
    view = view_pair(findings.result, *asked_pair(findings), findings.alpha)
    [looks] = Looks.of([view], findings.query.colour_by)
    verdict = "A discovery" if view.discovered else "Not a discovery"
    rivals = Rivals(findings, view.beyond) if view.beyond else None
    count = 3 if rivals else 2
    figure, panels = _panels(
        findings,
        (2, count - 1) if style.is_narrow(findings) else (1, count),
        [looks.key, marks([view])],
        "The samples behind a pair",
        f"{verdict} at {findings.level}: {q_value_is(view.edge.q_value)}. {_correlations(view)}",
        view.support.message if view.support else "",
        visible(f"As analysed, values are {view.analysed_as}."),
        visible(view.beyond.message) if view.beyond else "",
        rivals=rivals,
    )
    if len(panels) > count:  # Before and after stay side by side, under one wide panel.
        panels[0].set_position(Bbox.union([axes.get_position() for axes in panels[:2]]))
        panels.pop(1).remove()
    titles = ("As measured", "As analysed", "After the community")[:count]
    _draw_pair(panels, view, looks, titles, _names([view], panels[-1]))
    return figure


def top_pairs(findings: Findings) -> Figure:
    count = N_TOP_PAIRS // 2 if style.is_narrow(findings) else N_TOP_PAIRS
    views = [
        view_pair(findings.result, *ids, findings.alpha, beyond=False)
        for ids in strongest(findings, count)
    ]
    looks = Looks.of(views, findings.query.colour_by)
    statistic = findings.result.summary.statistic
    assert statistic
    figure, panels = _panels(
        findings,
        (2, count),
        [looks[0].key, marks(views)],
        "The strongest pairs",
        visible(f"Above, as measured. Below, as analysed: {views[0].analysed_as}."),
    )
    names = _names(views, panels[0])
    for at, view in enumerate(views):
        r = ", ".join(f"{r:.2f}" for r, _, _ in _intervals(view.edge))
        titles = (
            q_value_is(view.edge.q_value) + ", not discovered" * (not view.discovered),
            f"{statistic.symbol} = {r}",
        )
        _draw_pair(panels[at::count], view, looks[at], titles, names)
    for unused in (*panels[len(views) : count], *panels[count + len(views) :]):
        unused.remove()
    return figure


def module(findings: Findings) -> Figure:
    row, column = asked_block(findings)
    view = view_module(findings.result, row, column, findings.alpha)
    variable = view.follows if findings.query.colour_by is None else findings.query.colour_by
    [looks], block = Looks.of([view], variable), view.module
    count, kind = 3 if variable else 1, "Module" if view.is_module else "Block"
    shape = (count, 1) if style.is_narrow(findings) else (1, max(count, 2))
    width = findings.inches / shape[1] - _LEFT - _RIGHT
    across, below = _along(column_named(view, variable), width) if variable else (None, 0)
    test = "not tested" if block.q_value is None else q_value_is(block.q_value)
    figure, panels = _panels(
        findings,
        shape,
        [looks.key],
        f"{kind} {row} \N{MULTIPLICATION SIGN} {column} ({test})",
        "A sample's score is the mean of a cluster's standardised values, before any adjustment."
        + " Members that run against the rest are turned round." * (not findings.signed),
        below=below,
    )
    scores = [Scale(np.array([getattr(point, axis) for point in view.samples])) for axis in "xy"]
    names = [f"{capital(findings.nouns.one(s))} cluster {n}" for s, n in enumerate((row, column))]
    scatter(panels[0], scores[0], scores[1], looks, fitted=findings.signed)
    _label(panels[0], names[0], names[1])
    for axes, own, name in zip(panels[1:], scores, names, strict=False):
        if variable and across:
            scatter(axes, across, own, looks)
            _label(axes, variable, name, below)
        else:
            axes.remove()
    return figure


def _intervals(edge: Edge) -> list[tuple[float, float, float]]:
    values = edge.model_dump()
    return [
        (values[name], values[f"{name}_low"], values[f"{name}_high"])
        for name in ("correlation", "correlation_first", "correlation_second")
        if values[name] is not None
    ]


def _correlations(view: PairView) -> str:
    if view.curve:
        return f"The bias-corrected distance correlation is {view.edge.correlation:.2f}."
    places = [f" in {group}" for group in distinct(view.groups, 60).values()] or [""]
    told = (
        f"r = {r:.2f} (95% interval {low:.2f} to {high:.2f}){place}"
        for (r, low, high), place in zip(_intervals(view.edge), places, strict=True)
    )
    return "; ".join(told) + "."


def marks(views: list[PairView]) -> list[Line2D]:
    key = []
    if any(point.absent for view in views for point in view.samples):
        key.append(entry("Absent in either (zero or empty)", style.MUTED, mfc="none", mew=0.6))
    subjects = ([p.subject for p in view.samples if p.subject is not None] for view in views)
    if any(len(set(own)) < len(own) for own in subjects):
        key.append(entry("One subject", style.FAINT, "", ls="-"))
    return key


def _names(views: list[PairView], panel: Axes) -> dict[str, str]:
    """Of the pairs' features, as two lines along a panel's shorter side can hold them."""
    edges = [view.edge for view in views]
    names = [name for edge in edges for name in (edge.row_display_name, edge.column_display_name)]
    return distinct(names, 2 * min(_letters_along(panel)) - len(_LOG))


def _letters_along(axes: Axes) -> list[int]:
    return [style.letters(pixels / axes.figure.dpi + 0.2, _POINTS) for pixels in axes.bbox.size]


def _draw_pair(
    panels: list[Axes], view: PairView, looks: Looks, titles: tuple[str, ...], names: dict[str, str]
) -> None:
    """As measured, as analysed and, if there is a third panel, beyond the community."""
    (measured, *others), points = panels, view.samples
    row, column = names[view.edge.row_display_name], names[view.edge.column_display_name]
    hollow = np.array([point.absent for point in points])
    x, y = (Scale.of_measured([getattr(p, f"{axis}_measured") for p in points]) for axis in "xy")
    scatter(measured, x, y, looks, hollow)
    _label(measured, row + _LOG * x.is_log, column + _LOG * y.is_log)
    for axes, fields in zip(others, (("x", "y"), ("x_specific", "y_specific")), strict=False):
        x, y = (Scale(np.array([getattr(p, field) for p in points], float)) for field in fields)
        scatter(axes, x, y, looks, hollow, fitted=True, curve=view.curve)
        _label(axes, row, column)
    for axes, title in zip(panels, titles, strict=True):
        fits = width_of([title], _POINTS) < axes.bbox.width / axes.figure.dpi
        axes.set_title(title, size=_POINTS, loc="left" if fits else "right", y=1, pad=4)


def _along(column: SampleColumn, inches: float) -> tuple[Scale, float]:
    """A number is its own place. A level's samples are spread a little, so that they show.

    With it come the inches that its ticks need under the panel, beyond one line.
    """
    if column.kind == "numeric":
        return Scale(np.array(column.values, float)), 0
    places = {level: at for at, level in enumerate(levels_of(column))}
    spread = np.random.default_rng(0).uniform(-0.25, 0.25, len(column.values))
    own = np.array([places.get(str(value), np.nan) for value in column.values]) + spread
    if upright := inches < _LEVEL_INCHES * len(places):
        labels = [*distinct(places, _LEVEL_LETTERS).values()]
        below = _LETTER_INCHES * (max(map(len, labels)) - 1)
    else:
        room = style.letters(inches / max(len(places), 1), _POINTS) - 2
        labels = [wrapped(label, room) for label in distinct(places, 3 * room).values()]
        below = _LINE_INCHES * max((label.count("\n") for label in labels), default=0)
    return Scale(own, dict(enumerate(labels)), of_levels=True, upright=upright), below


def _label(axes: Axes, x: str, y: str, below: float = 0) -> None:
    """On up to two lines, and at fixed places, which spares measuring every tick."""
    width, height = np.divide(axes.bbox.size, axes.figure.dpi)
    for axis, name, room in zip(
        (axes.xaxis, axes.yaxis), (x, y), _letters_along(axes), strict=True
    ):
        axis.set_label_text(wrapped(short(name, 2 * room), room), size=_POINTS, linespacing=1.1)
    axes.xaxis.set_label_coords(0.5, -(0.18 + below) / height)
    axes.yaxis.set_label_coords(-(_LEFT - 0.25) / width, 0.5)


def _panels(
    findings: Findings,
    shape: tuple[int, int],
    keys: list[list[Line2D]],
    title: str,
    *notes: str,
    below: float = 0,
    rivals: Rivals | None = None,
) -> tuple[Figure, list[Axes]]:
    """Row by row, over their keys and any rivals. `below` is more room under each, in inches."""
    cell = findings.inches / shape[1]
    width = cell - _LEFT - _RIGHT
    height = float(np.clip(0.8 * width, 1.3, min(3.5, 4 / shape[0]) if shape[1] == 1 else 3.5))
    legends = Keys(findings.inches, *keys)
    floor = rivals.inches if rivals else 0
    foot = floor + legends.inches
    below += _BELOW
    step = height + below + _ABOVE
    figure = style.start(findings, foot + shape[0] * step, title, *notes, laid_out=False)
    inches = np.tile(figure.get_size_inches(), 2)
    panels = [
        figure.add_axes(tuple((j * cell + _LEFT, foot + i * step + below, width, height) / inches))
        for i in reversed(range(shape[0]))
        for j in range(shape[1])
    ]
    legends.draw(figure, floor)
    if rivals:
        rivals.draw(figure)
    return figure, panels
