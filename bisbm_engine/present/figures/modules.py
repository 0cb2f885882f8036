"""The network of clusters: microbes on the left, metabolites on the right."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.nouns import capital
from bisbm_engine.core.wording import counted, q_value_is
from bisbm_engine.present.answers import no_module
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.findings import Findings, Group, Link
from bisbm_engine.present.figures.labels import OWN_NUMBERS, distinct, more, short, wrapped

_MOST_NODES = 16
_MOST_STRANDS = 30
_MOST_LABELLED = 10
_WIDEST_POINTS = 7
_ALONG = np.linspace(0, 1, 40)
_LABEL_SIZE = 0.25, 0.05  # In the axes' units.


@dataclass(frozen=True)
class Strand:
    """A module; or an untested block's discoveries of one sign."""

    ends: tuple[int, int]
    positive: bool
    count: int
    q_value: float | None = None


def modules(findings: Findings) -> Figure:
    every = [strand for link in findings.featured for strand in _strands(link)]
    nodes = [
        _nodes(groups, {strand.ends[side] for strand in every})
        for side, groups in enumerate(findings.groups)
    ]
    kept = [{group.number for group in side} for side in nodes]
    strands = [s for s in every if s.ends[0] in kept[0] and s.ends[1] in kept[1]]
    strands = sorted(strands, key=lambda strand: -strand.count)[:_MOST_STRANDS]
    figure = style.start(
        findings,
        1 + 0.4 * style.is_narrow(findings) + 0.4 * max(4, *map(len, nodes)),
        f"{'Modules' if findings.tested else 'Blocks with discoveries'} at a false discovery rate "
        f"of {findings.level}",
        "A circle is a cluster, named by its members with most discoveries. "
        + "No pair was discovered." * (not findings.links),
        _about_lines(findings, strands),
        OWN_NUMBERS * (findings.result.summary.time is not None),
        _left_out(findings, nodes, len(every) - len(strands)),
    )
    axes = figure.subplots()
    margin = 1.5 if style.is_narrow(findings) else 0.85  # For names; the lines span 1.
    axes.set(xlim=(-margin, 1 + margin), ylim=(1, -0.04))
    axes.set_axis_off()
    heights = _untangle(nodes, strands)
    paths = [_path(strand, heights) for strand in strands]
    for strand, path in zip(strands, paths, strict=True):
        colour, dashes = style.SIGN_LINES[strand.positive]
        width = line_width(strand.count, strands[0].count)
        axes.plot(_ALONG, path, c=colour, ls=dashes, lw=width, alpha=0.75, solid_capstyle="butt")
    if findings.tested and len(strands) <= _MOST_LABELLED and not style.is_narrow(findings):
        _draw_q_values(axes, strands, paths)
    room = margin / (1 + 2 * margin) * findings.inches
    for side in (0, 1):
        title = short(f"{capital(findings.nouns.one(side))} clusters", style.letters(room, 7.5))
        axes.text(side, -0.02, title, ha=("right", "left")[side], color=style.MUTED, size=7.5)
        for group, label in zip(nodes[side], node_labels(findings, nodes[side], room), strict=True):
            active = any(strand.ends[side] == group.number for strand in every)
            fill = style.INK if active else style.FAINT
            place = side, heights[side][group.number]
            draw_node(findings, axes, group.number, label, place, side, fill)
    if strands:
        draw_key(figure, findings, strands)
    return figure


def _strands(link: Link) -> list[Strand]:
    ends = link.row.number, link.column.number
    if link.module and link.module.q_value is not None:
        return [Strand(ends, link.module.sign >= 0, link.total, link.module.q_value)]
    signs = (True, link.positive), (False, link.negative)
    return [Strand(ends, positive, count) for positive, count in signs if count]


def _nodes(groups: list[Group], linked: set[int]) -> list[Group]:
    present = (group for group in groups if group.members)
    ranked = sorted(present, key=lambda g: (g.number not in linked, -sum(g.discoveries)))
    return ranked[:_MOST_NODES]


def _about_lines(findings: Findings, strands: list[Strand]) -> str:
    width = "A line's width shows its discoveries." * bool(strands)
    if findings.result.summary.time is not None:
        return f"Blocks are not tested at one time point: see the modules' courses. {width}"
    if not findings.tested:
        return f"Blocks were not tested, so none is called a module. {width}"
    if not strands:
        return no_module(findings.result.summary, findings.alpha)
    highest = max(strand.q_value or 0 for strand in strands)
    return f"Each line is a module, with {q_value_is(highest).replace('=', '≤')}. {width}"


def _left_out(findings: Findings, nodes: list[list[Group]], n_strands: int) -> str:
    clusters = sum(bool(g.members) for side in findings.groups for g in side) - sum(map(len, nodes))
    outside = findings.count() - sum(link.total for link in findings.featured)
    where = "outside modules" if findings.tested else "in other blocks"
    parts = [
        text
        for n, text in (
            (clusters, counted(clusters, "cluster")),
            (n_strands, counted(n_strands, "smaller line")),
            (outside, f"{counted(outside, 'discovered pair')} {where}"),
        )
        if n
    ]
    return f"Not drawn: {'; '.join(parts)}." if parts else ""


