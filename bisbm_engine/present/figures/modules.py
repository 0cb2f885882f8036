"""The network of clusters: microbes on the left, metabolites on the right."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bisbm_engine.core.wording import counted
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.findings import Findings, Group
from bisbm_engine.present.figures.labels import leading, short

_MOST_NODES = 16
_MOST_STRANDS = 30
_WIDEST_POINTS = 9
_LOOKS = {True: (style.VERMILION, "-"), False: (style.BLUE, (0, (2.5, 0.6)))}


@dataclass(frozen=True)
class Strand:
    """A block's discoveries of one sign."""

    ends: tuple[int, int]
    positive: bool
    count: int


def modules(findings: Findings) -> Figure:
    nodes = [
        sorted(groups, key=lambda group: -sum(group.discoveries))[:_MOST_NODES]
        for groups in findings.groups
    ]
    kept = [{group.number for group in side} for side in nodes]
    strands = [
        Strand((link.row.number, link.column.number), positive, count)
        for link in findings.links
        for positive, count in ((True, link.positive), (False, link.negative))
        if count and link.row.number in kept[0] and link.column.number in kept[1]
    ]
    strands = sorted(strands, key=lambda strand: -strand.count)[:_MOST_STRANDS]
    figure = style.start(
        10,
        1.1 + 0.45 * max(4, *map(len, nodes)),
        f"Modules at a false discovery rate of {findings.level}",
        "A circle is a cluster, named by its members with most discoveries. "
        + ("A line's width shows its discoveries." if strands else "No pair was discovered."),
        _left_out(findings, nodes, strands),
        style.caution(findings),
    )
    axes = figure.subplots()
    axes.set(xlim=(-0.85, 1.85), ylim=(1, -0.04))
    axes.set_axis_off()
    heights = _untangle(nodes, strands)
    along = np.linspace(0, 1, 40)
    for strand in strands:
        left, right = (heights[side][strand.ends[side]] for side in (0, 1))
        colour, dashes = _LOOKS[strand.positive]
        # Bowed apart, or a block's two signs would hide each other.
        bow = (-0.04 if strand.positive else 0.04) * along * (1 - along)
        path = left + (right - left) * along**2 * (3 - 2 * along) + bow
        width = _width(strand.count, strands[0].count)
        axes.plot(along, path, color=colour, ls=dashes, lw=width, alpha=0.75, solid_capstyle="butt")
    for side, title in enumerate(("Microbe clusters", "Metabolite clusters")):
        axes.text(side, -0.02, title, ha=("right", "left")[side], **style.BOLD)
        for group in nodes[side]:
            _draw_node(axes, group, side, heights[side][group.number])
    if strands:
        _draw_key(figure, findings, strands)
    return figure


def _left_out(findings: Findings, nodes: list[list[Group]], strands: list[Strand]) -> str:
    clusters = sum(map(len, findings.groups)) - sum(map(len, nodes))
    pairs = findings.count() - sum(strand.count for strand in strands)
    parts = [counted(clusters, "cluster")] * (clusters > 0)
    parts += [f"the smallest links, with {pairs:,} of {findings.count():,} discoveries"] * (
        pairs > 0
    )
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
                pulls[number] = float(np.average(others, weights=[s.count**2 for s in own]))
        heights[side] = spread(sorted(pulls, key=pulls.__getitem__))
    return heights


def _width(count: int, most: int) -> float:
    return max(0.6, _WIDEST_POINTS * count / max(most, 4))


def _draw_node(axes: Axes, group: Group, side: int, height: float) -> None:
    active = any(group.discoveries)
    fill, number = (style.INK, "white") if active else (style.FAINT, style.INK)
    axes.plot(side, height, "o", ms=21, color=fill, mec="white", zorder=3)
    axes.text(side, height, str(group.number), color=number, ha="center", va="center_baseline")
    lines = [short(member.display_name, 36) for member in group.members[:2]]
    if len(group.members) > 2:
        rest = Group(group.number, group.members[1:], group.discoveries[1:], None)
        lines[1] = leading(rest, 1, 28)
    axes.annotate(
        "\n".join(lines),
        (side, height),
        ((-16, 16)[side], 0),
        textcoords="offset points",
        ha=("right", "left")[side],
        va="center",
        size=8.5,
        color=style.INK if active else style.MUTED,
    )


def _draw_key(figure: Figure, findings: Findings, strands: list[Strand]) -> None:
    most = strands[0].count
    entries = [
        Line2D([], [], color=_LOOKS[sign][0], ls=_LOOKS[sign][1], lw=3, label=short(name, 38))
        for sign, name in zip((True, False), findings.sign_names, strict=True)
        if any(strand.positive == sign for strand in strands)
    ]
    for count in sorted({max(1, most // 5), most}):
        width, label = _width(count, most), counted(count, "pair")
        entries.append(
            Line2D([], [], color=style.MUTED, lw=width, solid_capstyle="butt", label=label)
        )
    figure.legend(handles=entries, loc="outside lower center", ncols=4, handlelength=3)
