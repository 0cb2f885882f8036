"""The forest plot of a meta-analysis: one pair, or one module, in each cohort and pooled."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bisbm_engine.core.errors import InputError
from bisbm_engine.core.nouns import capital
from bisbm_engine.core.wording import q_value_is
from bisbm_engine.present.cohorts import Standing, group_names, measure_of, standing
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.asked import asked_block, asked_pair
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.forest import Forest, Row
from bisbm_engine.present.figures.key import Keys, entry
from bisbm_engine.present.figures.labels import more, short
from bisbm_engine.present.figures.lettering import height_of, write
from bisbm_engine.present.numbers import number, q_value
from bisbm_engine.present.palette import BLUE, VERMILION
from bisbm_engine.result.cohort_documents import CohortEstimate, Estimate, MetaAnalysis
from bisbm_engine.result.documents import ModuleMember
from bisbm_engine.result.views import view_module, view_pair

_LONGEST_NAME, _NAMED_MEMBERS = 60, 3
_PLOT_SHARE = 0.3
_LARGEST_POINTS, _SMALLEST_POINTS, _DIAMOND_INCHES = 7.5, 1.8, 0.05
_DAGGER = "\N{DAGGER}"
_VERDICTS: dict[Standing, str] = {
    "replicated": "Replicated at {}: at least two cohorts have it with one sign.",
    "only pooled": "Only pooled, not replicated, at {}: it may rest on one cohort alone.",
    "neither": "Neither a pooled finding nor replicated at {}.",
}


class _Look(NamedTuple):
    label: str
    edge: str
    fill: str


_AGREES = _Look("Sized by weight", style.INK, style.INK)
_OPPOSITE = _Look("Opposite sign, within chance", style.INK, "white")
_DISAGREES = _Look(f"{_DAGGER} Disagrees in sign (p ≤ 0.05)", VERMILION, "white")


def forest(findings: Findings) -> Figure:
    """Of a module if a cluster is named, and otherwise of a pair."""
    query = findings.query
    if not (query.row_cluster or query.column_cluster):
        return of_pair(findings)
    if query.row or query.column:
        message = (
            "A forest is of a pair or of a module. Give row and column, or else row_cluster and "
            "column_cluster."
        )
        raise InputError("inapplicable_option", message, option="row")
    return of_module(findings)


def of_pair(findings: Findings) -> Figure:
    view = view_pair(findings.result, *asked_pair(findings, "replicated"), findings.alpha)
    edge, found = view.edge, view.meta_analysis
    assert found
    names = (short(own, _LONGEST_NAME) for own in (edge.row_display_name, edge.column_display_name))
    tests = {"Pooled": edge.q_value, "replicated": found.q_replicated, "specific": edge.q_specific}
    verdict = _VERDICTS[standing(edge.q_value, found.q_replicated, findings.alpha)]
    return _drawn(findings, found, tests, verdict, " and ".join(names))


def of_module(findings: Findings) -> Figure:
    row, column = asked_block(findings)
    view = view_module(findings.result, row, column, findings.alpha)
    block, kind = view.module, "module" if view.is_module else "block"
    if not (found := block.meta_analysis):
        message = f"Fewer than two cohorts have the block {row} x {column}. Choose another."
        raise InputError("untested_block", message, option="row_cluster")
    verdict = _VERDICTS[standing(block.q_value, found.q_replicated, findings.alpha)]
    if not view.is_module:
        why = "It is no module at {}" if findings.tested else "Blocks were not tested"
        verdict = f"{why}, so its replication was not tested."
    return _drawn(
        findings,
        found,
        {"As a module": block.q_value, "replicated": found.q_replicated},
        verdict,
        f"{capital(kind)} {row} \N{MULTIPLICATION SIGN} {column}",
        f"{_leading(block.row_members)}, with {_leading(block.column_members)}.",
        about_strength(findings),
    )


def about_strength(findings: Findings) -> str:
    """What a module's estimate in a cohort is."""
    summary = findings.result.summary
    difference = "the groups' difference in " * findings.compares
    of_samples = f"{difference}the correlation of its two clusters' sample scores"
    of_pairs = f"the mean {measure_of(summary).name} of its pairs"
    kinds = {own.has_samples for own in summary.cohorts or ()}
    if len(kinds) > 1:
        return f"A module's strength is {of_samples}; in a cohort without samples, {of_pairs}."
    return f"A module's strength is {of_samples if True in kinds else of_pairs}."


def _leading(members: list[ModuleMember]) -> str:
    names = "; ".join(short(own.display_name, 32) for own in members[:_NAMED_MEMBERS])
    return f"{names} {more(len(members) - _NAMED_MEMBERS)}".strip()


