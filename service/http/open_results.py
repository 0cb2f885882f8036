"""The results that the API holds open. Their arrays are mapped, but orders sorted here are not."""

from collections import OrderedDict
from pathlib import Path
from threading import Lock

from bisbm_engine import Result

_MOST_RESULTS = 8
_MOST_ORDER_BYTES = 200 << 20


class OpenResults:
    def __init__(self, most_order_bytes: int = _MOST_ORDER_BYTES) -> None:
        self._most_order_bytes = most_order_bytes
        self._open: OrderedDict[Path, Result] = OrderedDict()
        self._lock = Lock()

    def get(self, folder: Path) -> Result:
        result = self._open.get(folder) or Result.open(folder)
        with self._lock:
            result = self._open.setdefault(folder, result)
            self._open.move_to_end(folder)
            while len(self._open) > 1 and self._is_too_much():
                self._open.popitem(last=False)
        return result

    def clear(self) -> None:
        with self._lock:
            self._open.clear()

    def _is_too_much(self) -> bool:
        held = [own for job in self._open.values() for own in job.all_relations]
        held += [at for own in held for at in vars(own).get("time_points", ())]
        # A result whose edges were never listed has no table, and none is made just to ask it.
        tables = [own.edge_table for own in held if "edge_table" in vars(own)]
        orders = [order for own in held for order in [*own.pairs.orders.values()]]
        n_bytes = sum(order.pairs.nbytes for order in orders if order.pairs.flags.owndata)
        n_bytes += sum(table.held_bytes for table in tables)
        return len(self._open) > _MOST_RESULTS or n_bytes > self._most_order_bytes
