"""The best links, and the modules, against the cohorts: a tile for each cohort's estimate."""

from collections.abc import Sequence
from math import ceil
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import ndtri

from bisbm_engine.core.nouns import capital
from bisbm_engine.present.cohorts import NOT_REPLICATED, group_names, measure_of, standing
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.cohort_forest import about_strength
from bisbm_engine.present.figures.findings import Findings, Group
from bisbm_engine.present.figures.forest import Forest, Row
from bisbm_engine.present.figures.key import Keys, entry
from bisbm_engine.present.figures.labels import distinct, short, some_of, told_apart, visible
from bisbm_engine.present.figures.lettering import width_of, write
from bisbm_engine.present.numbers import number, q_value
from bisbm_engine.result.cohort_documents import CohortEstimate, MetaAnalysis
from bisbm_engine.result.edge_documents import EdgeMethod, EdgeQuery

_USUAL_TOP, _MOST_MODULES = 20, 10
_ALONE = float(ndtri(0.975))
_LONGEST_COHORT = 24
# In inches: a tile that holds a number, one that holds a mark, and the least for an upright name.
_WIDE_TILE, _NARROW_TILE, _UPRIGHT = 0.48, 0.13, 0.095
_MOST_SHARE = 0.38
_LUMINANCE = 0.3, 0.59, 0.11, 0


class _Line(NamedTuple):
    names: Sequence[str]
    found: MetaAnalysis


def replicated(findings: Findings) -> Figure:
    summary, nouns = findings.result.summary, findings.nouns
    names = [own.name for own in summary.cohorts or ()]
    sections = {
        (capital(nouns.row), capital(nouns.column)): _links(findings),
        ("Modules", ""): _modules(findings),
    }
    rows, lines = _rows(findings, sections)
    title, notes, caution = _words(findings, *map(len, sections.values()))
    if not lines:
        return style.start(findings, 0.1, title, laid_out=False, caution=caution)

    wide, narrow = (own * len(names) / findings.inches for own in (_WIDE_TILE, _NARROW_TILE))
    share = min(narrow if style.is_narrow(findings) and wide > _MOST_SHARE else wide, _MOST_SHARE)
    table, points = Forest(findings, rows, share), style.name_points(findings)
    tile = table.plot_inches / len(names)
    estimates = [own for line in lines.values() for own in line.found.cohorts]
    end = max(abs(own.estimate) for own in estimates) or 1
    scale = ScalarMappable(Normalize(-end, end), style.score_colours())
    has_numbers = width_of(map(_printed, estimates), style.LEAST_POINTS) + 0.03 < tile
    keys = Keys(findings.inches, _key(findings, scale, lines, has_numbers))
    labels, is_level = _cohort_labels(names, tile, points)
    above = 0 if is_level else max(width_of(labels, points) + 0.1 - table.bottoms[0], 0)
    notes += ["Cohorts are numbered in their order."] * (
        is_level and labels[0] != visible(names[0])
    )
    height = keys.inches + 0.1 + table.bottoms[-1]
    figure = style.start(findings, height + above, title, *notes, laid_out=False, caution=caution)

    axes = table.frame(figure, height, (0, len(names)))
    axes.set_axis_off()
    for at, line in lines.items():
        _draw_tiles(axes, line.found, (table.bottoms[at - 1], table.bottoms[at]), scale)
        for own in line.found.cohorts:
            _mark(axes, own, table.places[at], scale, None if has_numbers else tile)
    look = {"ha": "center", "va": "bottom", "rotation": 0 if is_level else 90}
    for at, label in enumerate(labels):
        x = table.plot_start + (at + 0.5) * tile
        write(figure, x, height - table.bottoms[0] + 0.03, label, points, **look)
    keys.draw(figure)
    return figure


def _links(findings: Findings) -> list[_Line]:
    """The replicated ones; else the best pooled, whether or not they pass."""
    result, top = findings.result, findings.query.top or _USUAL_TOP
    method: EdgeMethod = "replicated" if findings.n_replicated else "bisbm"
    level = findings.alpha if findings.n_replicated or findings.count() else 1
    edges = result.select_edges(EdgeQuery(alpha=level, method=method), limit=top)
    places = (names.ids.get_indexer(pd.Index(edges[names.side])) for names in result.names)
    effects = result.part("replication").of_pairs(*places)
    rows, columns = (
        told_apart(dict(zip(edges[side], edges[f"{side}_display_name"], strict=True)))
        for side in ("row", "column")
    )
    analyses = effects.analyses(edges.q_replicated.to_numpy())
    return [
        _Line((rows[row], columns[column]), found)
        for row, column, found in zip(edges.row, edges.column, analyses, strict=True)
    ]


def _modules(findings: Findings) -> list[_Line]:
    def named(group: Group) -> str:
        others = len(group.members) - 1
        return f"{group.number}: {group.members[0].display_name}" + f" +{others:,}" * bool(others)

    return [
        _Line((named(link.row), named(link.column)), link.module.meta_analysis)
        for link in (findings.featured[:_MOST_MODULES] if findings.tested else ())
        if link.module and link.module.meta_analysis
    ]


