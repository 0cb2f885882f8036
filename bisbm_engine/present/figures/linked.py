"""The modules of all relations: the tables' clusters on a ring, and a chord for each module."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bisbm_engine.core.nouns import capital
from bisbm_engine.core.wording import counted
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.labels import short
from bisbm_engine.present.figures.modules import (
    Strand,
    draw_key,
    draw_node,
    line_width,
    node_labels,
)
from bisbm_engine.present.figures.ties import Node, Tie, of_each_relation, ties_of
from bisbm_engine.present.palette import PALETTE

_MOST_NODES, _MOST_CHORDS = 30, 45
_ALONG = np.linspace(0, 1, 40)[:, None]
# Blue and vermilion are the signs'.
_TABLE_COLOURS = [PALETTE.categories[at] for at in (6, 2, 3, 1, 7, 4)]


def linked_modules(findings: Findings) -> Figure:
    relations = of_each_relation(findings)
    every, ties, nodes = ties_of(relations), list[Tie](), set[Node]()
    for tie in every:
        if len(nodes | set(tie.ends)) <= _MOST_NODES and len(ties) < _MOST_CHORDS:
            ties.append(tie)
            nodes |= set(tie.ends)
    tables = list(dict.fromkeys(name for own in relations for name in own.result.summary.tables))
    ring = sorted(nodes, key=lambda node: (tables.index(node.table), node.group.number))
    left_out = len(every) - len(ties)
    figure = style.start(
        findings,
        1.1 + 0.7 * style.is_narrow(findings) + 0.4 * max(4, -(-len(ring) // 2)),
        f"Modules across all tables at a false discovery rate of {findings.level}",
        "A circle is a cluster, in its table's colour. Each line is a module, and its width shows "
        "its discoveries. The rate holds in each relation by itself."
        if ties
        else "No block of any relation passes as a module.",
        f"Not drawn: {counted(left_out, 'smaller module')}." * bool(left_out),
        doubts=[warning for own in relations for warning in own.voiding],
    )
    axes = figure.subplots()
    axes.set(xlim=(-2.9, 2.9), ylim=(-1, 1))
    axes.set_axis_off()
    places = dict(zip(ring, _ring(len(ring)), strict=True))
    strands = [Strand((0, 0), tie.module.sign >= 0, tie.module.n_discoveries) for tie in ties]
    for tie, strand in zip(ties, strands, strict=True):
        a, b = (np.array(places[node]) for node in tie.ends)
        path = (1 - _ALONG) ** 2 * a + _ALONG * (1 - _ALONG) * (a + b) * (0, 0.7) + _ALONG**2 * b
        colour, dashes = style.SIGN_LINES[strand.positive]
        width = line_width(strand.count, strands[0].count)
        axes.plot(*path.T, c=colour, ls=dashes, lw=width, alpha=0.75, solid_capstyle="butt")
    labels, key = node_labels(findings, [node.group for node in ring], 0.33 * findings.inches), {}
    for (node, place), names in zip(places.items(), labels, strict=True):
        colour = _TABLE_COLOURS[tables.index(node.table)]
        draw_node(findings, axes, node.group.number, names, place, int(place[0] > 0), colour)
        label = short(f"{capital(node.noun)} clusters", 30)
        key[node.table] = Line2D([], [], color=colour, marker="o", ms=8, ls="", label=label)
    if ties:
        draw_key(figure, findings, strands, *key.values())
    return figure


def _ring(count: int) -> list[tuple[float, float]]:
    """Down the left and up the right, at even heights so that no two names meet."""
    places = []
    for side, n_own in ((-1, -(-count // 2)), (1, count // 2)):
        heights = side * ((2 * np.arange(n_own) + 1) / max(n_own, 1) - 1)
        places += [(side * (1 - 0.75 * y * y) ** 0.5, y) for y in heights.tolist()]
    return places
