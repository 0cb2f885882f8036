"""Chosen links between features: microbes on the left, and metabolites on the right."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import TextPath

from bisbm_engine.core.arrays import Floats
from bisbm_engine.core.nouns import capital
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.chosen import Branch, Chosen, Fork, chosen_links
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.key import Keys, entry
from bisbm_engine.present.figures.labels import distinct, short, told_apart, visible
from bisbm_engine.present.figures.layers import in_columns, laid_out, spread
from bisbm_engine.present.figures.lettering import fitted, height_of, shared_out, width_of, write
from bisbm_engine.present.numbers import probability

Place = tuple[float, float]
# In inches.
_BESIDE_NODE, _BETWEEN_NAMES, _BETWEEN_COMPONENTS, _BETWEEN_PANELS = 0.09, 0.05, 0.1, 0.15
_LEAST_PANEL, _LEAST_SPAN, _MOST_SPAN, _HEADING, _FOOT = 3.2, 0.8, 2.8, 0.3, 0.1
_TALL = 2.0
_JUNCTION = 0.17, 0.13
_CHANCE = 0.3, 0.11
_THINNEST_POINTS, _WIDEST_POINTS = 0.5, 2.4
_MARKERS, _FILLS = "os", (style.INK, "white")
_OR = TextPath((-0.5, -0.27), "or", size=1, prop=FontProperties(family="DejaVu Sans"))
_ALONG = np.linspace(0, 1, 24)


@dataclass(frozen=True)
class _Layout:
    """In inches, from the top left corner."""

    labels: list[dict[str, str]]
    places: list[dict[str, Place]]
    layers: list[tuple[float, float]]
    """Of each panel, where its two sides' nodes lie."""
    rooms: list[float]
    """For each side's names."""
    height: float

    @classmethod
    def of(cls, findings: Findings, forks: list[Fork]) -> Self:
        """In panels side by side, if the components are many and that makes it much less tall."""
        best = cls._in_panels(findings, forks, 1)
        for count in range(2, int(findings.inches / _LEAST_PANEL) + 1):
            if best.height > _TALL:
                other = cls._in_panels(findings, forks, count)
                if len(other.layers) == count and other.height < 0.72 * best.height:
                    best = other
        return best

    @classmethod
    def _in_panels(cls, findings: Findings, forks: list[Fork], count: int) -> Self:
        links = [(branch.row, fork.column) for fork in forks for branch in fork.branches]
        panel = (findings.inches - 2 * style.MARGIN_INCHES + _BETWEEN_PANELS) / count
        room = panel - _BETWEEN_PANELS - 2 * _BESIDE_NODE
        points = style.name_points(findings)
        names = [
            told_apart({id: own.shown[own.place_of(id)] for id in nodes})
            for own, nodes in zip(findings.result.names, zip(*links, strict=True), strict=True)
        ]
        wanted = [width_of(map(visible, own.values()), points) for own in names]
        least_span = max(_LEAST_SPAN, 0.22 * panel)
        labels = []
        for own, inches in zip(names, shared_out(wanted, room - least_span), strict=True):
            label_of = fitted(own.values(), inches, points)
            labels.append({id: label_of[name] for id, name in own.items()})
        left, right = (width_of(own.values(), points) for own in labels)
        span = min(room - left - right, _MOST_SPAN)
        spare = (room - left - right - span) / 2

        gap = _BETWEEN_NAMES * (1 if style.is_narrow(findings) else 1.5)
        heights = [
            {id: height_of(label, points) + gap for id, label in own.items()} for own in labels
        ]
        components = laid_out(links, heights)
        steps = [own.height + _BETWEEN_COMPONENTS for own in components]
        places: list[dict[str, Place]] = [{}, {}]
        layers, height = [], 0.0
        for number, column in enumerate(in_columns(steps, count)):
            x = style.MARGIN_INCHES + number * panel + spare + left + _BESIDE_NODE
            layers.append((x, x + span))
            top = _HEADING
            for at in column:
                for side, centres in enumerate(components[at].centres):
                    places[side] |= {n: (layers[-1][side], top + y) for n, y in centres.items()}
                top += steps[at]
            height = max(height, top - _BETWEEN_COMPONENTS + _FOOT)
        return cls(labels, places, layers, [left + spare, right + spare], height)