def _rows(
    findings: Findings, sections: dict[tuple[str, str], list[_Line]]
) -> tuple[list[Row], dict[int, _Line]]:
    """With the line of each row that is no heading."""
    is_narrow = style.is_narrow(findings)
    headings = ["Repli-\ncated"] if is_narrow else ["Pooled", "I²", "Replicated (q)"]
    rows, lines = [], {}
    for heading, own in sections.items():
        rows += [Row(heading, headings, True)] * bool(own)
        for line in own:
            found, q = line.found, line.found.q_replicated
            verdict = "yes" if standing(None, q, findings.alpha) == "replicated" else "no"
            numbers = [
                number(found.pooled.estimate, "z.2f"),
                number(found.i_squared, ".0%"),
                verdict if q is None else f"{verdict} ({q_value(q)})",
            ]
            lines[len(rows)] = line
            rows.append(Row(line.names, [verdict] if is_narrow else numbers))
    return rows, lines


def _words(findings: Findings, n_links: int, n_modules: int) -> tuple[str, list[str], str]:
    """The title, the notes and the caution."""
    summary, level = findings.result.summary, findings.level
    notes = [f"A tile is one cohort's {measure_of(summary).in_full}."]
    if groups := group_names(summary):
        notes[0] += f" Above 0, the correlation is more positive in {short(groups[0], 60)}."
    if n_modules:
        some = some_of(n_modules, len(findings.featured), "module", "strongest")
        notes.append(f"{some}, by cluster and leading member. {about_strength(findings)}")
    if total := findings.n_replicated:
        some = some_of(n_links, total, "link", "best")
        notes[0] = f"{some} that at least two cohorts have with one sign. {notes[0]}"
        return f"Replicated links at a false discovery rate of {level}", notes, ""
    caution = f"No link is replicated at {level}. "
    if findings.count():
        return "The best pooled links, which are not replicated", notes, caution + NOT_REPLICATED
    caution += "None passes when pooled either, so these pairs are not findings."
    return "The best-ranked pairs, which do not pass", notes, caution


def _cohort_labels(names: list[str], tile: float, points: float) -> tuple[list[str], bool]:
    """With whether they are level. Where names cannot fit, some cohorts have their numbers."""
    if width_of(whole := [*map(visible, names)], points) + 0.04 < tile:
        return whole, True
    if tile >= _UPRIGHT * points / style.LEAST_POINTS:
        return [*distinct(names, _LONGEST_COHORT).values()], False
    step = 5 * ceil(0.18 / tile / 5)
    return [str(at) * (at == 1 or at % step == 0) for at in range(1, len(names) + 1)], True


def _printed(own: CohortEstimate) -> str:
    return number(own.estimate, "z.2f") + "*" * (abs(own.z) >= _ALONE)


def _draw_tiles(
    axes: Axes, found: MetaAnalysis, ends: tuple[float, float], scale: ScalarMappable
) -> None:
    estimates = np.full((1, round(axes.get_xlim()[1])), np.nan)
    for own in found.cohorts:
        estimates[0, own.cohort - 1] = own.estimate
        if own.disagrees:
            across = own.cohort - np.array([1, 0, 0, 1])
            box: dict[str, Any] = {
                "fill": False,
                "ec": style.INK,
                "lw": 0.9,
                "clip_on": False,
                "zorder": 3,
            }
            axes.fill(across, np.repeat(ends, 2), gid="disagrees", **box)
    look: dict[str, Any] = {"cmap": scale.get_cmap(), "norm": scale.norm, "ec": "white", "lw": 0.3}
    axes.pcolormesh(np.arange(estimates.size + 1), ends, estimates, **look)
    lacking = np.flatnonzero(np.isnan(estimates)) + 0.5
    axes.plot(lacking, np.full(len(lacking), np.mean(ends)), ".", c=style.MUTED, ms=3, mew=0)


def _mark(
    axes: Axes, own: CohortEstimate, y: float, scale: ScalarMappable, narrow: float | None
) -> None:
    """Its number; or in a tile that is only `narrow` inches wide, its sign if that is clear."""
    is_dark = np.dot(scale.to_rgba(np.array(own.estimate)), _LUMINANCE) < 0.5
    x, ink = own.cohort - 0.5, "white" if is_dark else style.INK
    if narrow is None:
        size = style.LEAST_POINTS
        axes.text(x, y, _printed(own), size=size, c=ink, ha="center", va="center_baseline")
    elif abs(own.z) >= _ALONE:
        axes.plot(x, y, "^" if own.estimate > 0 else "v", c=ink, mew=0, ms=min(60 * narrow, 4))


def _key(
    findings: Findings, scale: ScalarMappable, lines: dict[int, _Line], has_numbers: bool
) -> list[Line2D]:
    summary, found = findings.result.summary, [line.found for line in lines.values()]
    symbol, ends = measure_of(summary).symbol, scale.get_clim()
    key = [
        entry(f"{symbol} = {number(end, '.2f')}", colour, "s", ms=7)
        for end, colour in zip(ends, scale.to_rgba(np.array(ends)), strict=True)
    ]
    if has_numbers:
        key.append(entry("p ≤ 0.05 by itself", style.INK, (6, 2, 0), mew=0.5))
    else:
        key.append(entry("Above 0, p ≤ 0.05", style.INK, "^", mew=0))
        key.append(entry("Below 0, p ≤ 0.05", style.INK, "v", mew=0))
    if any(own.signs_disagree for own in found):
        key.append(entry("Disagrees in sign", style.INK, "s", ms=7, mfc="none", mew=0.9))
    if any(len(own.cohorts) < len(summary.cohorts or ()) for own in found):
        key.append(entry("Not tested there", style.MUTED, ".", ms=3, mew=0))
    return key