def _untangle(nodes: list[list[Group]], strands: list[Strand]) -> list[dict[int, float]]:
    """Each cluster's height, from 0 to 1: near those of its links, so that few of them cross."""

    def spread(numbers: list[int]) -> dict[int, float]:
        return {number: (place + 0.5) / len(numbers) for place, number in enumerate(numbers)}

    heights = [spread([group.number for group in side]) for side in nodes]
    for side in (1, 0) * 4:
        pulls = dict.fromkeys(heights[side], 2.0)  # Those with no link go last.
        for number in pulls:
            if own := [strand for strand in strands if strand.ends[side] == number]:
                others = [heights[1 - side][strand.ends[1 - side]] for strand in own]
                pulls[number] = float(np.average(others, weights=[s.count**2 + 1 for s in own]))
        heights[side] = spread(sorted(pulls, key=pulls.__getitem__))
    return heights


def _path(strand: Strand, heights: list[dict[int, float]]) -> Floats:
    left, right = (heights[side][strand.ends[side]] for side in (0, 1))
    # Bowed apart, or a block's two signs would hide each other.
    bow = (-0.04 if strand.positive else 0.04) * _ALONG * (1 - _ALONG)
    return np.asarray(left + (right - left) * _ALONG**2 * (3 - 2 * _ALONG) + bow)


def _draw_q_values(axes: Axes, strands: list[Strand], paths: list[Floats]) -> None:
    """Each where its line is furthest from the others, and clear of the labels before it."""
    taken: list[tuple[float, float]] = []
    for strand, path in zip(strands, paths, strict=True):
        room = np.min([abs(path - other) if other is not path else path + 1 for other in paths], 0)
        room[abs(_ALONG - 0.5) > 0.34] = -2
        for x, y in taken:
            room -= (abs(_ALONG - x) < _LABEL_SIZE[0]) & (abs(path - y) < _LABEL_SIZE[1])
        x, y = _ALONG[room.argmax()], path[room.argmax()]
        taken.append((x, y))
        box = {
            "fc": "white",
            "ec": style.SIGN_LINES[strand.positive][0],
            "boxstyle": "round",
            "lw": 0.6,
        }
        axes.text(
            x, y, q_value_is(strand.q_value or 0), size=6.5, ha="center", va="center", bbox=box
        )


def line_width(count: int, most: int) -> float:
    return max(0.6, _WIDEST_POINTS * count / max(most, 4))


def node_labels(findings: Findings, groups: list[Group], inches: float) -> list[str]:
    """Each cluster's first two members. A narrow figure gives both lines to the first."""
    length = style.letters(inches - 0.25, style.name_points(findings))
    names = [[member.display_name for member in group.members] for group in groups]
    if style.is_narrow(findings):
        labels = distinct((own[0] for own in names), 2 * length)
        return [f"{wrapped(labels[own[0]], length)}\n{more(len(own) - 1)}".strip() for own in names]
    labels = distinct((name for own in names for name in own[:2]), length)
    return [
        "\n".join([*map(labels.__getitem__, own[:2]), more(len(own) - 2)]).strip() for own in names
    ]


def draw_node(
    findings: Findings,
    axes: Axes,
    number: int,
    label: str,
    place: tuple[float, float],
    side: int,
    fill: str,
) -> None:
    """With its label to the left, for side 0, or to the right."""
    active = fill != style.FAINT
    axes.plot(*place, "o", ms=16, color=fill, mec="white", zorder=3)
    ink = "white" if active else style.INK
    axes.text(*place, str(number), color=ink, ha="center", va="center_baseline")
    axes.annotate(
        label,
        place,
        ((-12, 12)[side], 0),
        textcoords="offset points",
        ha=("right", "left")[side],
        va="center",
        size=style.name_points(findings),
        linespacing=1.1,
        color=style.INK if active else style.MUTED,
    )


def draw_key(figure: Figure, findings: Findings, strands: list[Strand], *others: Line2D) -> None:
    most, length = strands[0].count, 36
    names = distinct(findings.sign_names, 2 * length)
    entries = [
        Line2D(
            [],
            [],
            color=style.SIGN_LINES[sign][0],
            ls=style.SIGN_LINES[sign][1],
            lw=3,
            label=wrapped(names[name], length),
        )
        for sign, name in zip((True, False), findings.sign_names, strict=True)
        if any(strand.positive == sign for strand in strands)
    ]
    for count in sorted({most // 5 or min(most, 1), most}):
        width, label = line_width(count, most), counted(count, "pair")
        entries.append(
            Line2D([], [], color=style.MUTED, lw=width, solid_capstyle="butt", label=label)
        )
    n_columns = 1 if style.is_narrow(findings) else 2 if findings.compares else 4
    figure.legend(
        handles=[*entries, *others], loc="outside lower center", ncols=n_columns, handlelength=3
    )