def links(findings: Findings) -> Figure:
    chosen = chosen_links(findings)
    forks, note = chosen.forks, visible(chosen.note)
    if not forks:
        return style.start(
            findings, 0.1, chosen.title, note, laid_out=False, caution=chosen.caution
        )
    layout, widths = _Layout.of(findings, forks), _Widths.of(forks)
    keys = Keys(findings.inches, *_keys(findings, chosen, widths))
    figure = style.start(
        findings,
        layout.height + keys.inches,
        chosen.title,
        f"{note} A link is an association, and does not show a cause.",
        laid_out=False,
        caution=chosen.caution,
    )
    top = layout.height + keys.inches
    axes = figure.add_axes((0, 0, 1, top / figure.get_figheight()))
    axes.set(xlim=(0, findings.inches), ylim=(top, 0))
    axes.set_axis_off()
    _draw_links(axes, layout, forks, widths)
    _draw_nodes(findings, figure, layout, forks)
    keys.draw(figure)
    return figure


def _draw_nodes(findings: Findings, figure: Figure, layout: _Layout, forks: list[Fork]) -> None:
    """With their names and each layer's heading. A node with more links is larger."""
    [axes] = figure.axes
    top = axes.get_ylim()[0]
    points = style.name_points(findings)
    for side, (places, labels) in enumerate(zip(layout.places, layout.labels, strict=True)):
        degrees = Counter((b.row, f.column)[side] for f in forks for b in f.branches)
        sizes = [min(16 + 7 * degrees[node], 70) * (1, 0.8)[side] for node in places]
        across, down = np.transpose([*places.values()])
        nodes = axes.scatter(across, down, sizes, marker=_MARKERS[side], zorder=3)
        nodes.set(fc=_FILLS[side], ec=style.INK, lw=0.8)
        shift, ha = ((-_BESIDE_NODE, "right"), (_BESIDE_NODE, "left"))[side]
        for node, (x, y) in places.items():
            write(figure, x + shift, top - y, labels[node], points, ha=ha)
        letters = style.letters(layout.rooms[side] + 0.3, points + 1)
        heading = short(capital(findings.nouns.many(side)), letters)
        for layer in layout.layers:
            x = layer[side] - np.sign(shift) * 0.04
            write(figure, x, top - 0.6 * _HEADING, heading, points + 1, ha=ha, color=style.MUTED)


@dataclass(frozen=True)
class _Widths:
    """A line's width is in proportion to its strength, so that like strengths look alike."""

    weakest: float
    strongest: float

    @classmethod
    def of(cls, forks: list[Fork]) -> Self:
        strengths = [branch.strength for fork in forks for branch in fork.branches]
        return cls(min(strengths), max(strengths))

    def at(self, strength: float) -> float:
        return max(_WIDEST_POINTS * strength / (self.strongest or 1), _THINNEST_POINTS)


def _curve(start: Place, end: Place) -> Floats:
    """Half way between a straight line and an S, so that the links of one node part at once."""
    eased = (_ALONG + _ALONG**2 * (3 - 2 * _ALONG)) / 2
    return np.asarray(start + np.column_stack([_ALONG, eased]) * np.subtract(end, start))


