"""The dynamic model's clusters as lanes over time, with the features that cross between them."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.nouns import capital
from bisbm_engine.core.wording import counted
from bisbm_engine.present.figures import style
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.key import Keys, entry
from bisbm_engine.present.figures.labels import OWN_NUMBERS, visible
from bisbm_engine.present.figures.lettering import cut_to, width_of, write
from bisbm_engine.present.figures.timeline import Timeline
from bisbm_engine.present.palette import PALETTE

Step = tuple[int, int, int]
"""The later of two time points, the cluster before it and the cluster at it, all from 0."""

_SIDES = "row", "column"
_POINTS = style.LEAST_POINTS
# In inches.
_HEADING, _LANE_GAP, _ALL_MEMBERS, _BAR, _LONGEST_LABEL = 0.24, 0.11, 1.7, 0.05, 1.3
_ALONG = np.linspace(0, 1, 25)
_EASED = _ALONG**2 * (3 - 2 * _ALONG)
_LABEL_PLACES = 12, 9, 15, 7, 17, 5, 19
"""Along a move's line, in the order tried."""


@dataclass(frozen=True)
class _Lanes:
    """One table's clusters. Heights are in inches, down from the top of its panel."""

    sizes: Integers
    """(times, clusters)"""
    unit: float
    """The height of one feature."""
    middles: Floats
    inches: float

    @classmethod
    def of(cls, findings: Findings, side: int) -> Self:
        models = [own.model for own in findings.result.time_points]
        labels = [(model.row_labels, model.column_labels)[side] for model in models]
        sizes = np.array([np.bincount(own, minlength=models[0].size[side]) for own in labels])
        most = sizes.max(axis=0)
        unit = min(_ALL_MEMBERS, 0.4 * len(most)) / most.sum()
        heights = unit * most + _LANE_GAP
        return cls(sizes, unit, heights.cumsum() - heights / 2, float(heights.sum()))

    @property
    def tops(self) -> Floats:
        return np.asarray(self.middles - self.unit * self.sizes / 2)

    def ribbons(self, flows: dict[Step, int]) -> dict[Step, Floats]:
        """Each one's upper edge. At a bar they lie in the order of their other ends."""
        leaving, joining, edges = self.tops, self.tops, {}
        for (t, left, joined), size in sorted(flows.items()):
            start, end = leaving[t - 1, left], joining[t, joined]
            edges[t, left, joined] = start + (end - start) * _EASED
            leaving[t - 1, left] += self.unit * size
            joining[t, joined] += self.unit * size
        return edges


def alluvial(findings: Findings) -> Figure:
    told, lanes = findings.dynamics, [_Lanes.of(findings, side) for side in (0, 1)]
    left = float(np.clip(0.24 * findings.inches, 1.15, 2.2))
    width = findings.inches - left - style.MARGIN_INCHES
    timeline = Timeline.of(findings, width, evenly=True)
    key = [entry(f"A move that passes at {findings.level}", style.INK, ">", "-", lw=0.8, ms=3)]
    keys = Keys(findings.inches, key * bool(told.moves))
    top = sum(own.inches + _HEADING for own in lanes) + timeline.inches + keys.inches
    figure = style.start(
        findings,
        top,
        "Clusters over time",
        "A lane is a cluster, as wide as its number of members, and named by the lasting ones with "
        f"most edges. {OWN_NUMBERS}",
        _about_moves(findings),
        laid_out=False,
        caution=visible(told.why_untested or ""),
    )
    for side, own in enumerate(lanes):
        heading = f"Dynamic clusters of {findings.nouns.many(side)}"
        heading = cut_to([capital(heading)], findings.inches - 0.2, 7.5)
        write(figure, style.MARGIN_INCHES, top - 0.7 * _HEADING, heading, 7.5)
        top -= _HEADING
        for group, middle in zip(findings.dynamic_groups[side], own.middles, strict=True):
            names = cut_to([m.display_name for m in group.members], left - 0.34, _POINTS)
            write(figure, 0.24, top - middle, str(group.number), 7, ha="right")
            write(figure, 0.31, top - middle, names, _POINTS, color=style.MUTED)
        top -= own.inches
        box = np.array([left, top, width, own.inches]) / np.tile(figure.get_size_inches(), 2)
        axes = figure.add_axes(tuple(box))
        axes.set(ylim=(own.inches, 0), yticks=[])
        axes.spines[:].set_visible(False)
        timeline.mark(axes, labelled=side == 1)
        _draw_lanes(axes, findings, side, own, timeline.places, width)
    keys.draw(figure)
    return figure


