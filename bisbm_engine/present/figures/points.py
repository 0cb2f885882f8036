"""The samples behind a pair, the strongest pairs, and a module."""

from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bisbm_engine.core.errors import InputError
from bisbm_engine.core.nouns import capital
from bisbm_engine.core.study import SampleColumn
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.labels import short, visible
from bisbm_engine.present.figures.scatter import (
    Looks,
    Scale,
    column_named,
    entry,
    levels_of,
    scatter,
)
from bisbm_engine.present.palette import PALETTE
from bisbm_engine.result.documents import Edge, EdgeQuery
from bisbm_engine.result.views import ModuleView, PairView, view_module, view_pair

N_TOP_PAIRS = 4
_POINTS = 7
# Around each panel, in inches: left, right, below and above.
_LEFT, _RIGHT, _BELOW, _ABOVE = 0.56, 0.08, 0.36, 0.24
_KEY_LINE_INCHES = 0.16
_LEVEL_LETTERS, _LETTER_INCHES = 12, 0.055


def pair(findings: Findings) -> Figure:
    rows, columns = findings.query.row, findings.query.column
    if len(rows) != len(columns) or len(rows) > 1:
        message = "A pair is one row and one column. Give both, or neither for the strongest."
        raise InputError("inapplicable_option", message, option="row")
    row, column = (rows[0], columns[0]) if rows else _strongest(findings, 1)[0]
    view = view_pair(findings.result, row, column, findings.alpha)
    [looks] = Looks.of([view], findings.query.colour_by)
    verdict = "A discovery" if view.discovered else "Not a discovery"
    figure, panels = _panels(
        findings,
        (2, 1) if style.is_narrow(findings) else (1, 2),
        _key(looks, [view]),
        "The samples behind a pair",
        f"{verdict} at {findings.level}: q = {view.edge.q_value:.2g}. {_correlations(view)}",
        view.support.message if view.support else "",
        visible(f"As analysed, values are {view.analysed_as}."),
    )
    _draw_pair(panels[0], panels[1], view, looks, ("As measured", "As analysed"))
    return figure


def top_pairs(findings: Findings) -> Figure:
    count = N_TOP_PAIRS // 2 if style.is_narrow(findings) else N_TOP_PAIRS
    views = [
        view_pair(findings.result, *ids, findings.alpha) for ids in _strongest(findings, count)
    ]
    looks = Looks.of(views, findings.query.colour_by)
    statistic = findings.result.summary.statistic
    assert statistic
    figure, panels = _panels(
        findings,
        (2, count),
        _key(looks[0], views),
        "The strongest pairs",
        visible(f"Above, as measured. Below, as analysed: {views[0].analysed_as}."),
    )
    for at, view in enumerate(views):
        r = ", ".join(f"{r:.2f}" for r, _, _ in _intervals(view.edge))
        titles = (
            f"q = {view.edge.q_value:.2g}" + ", not discovered" * (not view.discovered),
            f"{statistic.symbol} = {r}",
        )
        _draw_pair(panels[at], panels[count + at], view, looks[at], titles)
    for unused in (*panels[len(views) : count], *panels[count + len(views) :]):
        unused.remove()
    return figure