def _drawn(
    findings: Findings,
    found: MetaAnalysis,
    tests: dict[str, float | None],
    verdict: str,
    title: str,
    *notes: str,
) -> Figure:
    """The tests and the verdict go under the plot, so that they stay when the title is left out."""
    if colour_by := findings.query.colour_by:
        message = f"A combination has no samples to colour by {colour_by!r}. Leave out colour_by."
        raise InputError("inapplicable_option", message, option="colour_by")
    summary, points = findings.result.summary, style.name_points(findings)
    weights = np.array([own.standard_error for own in found.cohorts]) ** -2
    weights /= weights.sum()
    plot = Forest(findings, _rows(findings, found, weights.tolist()), _PLOT_SHARE)
    keys = Keys(findings.inches, _key(found))
    lines = (
        verdict.format(f"{'a stated' if summary.is_void else 'an'} FDR of {findings.level}"),
        "; ".join(
            _unbroken(f"{name}: {q_value_is(q)}") for name, q in tests.items() if q is not None
        ),
        _heterogeneity(found),
    )
    text = "\n".join(own for line in lines for own in style.lines_of(line, findings.inches, points))
    foot = keys.inches + height_of(text, points) * 1.2 + 0.1
    if groups := group_names(summary):
        notes += (f"Above 0, the correlation is more positive in {short(groups[0], 60)}.",)
    figure = style.start(findings, plot.inches + foot, title, *notes, laid_out=False)
    label = f"{capital(measure_of(summary).in_full)}, with 95% interval"
    estimates = [*found.cohorts, found.pooled, found.random_effects]
    axes = plot.draw(figure, foot, label, _ticks(estimates, 3 if style.is_narrow(findings) else 6))
    for own, weight in zip(found.cohorts, weights / weights.max(), strict=True):
        _draw_cohort(axes, own, plot.places[own.cohort], weight)
    _draw_diamond(axes, found.pooled, plot.places[-2], BLUE)
    _draw_diamond(axes, found.random_effects, plot.places[-1], "white")
    axes.vlines(
        found.pooled.estimate, plot.bottoms[0], plot.places[-2], BLUE, ":", lw=0.7, zorder=1
    )
    write(figure, style.MARGIN_INCHES, (keys.inches + foot) / 2, text, points, linespacing=1.35)
    keys.draw(figure)
    return figure


def _rows(findings: Findings, found: MetaAnalysis, weights: list[float]) -> list[Row]:
    """The heading, every cohort in order, and the two pooled estimates."""
    summary, is_wide = findings.result.summary, not style.is_narrow(findings)
    has_q = is_wide and any(own.q_value is not None for own in found.cohorts)
    is_shown = bool(summary.n_samples), is_wide, True, has_q

    def row(name: str, *numbers: str, **marks: bool) -> Row:
        shown = [text for text, keeps in zip(numbers, is_shown, strict=True) if keeps]
        return Row([name], shown, **marks)

    cohorts = {
        own.cohort: row(own.name, "", "", "not tested there", "") for own in summary.cohorts or ()
    }
    for own, weight in zip(found.cohorts, weights, strict=True):
        cohorts[own.cohort] = row(
            own.name,
            number(own.n_samples),
            f"{weight:.1%}",
            f"{_DAGGER} " * own.disagrees + _interval(own),
            "" if own.q_value is None else q_value(own.q_value),
        )
    total = number(sum(own.n_samples or 0 for own in found.cohorts))
    gap = " " if is_wide else "\n"
    estimate = f"{capital(measure_of(summary).name)}{gap}(95% interval)"
    return [
        row("Cohort", "n", "Weight", estimate, "Own q", is_heading=True),
        *cohorts.values(),
        row("Pooled", total, "100%", _interval(found.pooled), "", is_total=True),
        row("Random effects", "", "", _interval(found.random_effects), ""),
    ]


def _unbroken(text: str) -> str:
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def _interval(own: Estimate) -> str:
    estimate, low, high = (number(value, "z.2f") for value in (own.estimate, own.low, own.high))
    return f"{estimate} ({low}, {high})"


def _heterogeneity(found: MetaAnalysis) -> str:
    if found.i_squared is None or found.p_heterogeneity is None:
        return ""
    p = q_value_is(found.p_heterogeneity).replace("q", "p")
    signs = ". The cohorts disagree in sign" * bool(found.signs_disagree)
    return f"Heterogeneity: I² = {found.i_squared:.0%}, {p}{signs}"


def _ticks(estimates: Sequence[Estimate], most: int) -> list[float]:
    """They span every interval, and zero."""
    ends = [0, *(end for own in estimates for end in (own.low, own.high))]
    ticks = MaxNLocator(most, steps=[1, 2, 5]).tick_values(min(ends), max(ends))
    return [round(float(tick), 10) + 0.0 for tick in ticks]


def _look(own: CohortEstimate) -> _Look:
    return _DISAGREES if own.disagrees else _OPPOSITE if own.opposite_sign else _AGREES


def _key(found: MetaAnalysis) -> list[Line2D]:
    used = set(map(_look, found.cohorts))
    looks = (look for look in (_AGREES, _OPPOSITE, _DISAGREES) if look in used)
    return [entry(look.label, look.edge, "s", mfc=look.fill, mew=0.8) for look in looks]


def _draw_cohort(axes: Axes, own: CohortEstimate, y: float, weight: float) -> None:
    """The square's area follows `weight`, which is 1 for the heaviest."""
    look, size = _look(own), max(_LARGEST_POINTS * weight**0.5, _SMALLEST_POINTS)
    axes.plot([own.low, own.high], [y, y], c=look.edge, lw=0.8, gid="interval")
    square: dict[str, Any] = {
        "c": look.edge,
        "mfc": look.fill,
        "ms": size,
        "mew": 0.8,
        "clip_on": False,
    }
    axes.plot(own.estimate, y, "s", gid="cohort", **square)


def _draw_diamond(axes: Axes, own: Estimate, y: float, fill: str) -> None:
    across = [own.low, own.estimate, own.high, own.estimate]
    down = y + _DIAMOND_INCHES * np.array([0, -1, 0, 1])
    axes.fill(across, down, fc=fill, ec=BLUE, lw=0.7, zorder=3, gid="diamond")
