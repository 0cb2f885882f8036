"""Each module's course over time, in a panel of its own."""

import numpy as np
from matplotlib.figure import Figure

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.nouns import capital
from bisbm_engine.core.wording import q_value_is
from bisbm_engine.present import palette
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.findings import Findings, Group
from bisbm_engine.present.figures.labels import OWN_NUMBERS, short, some_of, visible
from bisbm_engine.present.figures.lettering import cut_to
from bisbm_engine.present.figures.multiples import HEADING_POINTS, Heading, Multiples
from bisbm_engine.present.figures.timeline import Timeline, draw_course, limits_of
from bisbm_engine.result.dynamics import ModuleCourse

_USUAL_TOP = 12
_COLOURS = {
    "born": palette.GREEN,
    "died": palette.VERMILION,
    "reversed": "#8e44ad",
    "changed": palette.BLUE,
    "steady": style.MUTED,
}


def courses(findings: Findings) -> Figure:
    told, title = findings.dynamics, f"Modules over time, at a level of {findings.level}"
    modules = told.modules[: findings.query.top or _USUAL_TOP]
    if not modules:
        why = told.why_untested or f"No block passes as a module at {findings.level} at any time."
        return style.start(findings, 0.1, title, laid_out=False, caution=visible(why))
    grid = Multiples.of(findings, len(modules), (1.75, 3.1), 4, 0.55)
    timeline, has_samples = Timeline.of(findings, grid.width), bool(findings.result.data)
    score = f"mean {findings.score_name}"
    figure = style.start(
        findings,
        grid.inches + timeline.inches,
        title,
        some_of(len(modules), len(told.modules), "module", "first")
        + ", those with an event first" * (modules[0].event != "steady" and len(modules) > 1)
        + ". A point is the "
        + ("correlation of the two clusters' scores" if has_samples else f"{score} of its pairs")
        + ", with a 95% interval that does not allow for the module's selection.",
        "The q-value is of a test of change. Steady means that none was shown, not that there is "
        f"none. {OWN_NUMBERS}",
        laid_out=False,
    )
    values = np.array([_course(module, has_samples) for module in modules])
    limits = limits_of(values, 0.25 if has_samples else 0.5)
    headings = [_heading(findings, module, grid.width) for module in modules]
    for at, axes in enumerate(grid.draw(figure, timeline.inches, headings)):
        draw_course(axes, timeline, values[at], limits, _COLOURS[modules[at].event])
        timeline.mark(axes, labelled=grid.is_lowest(at))
        if grid.is_leftmost(at):
            axes.set_ylabel("Correlation" if has_samples else capital(score), size=7)
        if np.isnan(values[at, 0]).all():
            axes.set_title("No estimate", y=0.75, size=HEADING_POINTS, color=style.MUTED)
    return figure


def _course(module: ModuleCourse, has_samples: bool) -> Floats:
    points = [(p.correlation if has_samples else p.mean_z, p.low, p.high) for p in module.course]
    return np.array(points, float).T


def _heading(findings: Findings, module: ModuleCourse, inches: float) -> Heading:
    q_change, numbers = module.q_change, (module.row_cluster, module.column_cluster)
    event = module.event.capitalize()
    verdict = "Change not tested" if q_change is None else f"{event}, {q_value_is(q_change)}"
    weight = {} if module.event == "steady" else style.BOLD
    members = [
        _members(findings.nouns.one(side), findings.dynamic_groups[side][number - 1], inches)
        for side, number in enumerate(numbers)
    ]
    return [
        (verdict, {"color": _COLOURS[module.event], **weight}),
        ("Dynamic clusters {} \N{MULTIPLICATION SIGN} {}".format(*numbers), {"color": style.MUTED}),
        *((line, {}) for line in members),
    ]


def _members(noun: str, group: Group, inches: float) -> str:
    """As many of the leading ones as fit, and the number of the others."""
    names = [member.display_name for member in group.members]
    return cut_to(names, inches, HEADING_POINTS) or f"No lasting {short(noun, 14)}"