def module(findings: Findings) -> Figure:
    row, column = findings.query.row_cluster, findings.query.column_cluster
    first = findings.featured[0] if not (row and column) and findings.featured else None
    row, column = (
        row or (first.row.number if first else 1),
        column or (first.column.number if first else 1),
    )
    view = view_module(findings.result, row, column, findings.alpha)
    variable = findings.query.colour_by or _followed(view)
    [looks], block = Looks.of([view], variable), view.module
    across = _along(column_named(view, variable)) if variable else None
    letters = max(map(len, across.ticks.values()), default=0) if across else 0
    below = _LETTER_INCHES * max(letters - 1, 0)
    test = "not tested" if block.q_value is None else f"q = {block.q_value:.2g}"
    count, kind = 3 if variable else 1, "Module" if view.is_module else "Block"
    figure, panels = _panels(
        findings,
        (count, 1) if style.is_narrow(findings) else (1, max(count, 2)),
        looks.key,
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


def _followed(view: ModuleView) -> str | None:
    """The column that a module follows most, of those that colours can show."""
    known = {column.name for column in view.metadata}
    variables = (f for f in view.module.metadata if len(f.levels or ()) <= len(PALETTE.categories))
    return next((variable.name for variable in variables if variable.name in known), None)


def _strongest(findings: Findings, count: int) -> list[tuple[str, str]]:
    """The first discoveries; where there is none, the pairs that came closest."""
    query = EdgeQuery(alpha=findings.alpha if findings.count() else 1)
    edges = findings.result.select_edges(query, limit=count)
    return list(zip(edges.row, edges.column, strict=True))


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
    places = [f" in {short(group, 30)}" for group in view.groups] or [""]
    told = (
        f"r = {r:.2f} (95% interval {low:.2f} to {high:.2f}){place}"
        for (r, low, high), place in zip(_intervals(view.edge), places, strict=True)
    )
    return "; ".join(told) + "."


def _key(looks: Looks, views: list[PairView]) -> list[Line2D]:
    key = [*looks.key]
    if any(view.edge.n_nonzero_both != len(view.samples) for view in views):
        key.append(entry("Zero or missing in either", style.MUTED, mfc="none", mew=0.6))
    if looks.points[0].subject is not None:
        key.append(entry("One subject", style.FAINT, "", ls="-"))
    return key


def _draw_pair(
    measured: Axes, analysed: Axes, view: PairView, looks: Looks, titles: tuple[str, str]
) -> None:
    points, edge = view.samples, view.edge
    hollow = np.array([not (point.x_measured and point.y_measured) for point in points])
    x, y = (Scale.of_measured([getattr(p, f"{axis}_measured") for p in points]) for axis in "xy")
    scatter(measured, x, y, looks, hollow)
    _label(measured, edge.row_display_name, edge.column_display_name, logs=(x.is_log, y.is_log))
    x, y = (Scale(np.array([getattr(point, axis) for point in points])) for axis in "xy")
    scatter(analysed, x, y, looks, hollow, fitted=True, curve=view.curve)
    _label(analysed, edge.row_display_name, edge.column_display_name)
    for axes, title in zip((measured, analysed), titles, strict=True):
        axes.set_title(title, size=_POINTS, loc="left", y=1, pad=4)


def _along(column: SampleColumn) -> Scale:
    """A number is its own place. A level's samples are spread a little, so that they show."""
    if column.kind == "numeric":
        return Scale(np.array(column.values, float))
    places = {level: at for at, level in enumerate(levels_of(column))}
    spread = np.random.default_rng(0).uniform(-0.25, 0.25, len(column.values))
    own = np.array([places.get(str(value), np.nan) for value in column.values]) + spread
    ticks = {float(at): short(level, _LEVEL_LETTERS) for level, at in places.items()}
    return Scale(own, ticks, of_levels=True)


def _label(
    axes: Axes, x: str, y: str, below: float = 0, logs: tuple[bool, bool] = (False, False)
) -> None:
    """At fixed places, which spares measuring every tick."""
    width, height = np.divide(axes.bbox.size, axes.figure.dpi)
    sides = zip((axes.xaxis, axes.yaxis), (x, y), (width, height), logs, strict=True)
    for axis, name, inches, is_log in sides:
        end = " (log)" if is_log else ""
        room = style.letters(inches + 0.2, _POINTS) - len(end)
        axis.set_label_text(short(name, room) + end, size=_POINTS)
    axes.xaxis.set_label_coords(0.5, -(0.18 + below) / height)
    axes.yaxis.set_label_coords(-(_LEFT - 0.15) / width, 0.5)


def _panels(
    findings: Findings,
    shape: tuple[int, int],
    key: list[Line2D],
    title: str,
    *notes: str,
    below: float = 0,
) -> tuple[Figure, list[Axes]]:
    """Row by row, over their key. `below` is more room under each, in inches."""
    cell = findings.inches / shape[1]
    width = cell - _LEFT - _RIGHT
    height = float(np.clip(0.8 * width, 1.3, 3.5))
    longest = max((len(str(line.get_label())) for line in key), default=0)
    across = max(style.letters(findings.inches, _POINTS) // (longest + 8), 1)
    foot = _KEY_LINE_INCHES * ceil(len(key) / across) + 0.08
    below += _BELOW
    step = height + below + _ABOVE
    figure = style.start(findings, foot + shape[0] * step, title, *notes, laid_out=False)
    inches = np.tile(figure.get_size_inches(), 2)
    panels = [
        figure.add_axes(tuple((j * cell + _LEFT, foot + i * step + below, width, height) / inches))
        for i in reversed(range(shape[0]))
        for j in range(shape[1])
    ]
    if key:
        figure.legend(handles=key, loc="lower center", ncols=across, fontsize=_POINTS, borderpad=0)
    return figure, panels
