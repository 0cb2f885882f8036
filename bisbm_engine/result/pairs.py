"""The tested pairs, in each procedure's order, touching only those that are asked for."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from threading import Lock
from typing import NamedTuple

import numpy as np
from scipy.special import expit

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
_SCAN_LENGTH = 1 << 17
# Sorting is most of the cost of a large result, and few ask for more than its strongest pairs.
_SORTED_WHOLE = 1 << 18
_USUAL_LEVELS = 0.2
# A sort takes several times the memory of its order, so threads that ask at once share one.
_SORTING = Lock()


class Order(NamedTuple):
    """The strongest pairs by one ranking: all whose q-value is at most `level`."""

    pairs: Integers
    level: float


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
        if (known := self.orders.get(ranking)) and known.level >= level:
            return known.pairs
        with _SORTING:
            known = self.orders.get(ranking)
            if known is None or known.level < level:
                # Doubling keeps a caller who raises the level by steps from sorting at each.
                level = max(level, 2 * known.level if known else _USUAL_LEVELS)
                level = 1.0 if self.z.size <= _SORTED_WHOLE else min(level, 1.0)
                known = self.orders[ranking] = Order(self._sorted(ranking, level, threads), level)
        return known.pairs

    def _sorted(self, ranking: Ranking, level: float, threads: Threads) -> Integers:
        kind = np.uint32 if self.z.size < 2**32 else np.int64

        def passing(rows: slice) -> tuple[Floats, Integers]:
            keys = self.keys_of_rows(ranking, rows).ravel()
            places = np.flatnonzero(self.procedures.curves[ranking].at_most(keys, level))
            return keys[places], (places + rows.start * self.z.shape[1]).astype(kind)

        keys, places = zip(*threads.map(passing, row_slices(self.z.shape)), strict=True)
        return in_order_of(keys, places, threads)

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
        # A search that tries 64 places at a time, since a call costs more than its arithmetic.
        low, high = 0, len(order)
        while low < high:
            places = range(low, high, (high - low) // 64 + 1)
            passing = bisect_right(self.q_values(method, order[places]).tolist(), alpha)
            low = places[passing - 1] + 1 if passing else low
            high = places[passing] if passing < len(places) else high
        return order[:low]

    def q_values(self, method: Method, pairs: Integers) -> Floats:
        return self.procedures.q_values(method, self._keys(self.procedures.ranking(method), pairs))

    def within(
        self, pairs: Integers, rows: Flags, columns: Flags, either: tuple[Flags, Flags] | None
    ) -> Iterator[Integers]:
        """Those of `pairs` in these rows and columns, and in either of two more sets."""
        for start in range(0, len(pairs), _SCAN_LENGTH):
            chunk = pairs[start : start + _SCAN_LENGTH]
            row, column = self.locate(chunk)
            wanted = rows.take(row) & columns.take(column)
            if either:
                wanted &= either[0].take(row) | either[1].take(column)
            yield chunk[wanted]

    def locate(self, pairs: Integers) -> tuple[Integers, Integers]:
        rows = pairs // self.z.shape[1]
        return rows, pairs - rows * self.z.shape[1]

    def figures(self, pairs: Integers) -> dict[str, Floats]:
        """The numeric columns of an edge."""
        z = self.z.take(pairs)
        null = self.procedures.null
        keys = {ranking: self._keys(ranking, pairs) for ranking in self.procedures.curves}
        figures = {
            "z": z,
            "p_value": null.p_value_at(null.extremity(z)),
            "l_value": expit(keys["model"]),
        }
        for method, name in Q_COLUMNS.items():
            figures[name] = self.procedures.q_values(method, keys[self.procedures.ranking(method)])
        return figures | {name: values.take(pairs) for name, values in self.correlations.items()}

    def _keys(self, ranking: Ranking, pairs: Integers) -> Floats:
        return self.procedures.keys(ranking, self.z.take(pairs), *self.locate(pairs))


@dataclass(frozen=True)
class Edges:
    """The pairs, and what each block holds of them at the analysis's own level."""

    pairs: Pairs
    n_pairs: Integers
    n_discoveries: Integers
