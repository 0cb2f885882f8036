"""The tested pairs, in each procedure's order, touching only those that are asked for."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from threading import Lock
from typing import NamedTuple, TypeVar

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.parallel import ONE_THREAD, Threads, row_slices
from bisbm_engine.infer.procedures import Method, Procedures, Ranking
from bisbm_engine.numerics.sorting import in_order_of

Q_COLUMNS: dict[Method, str] = {
    "bisbm": "q_value",
    "model": "q_model",
    "bh": "q_bh",
    "storey": "q_storey",
    "sun_cai": "q_sun_cai",
}
# Sorting is most of the cost of a large result, and few ask for more than its strongest pairs.
_SORTED_WHOLE = 1 << 18
_USUAL_LEVELS = 0.2
# A sort takes several times the memory of its order, so threads that ask at once share one.
_SORTING = Lock()

Name = TypeVar("Name")


class Order(NamedTuple):
    """The strongest pairs by one ranking: all whose q-value is at most `level`."""

    pairs: Integers
    level: float


def order_up_to(
    orders: dict[Name, Order],
    name: Name,
    level: float,
    n_pairs: int,
    sort: Callable[[float], Integers],
) -> Integers:
    """The pairs of `orders[name]`, which is first sorted anew if it stops short of `level`."""
    if (known := orders.get(name)) and known.level >= level:
        return known.pairs
    with _SORTING:
        known = orders.get(name)
        if known is None or known.level < level:
            # Doubling keeps a caller who raises the level by steps from sorting at each.
            level = max(level, 2 * known.level if known else _USUAL_LEVELS)
            level = 1.0 if n_pairs <= _SORTED_WHOLE else min(level, 1.0)
            known = orders[name] = Order(sort(level), level)
    return known.pairs


def ranked(
    shape: tuple[int, ...], of_rows: Callable[[slice], tuple[Floats, Flags]], threads: Threads
) -> Integers:
    """The wanted pairs by rising key. `of_rows` gives some rows' keys, and which are wanted."""
    kind = np.uint32 if shape[0] * shape[1] < 2**32 else np.int64

    def wanted(rows: slice) -> tuple[Floats, Integers]:
        keys, flags = of_rows(rows)
        places = np.flatnonzero(flags)
        return keys[places], (places + rows.start * shape[1]).astype(kind)

    keys, places = zip(*threads.map(wanted, row_slices(shape)), strict=True)
    return in_order_of(keys, places, threads)


def passing(order: Integers, q_values: Callable[[Integers], Floats], alpha: float) -> Integers:
    """The head of an order whose q-values are at most `alpha`."""
    # A search that tries 64 places at a time, since a call costs more than its arithmetic.
    low, high = 0, len(order)
    while low < high:
        places = range(low, high, (high - low) // 64 + 1)
        n_passing = bisect_right(q_values(order[places]).tolist(), alpha)
        low = places[n_passing - 1] + 1 if n_passing else low
        high = places[n_passing] if n_passing < len(places) else high
    return order[:low]


@dataclass(frozen=True)
class Pairs:
    """A pair is known by its position in the flattened matrix."""

    z: Floats
    correlations: dict[str, Floats]
    procedures: Procedures
    orders: dict[Ranking, Order] = field(default_factory=dict)
    """Sorted on first use, or mapped from a saved result."""

    def order(self, ranking: Ranking, level: float, threads: Threads = ONE_THREAD) -> Integers:
        """At least the pairs whose q-value by that ranking is at most `level`, strongest first."""

        def sort(up_to: float) -> Integers:
            def of_rows(rows: slice) -> tuple[Floats, Flags]:
                keys = self.keys_of_rows(ranking, rows).ravel()
                return keys, self.procedures.curves[ranking].at_most(keys, up_to)

            return ranked(self.z.shape, of_rows, threads)

        return order_up_to(self.orders, ranking, level, self.z.size, sort)

    def keys_of_rows(self, ranking: Ranking, rows: slice) -> Floats:
        return self.procedures.keys(ranking, self.z[rows], rows, slice(None))

    def rejected_in_rows(self, method: Method, alpha: float, rows: slice) -> Flags:
        keys = self.keys_of_rows(self.procedures.ranking(method), rows)
        return self.procedures.rejects(method, keys, alpha)

    def found(self, alpha: float) -> Flags:
        """Whether each pair is an edge."""
        return np.vstack(
            [self.rejected_in_rows("bisbm", alpha, r) for r in row_slices(self.z.shape)]
        )

    def rejected(self, method: Method, alpha: float) -> Integers:
        """The pairs with a q-value of at most `alpha`, strongest first."""
        # Storey's q-value is a share of BH's, and the margin is for rounding.
        level = (
            alpha / self.procedures.null_proportion * (1 + 1e-9) if method == "storey" else alpha
        )
        order = self.order(self.procedures.ranking(method), min(level, 1.0))
        return passing(order, lambda pairs: self.q_values(method, pairs), alpha)

    def q_values(self, method: Method, pairs: Integers) -> Floats:
        return self.procedures.q_values(method, self._keys(self.procedures.ranking(method), pairs))

    def locate(self, pairs: Integers) -> tuple[Integers, Integers]:
        rows = pairs // self.z.shape[1]
        return rows, pairs - rows * self.z.shape[1]

    def _keys(self, ranking: Ranking, pairs: Integers) -> Floats:
        return self.procedures.keys(ranking, self.z.take(pairs), *self.locate(pairs))


@dataclass(frozen=True)
class Edges:
    """The pairs, and what each block holds of them at the analysis's own level."""

    pairs: Pairs
    n_pairs: Integers
    n_discoveries: Integers
