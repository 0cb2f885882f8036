"""The tested pairs, in each procedure's order, touching only those that are asked for."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from threading import Lock
from typing import NamedTuple, TypeVar

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.parallel import ONE_THREAD, Threads, row_slices
from bisbm_engine.core.scratch import has_scratch
from bisbm_engine.infer.procedures import Method, Procedures, Ranking
from bisbm_engine.numerics.sorting import in_order_of
from bisbm_engine.result.ordering import by_key, in_pieces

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
_PAIRS_AT_ONCE = 1 << 17
# A sort takes several times the memory of its order, so threads that ask at once share one.
_SORTING = Lock()

Name = TypeVar("Name")


class Order(NamedTuple):
    """The strongest pairs by one ranking: all whose q-value is at most `level`."""

    pairs: Integers
    level: float


def held_bytes(orders: dict[Name, Order]) -> int:
    """Of those that are in memory, and not mapped."""
    return sum(order.pairs.nbytes for order in [*orders.values()] if order.pairs.flags.owndata)


def pair_type(n_pairs: int) -> type[np.uint32 | np.int64]:
    return np.uint32 if n_pairs < 2**32 else np.int64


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
    kind = pair_type(shape[0] * shape[1])

    def wanted(rows: slice) -> tuple[Floats, Integers]:
        keys, flags = of_rows(rows)
        places = np.flatnonzero(flags)
        return keys[places], (places + rows.start * shape[1]).astype(kind)

    if has_scratch():
        return by_key(map(wanted, row_slices(shape)), kind)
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
    sums: list[Floats] = field(default_factory=list)
    """Likewise; see `cluster_sums`."""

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

    def discoveries(self, alpha: float) -> Iterator[tuple[Integers, Integers]]:
        """The edges' rows and columns, in pieces and in any order. Nothing is sorted for them."""
        known = self.orders.get(self.procedures.ranking("bisbm"))
        if known and known.level >= alpha:
            yield from map(self.locate, in_pieces(self.rejected("bisbm", alpha), _PAIRS_AT_ONCE))
            return
        for part in row_slices(self.z.shape):
            rows, columns = np.nonzero(self.rejected_in_rows("bisbm", alpha, part))
            yield rows + part.start, columns

    def cluster_sums(self) -> list[Floats]:
        """For each side, (2, features, the other's clusters): the scores' sum, and their number."""
        if not self.sums:
            model, z = self.procedures.model, self.z
            rows = np.eye(model.size[0])[model.row_labels]
            columns = np.eye(model.size[1])[model.column_labels]
            by_row = np.zeros((2, len(rows), model.size[1]))
            by_column = np.zeros((2, len(columns), model.size[0]))
            for part in row_slices(z.shape):
                scores, missing = z[part], np.isnan(z[part])
                if missing.any():
                    scores = np.where(missing, 0, scores)
                    by_row[1, part] -= missing @ columns
                    by_column[1] -= missing.T @ rows[part]
                by_row[0, part] = scores @ columns
                by_column[0] += scores.T @ rows[part]
            by_row[1] += columns.sum(axis=0)
            by_column[1] += rows.sum(axis=0)
            self.sums[:] = by_row, by_column
        return self.sums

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