def _draw_links(axes: Axes, layout: _Layout, forks: list[Fork], widths: _Widths) -> None:
    """Candidates that cannot be told apart join, and go on to their metabolite as one line."""
    rows, columns = layout.places
    junctions = _junctions(layout, forks)
    lines: list[tuple[Floats, Branch]] = []
    for at, fork in enumerate(forks):
        end = junctions.get(at, columns[fork.column])
        lines += [(_curve(rows[branch.row], end), branch) for branch in fork.branches]
        if at in junctions:
            lines.append((_curve(end, columns[fork.column]), fork.branches[0]))
    # Dashed lines go on top, where a solid one cannot hide them.
    lines.sort(key=lambda line: (not line[1].positive, line[1].strength))
    colours, dashes = zip(*(style.SIGN_LINES[branch.positive] for _, branch in lines), strict=True)
    points = [widths.at(branch.strength) for _, branch in lines]
    paths = [path for path, _ in lines]
    axes.add_collection(
        LineCollection(paths, colors=colours, linestyles=[*dashes], linewidths=points, alpha=0.85)
    )

    taken: list[Place] = []
    for at, junction in junctions.items():
        _tag(axes, junction, "or", style.INK)
        for branch in forks[at].branches:
            x, y = rows[branch.row][0] + 0.07 + _CHANCE[0] / 2, rows[branch.row][1]
            # A microbe with other links would leave it unclear which one a number is of.
            if sum(own.row == branch.row for f in forks for own in f.branches) > 1:
                x, y = _curve(rows[branch.row], junction)[len(_ALONG) // 2]
            clear = all(abs(x - a) > _CHANCE[0] or abs(y - b) > _CHANCE[1] for a, b in taken)
            if clear:
                taken.append((x, y))
                _tag(axes, (x, y), probability(branch.probability).replace(" ", ""), "white")


def _junctions(layout: _Layout, forks: list[Fork]) -> dict[int, Place]:
    """For each fork with several branches, by its place in the list."""
    rows, columns = layout.places
    junctions: dict[int, Place] = {}
    for left, right in layout.layers:
        wanted = {
            at: 0.3 * np.mean([rows[branch.row][1] for branch in fork.branches]) + 0.7 * y
            for at, fork in enumerate(forks)
            for x, y in [columns[fork.column]]
            if len(fork.branches) > 1 and x == right
        }
        if order := sorted(wanted, key=wanted.__getitem__):
            heights = spread(np.array(sorted(wanted.values())), np.full(len(order), _JUNCTION[1]))
            x = right - max(0.25 * (right - left), _JUNCTION[0])
            junctions |= {at: (x, y) for at, y in zip(order, heights.tolist(), strict=True)}
    return junctions


def _tag(axes: Axes, place: Place, text: str, edge: str) -> None:
    box = {"fc": "white", "ec": edge, "lw": 0.6, "boxstyle": "round,pad=0.15,rounding_size=0.5"}
    axes.text(*place, text, size=style.LEAST_POINTS, ha="center", va="center", bbox=box)


def _keys(findings: Findings, chosen: Chosen, widths: _Widths) -> list[list[Line2D]]:
    signs = {branch.positive for fork in chosen.forks for branch in fork.branches}
    sign_names = chosen.sign_names or findings.sign_names
    names = distinct(sign_names, 72)
    by_sign = [
        entry(names[name], colour, "", dashes, lw=2)
        for sign, name in zip((True, False), sign_names, strict=True)
        for colour, dashes in [style.SIGN_LINES[sign]]
        if sign in signs and (findings.signed or chosen.sign_names)
    ]
    ends = {f"{end:,.{2 if end < 1 else 1}f}": end for end in vars(widths).values()}
    by_width = [
        entry(f"{chosen.measure} = {text}", style.MUTED, "", "-", lw=widths.at(end))
        for text, end in ends.items()
    ]
    alike = "Cannot be told apart, with probabilities"
    forked = any(len(fork.branches) > 1 for fork in chosen.forks)
    keys = [by_sign, by_width] if style.is_narrow(findings) else [by_sign + by_width]
    return [*keys, [entry(alike, style.INK, _OR, ms=9, mew=0)] * forked]