def _about_moves(findings: Findings) -> str:
    told = findings.dynamics
    passing = {(move.side, move.time, move.from_, move.to) for move in told.moves}
    crosses = any(
        own.from_ != own.to and (own.side, own.time, own.from_, own.to) not in passing
        for own in told.flows
    )
    fitted = " A crossing ribbon with no line is only as fitted, and is no finding." * crosses
    if len(told.times) == 1:
        return "There is only one time point."
    if told.why_untested:
        return "Moves were not tested." + fitted
    rate = f"at a false discovery rate of {findings.level}"
    if count := len({(move.side, move.feature) for move in told.moves}):
        named = "Moves are named where there is room."
        return f"{counted(count, 'feature')} changed cluster, {rate}. {named}{fitted}"
    return f"No feature is shown to change cluster, {rate}.{fitted}"


def _draw_lanes(
    axes: Axes, findings: Findings, side: int, lanes: _Lanes, places: Floats, width: float
) -> None:
    told, half = findings.dynamics, _BAR / width / 2
    place = {time: t for t, time in enumerate(told.times)}
    flows = {
        (place[own.time], own.from_ - 1, own.to - 1): own.size
        for own in told.flows
        if own.side == _SIDES[side]
    }
    moves: dict[Step, list[str]] = defaultdict(list)
    for own in told.moves:
        if own.side == _SIDES[side]:
            moves[place[own.time], own.from_ - 1, own.to - 1].append(own.display_name)

    def across(t: int) -> Floats:
        return np.linspace(places[t - 1] + half, places[t] - half, len(_ALONG))

    edges, shapes, colours = lanes.ribbons(flows), [], []
    for step in sorted(flows, key=lambda step: step[1] != step[2]):
        x, upper = across(step[0]), edges[step]
        lower = upper + lanes.unit * flows[step]
        shapes.append(np.column_stack([[*x, *x[::-1]], [*upper, *lower[::-1]]]))
        colours.append(_colour(step[1], 0.22 if step[1] == step[2] else 0.65))
    for (t, cluster), top in np.ndenumerate(lanes.tops):
        x, depth = places[t] + half * np.array([-1, 1, 1, -1]), lanes.unit * lanes.sizes[t, cluster]
        shapes.append(np.column_stack([x, top + depth * np.array([0, 0, 1, 1])]))
        colours.append(_colour(cluster, 1))
    axes.add_collection(PolyCollection(shapes, facecolors=colours, lw=0, gid="lanes"))

    lines = []
    for step in moves:
        # Clusters were fitted at the job's own level, so a move at a higher one has no ribbon.
        start, end = lanes.middles[list(step[1:])]
        y = (
            edges[step] + lanes.unit * flows[step] / 2
            if step in flows
            else start + (end - start) * _EASED
        )
        lines.append(np.column_stack([across(step[0]), y]))
    if lines:
        axes.add_collection(LineCollection(lines, color=style.INK, lw=0.7, gid="moves"))
        ends = np.array([line[-1] for line in lines]) - (half / 1.5, 0)
        axes.plot(*ends.T, ">", color=style.INK, ms=3, mew=0)
        _name_moves(axes, lines, list(moves.values()), width)


def _name_moves(axes: Axes, lines: list[Floats], names: list[list[str]], width: float) -> None:
    """The surest first. A name lies on its line, or at an end of a short one."""
    taken: list[Bbox] = []
    every = np.array(lines) * (width, 1)
    for at, (line, own) in enumerate(zip(every, names, strict=True)):
        text = cut_to(own, _LONGEST_LABEL, _POINTS)
        reach = np.array([width_of([text], _POINTS) / 2 + 0.03, 0.06])
        beside = np.array([reach[0] + 0.02, 0])
        centres = [line[k] for k in _LABEL_PLACES if 2.4 * reach[0] < np.ptp(line[:, 0])]
        centres = centres or [line[-1] + beside, line[0] - beside]
        boxes = [Bbox([centre - reach, centre + reach]) for centre in centres]
        others = np.delete(every, at, axis=0)
        ends = others[:, [0, -1]].reshape(-1, 2)  # A name on one would seem to be that line's.
        free = [
            box
            for box in boxes
            if 0 < box.x0 < box.x1 < width
            and not (box.count_overlaps(taken) or box.count_contains(ends))
        ]
        if free:
            taken.append(
                best := min(free, key=lambda box: box.count_contains(others.reshape(-1, 2)))
            )
            x, y = best.get_points().mean(axis=0)
            box = {"fc": "white", "ec": style.INK, "boxstyle": "round,pad=0.15", "lw": 0.3}
            axes.text(x / width, y, text, size=_POINTS, ha="center", va="center", bbox=box)


def _colour(cluster: int, opacity: float) -> tuple[float, float, float, float]:
    return to_rgba(PALETTE.categories[cluster % len(PALETTE.categories)], opacity)
