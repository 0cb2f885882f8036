"""Where the nodes of a network go: in two layers, so that no link can pass through a name.

It is Sugiyama's layered drawing, of each connected part by itself. First comes an order in which
few links cross, and then heights at which the links are nearly level.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Floats, Integers

Link = tuple[str, str]
_SHUFFLES, _SWEEPS = 4, 8


@dataclass(frozen=True)
class Component:
    """Nodes that links connect."""

    centres: tuple[dict[str, float], dict[str, float]]
    """On each side, every node's distance from the top."""
    height: float


def laid_out(links: Sequence[Link], heights: Sequence[Mapping[str, float]]) -> list[Component]:
    """`heights` is the room that each side's nodes need. The largest component comes first."""
    parts = sorted(_connected(links), key=lambda own: -len(own))
    return [_placed(own, heights) for own in parts]


def in_columns(heights: Sequence[float], count: int) -> list[list[int]]:
    """Shares components among columns of about equal height, and keeps their order in each."""
    columns: list[list[int]] = [[] for _ in range(count)]
    for at in sorted(range(len(heights)), key=lambda at: -heights[at]):
        min(columns, key=lambda own: sum(heights[k] for k in own)).append(at)
    return sorted(sorted(own) for own in columns if own)


def spread(wanted: Floats, heights: Floats) -> Floats:
    """The centres nearest to those wanted that keep their order and do not overlap.

    Less each one's offset in a tight stack, that is an isotonic regression.
    """
    offsets = np.cumsum(heights) - heights / 2
    pools: list[list[float]] = []
    for value in (wanted - offsets).tolist():
        pools.append([value])
        while len(pools) > 1 and np.mean(pools[-2]) > np.mean(pools[-1]):
            pools[-2:] = [pools[-2] + pools[-1]]
    return np.asarray(offsets + np.concatenate([[np.mean(own)] * len(own) for own in pools]))


def _connected(links: Sequence[Link]) -> list[list[Link]]:
    """In the order of their first links."""
    parts = list(range(len(links)))
    first: dict[tuple[int, str], int] = {}
    for at, link in enumerate(links):
        for node in enumerate(link):
            kept, merged = sorted((parts[at], parts[first.setdefault(node, at)]))
            parts = [kept if part == merged else part for part in parts]
    return [
        [link for link, own in zip(links, parts, strict=True) if own == part]
        for part in sorted(set(parts))
    ]


def _placed(links: list[Link], heights: Sequence[Mapping[str, float]]) -> Component:
    nodes = [list(dict.fromkeys(side)) for side in zip(*links, strict=True)]
    linked = np.zeros((len(nodes[0]), len(nodes[1])))
    for row, column in links:
        linked[nodes[0].index(row), nodes[1].index(column)] = 1
    orders = _untangled(linked)
    linked = linked[np.ix_(*orders)]
    nodes = [[own[at] for at in order] for own, order in zip(nodes, orders, strict=True)]
    sizes = [np.array([heights[side][node] for node in own]) for side, own in enumerate(nodes)]

    # The fuller side is a tight stack. Each node of the other goes level with its partners, but
    # is drawn towards an even spacing, or the hubs of a dense network would huddle in the middle.
    full = int(sizes[1].sum() >= sizes[0].sum())
    total, own = float(sizes[full].sum()), sizes[1 - full]
    stack = np.cumsum(sizes[full]) - sizes[full] / 2
    partners = linked if full else linked.T
    level = partners @ stack / partners.sum(axis=1)
    room = own + 0.6 * (total - own.sum()) / len(own) * (_crossings(linked) > 0)
    lowest = np.cumsum(room) - room / 2
    free = np.clip(spread(level, room), lowest, lowest + total - room.sum())
    centres = (free, stack) if full else (stack, free)
    rows, columns = (
        dict(zip(n, c.tolist(), strict=True)) for n, c in zip(nodes, centres, strict=True)
    )
    return Component((rows, columns), total)


def _untangled(linked: Floats) -> list[Integers]:
    """The best order of each side, from the given one, a spectral one and seeded shuffles."""
    random = np.random.default_rng(0)
    best: list[Integers] = [np.arange(size) for size in linked.shape]
    if not (fewest := _crossings(linked)):
        return best
    starts = [best, _spectral(linked)]
    starts += [[random.permutation(size) for size in linked.shape] for _ in range(_SHUFFLES)]
    for orders in starts:
        for side in (1, 0) * _SWEEPS:
            if not fewest:
                return best
            own = (linked.T if side else linked)[np.ix_(orders[side], orders[1 - side])]
            order = orders[side][_order_against(own)]
            orders = [orders[0], order] if side else [order, orders[1]]
            if (count := _crossings(linked[np.ix_(*orders)])) < fewest:
                best, fewest = orders, count
    return best


def _spectral(linked: Floats) -> list[Integers]:
    """By correspondence analysis, which unrolls a chain that the sweeps would leave folded."""
    roots = np.sqrt(linked.sum(axis=1)), np.sqrt(linked.sum(axis=0))
    left, _, right = np.linalg.svd(linked / np.outer(*roots))
    scores = left[:, 1] / roots[0], right[1] / roots[1]
    # Rounded, so that ties stay ties, and turned so that the first row is in the upper half.
    sign = -1 if scores[0][0] > 0 else 1
    return [np.argsort((sign * own).round(6), kind="stable") for own in scores]


def _order_against(linked: Floats) -> list[int]:
    """Of the rows: by their partners' mean place, and then by swapping neighbours that gain."""
    means = linked @ np.arange(linked.shape[1]) / linked.sum(axis=1)
    order: list[int] = np.argsort(means, kind="stable").tolist()
    costs = _costs(linked).tolist()
    for end in range(1, len(order)):
        for at in range(end, 0, -1):
            above, below = order[at - 1 : at + 1]
            if costs[above][below] <= costs[below][above]:
                break
            order[at - 1 : at + 1] = below, above
    return order


def _costs(linked: Floats) -> Floats:
    """At [i, k], how many of their links cross if row i lies above row k."""
    return np.asarray(linked @ (np.cumsum(linked, axis=1) - linked).T)


def _crossings(linked: Floats) -> int:
    return int(np.triu(_costs(linked), 1).sum())
