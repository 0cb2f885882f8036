"""One pair over time: its course, and its samples at each time point."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.wording import q_value_is
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.asked import asked_pair
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.key import Keys, entry
from bisbm_engine.present.figures.labels import visible
from bisbm_engine.present.figures.lettering import cut_to, width_of, write
from bisbm_engine.present.figures.multiples import HEADING_POINTS, LEFT, Heading, Multiples
from bisbm_engine.present.figures.points import marks
from bisbm_engine.present.figures.scatter import Looks, Scale, scatter
from bisbm_engine.present.figures.timeline import Timeline, draw_course, limits_of
from bisbm_engine.present.numbers import number
from bisbm_engine.result.views import PairAtTime, PairView, view_pair

_COURSE_INCHES, _NAME_INCHES, _UNDER_PANELS = 1.1, 0.2, 0.34


def pair_by_time(findings: Findings) -> Figure:
    result = findings.result
    ids = asked_pair(findings, "change" if "changes" in result.parts else "bisbm")
    view = view_pair(result, *ids, findings.alpha, beyond=False)
    # Unlike the course, these have each time's metadata, to colour by.
    views = [
        view_pair(at, *ids, findings.alpha)
        for at, own in zip(result.time_points, view.course, strict=True)
        if own.edge and (at.data or findings.query.colour_by)
    ]
    looks = Looks.of(views, findings.query.colour_by) if views else []
    grid = Multiples.of(findings, len(view.course), (1.2, 2.2), 3, 0.9)
    panels = (grid.inches + _UNDER_PANELS) * bool(views)
    width = findings.inches - LEFT - style.MARGIN_INCHES
    timeline = Timeline.of(findings, width)
    of_course = [
        entry("An edge at that time", style.INK),
        entry("Not an edge then", style.INK, mfc="white", mew=0.7),
    ]
    below = Keys(findings.inches, *([looks[0].key, marks(views)] if views else []))
    between = Keys(findings.inches, of_course)
    bottom = below.inches + panels + between.inches + timeline.inches
    figure = style.start(
        findings,
        bottom + _COURSE_INCHES + _NAME_INCHES,
        "A pair over time",
        _verdict(findings, view),
        visible(f"At each time, values are {views[0].analysed_as}.") if views else "",
        laid_out=False,
        doubts=[warning for own in findings.at_times for warning in own.voiding],
    )
    names = view.edge.row_display_name, view.edge.column_display_name
    both = " and ".join(cut_to([name], width / 2 - 0.15, 7.5) for name in names)
    write(figure, LEFT, bottom + _COURSE_INCHES + 0.08, both, 7.5)
    box = np.array([LEFT, bottom, width, _COURSE_INCHES]) / np.tile(figure.get_size_inches(), 2)
    _draw_course(figure.add_axes(tuple(box)), findings, timeline, view.course)
    between.draw(figure, below.inches + panels)
    if views:
        floor = below.inches + _UNDER_PANELS
        headings = [_heading(findings, own, grid.width) for own in view.course]
        _draw_samples(grid.draw(figure, floor, headings), view.course, views, looks)
        grid.name_axes(figure, floor, *names)
        below.draw(figure)
    return figure


def _verdict(findings: Findings, view: PairView) -> str:
    if (q_change := view.edge.q_change) is None:
        return "Its change was not tested."
    test = f"at a false discovery rate of {findings.level} ({q_value_is(q_change)})"
    if q_change <= findings.alpha:
        return f"It changes over time, {test}."
    return f"No change is shown {test}. To be an edge at only some times is no proof of one."


def _draw_course(
    axes: Axes, findings: Findings, timeline: Timeline, course: list[PairAtTime]
) -> None:
    statistic = findings.result.summary.statistic
    fields = ("correlation", "correlation_low", "correlation_high") if statistic else ("z", "", "")
    values: Floats = np.array(
        [[getattr(own.edge, field, None) for own in course] for field in fields], float
    )
    hollow = np.array([not own.discovered for own in course])
    draw_course(
        axes, timeline, values, limits_of(values, 0.25 if statistic else 1), style.INK, hollow
    )
    timeline.mark(axes)
    label = findings.score_name if findings.signed else "Score"
    if statistic:
        label = "Correlation" + "\n(95% interval)" * statistic.has_interval
    axes.set_ylabel(label, size=7, labelpad=2)


def _heading(findings: Findings, own: PairAtTime, inches: float) -> Heading:
    statistic, muted = findings.result.summary.statistic, {"color": style.MUTED}
    assert statistic
    when = findings.when(own.time)
    fits = width_of([visible(when)], HEADING_POINTS) <= inches
    lines: Heading = [(cut_to([when if fits else own.time], inches, HEADING_POINTS), {})]
    if not own.edge:
        return [*lines, ("Not tested", muted)]
    return [
        *lines,
        (f"{statistic.symbol} = {number(own.edge.correlation, '.2f')}", {}),
        (f"n = {len(own.samples):,}, {q_value_is(own.edge.q_value)}", muted),
    ]


def _draw_samples(
    panels: list[Axes], course: list[PairAtTime], views: list[PairView], looks: list[Looks]
) -> None:
    tested = [axes for axes, own in zip(panels, course, strict=True) if own.edge]
    for axes, view, own in zip(tested, views, looks, strict=True):
        x, y = (Scale(np.array([getattr(p, axis) for p in view.samples])) for axis in "xy")
        hollow = np.array([point.absent for point in view.samples])
        scatter(axes, x, y, own, hollow, fitted=True, curve=view.curve)
    every = np.array([(point.x, point.y) for view in views for point in view.samples])
    for axes in panels:
        axes.set(xlim=limits_of(every[:, 0], 1), ylim=limits_of(every[:, 1], 1))
        axes.locator_params(nbins=4, integer=True)
        axes.tick_params(labelsize=HEADING_POINTS, length=2, pad=1.5)
