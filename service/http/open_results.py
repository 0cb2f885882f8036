"""The results that a helper holds open."""

from collections import OrderedDict
from threading import Lock

from bisbm_engine import Result
from bisbm_engine.core.inputs import Inputs
from service.http.stored import Stored

_MOST_RESULTS = 8
_MOST_HELD_BYTES = 48 << 20


class OpenResults:
    """Their arrays are mapped, but what they have worked out for earlier queries is not."""

    def __init__(self, most_held_bytes: int = _MOST_HELD_BYTES) -> None:
        self._most_held_bytes = most_held_bytes
        self._open: OrderedDict[Stored, Result] = OrderedDict()
        self._lock = Lock()

    def get(self, stored: Stored) -> Result:
        with self._lock:
            if (whole := stored.whole) not in self._open:
                result = Result.open(stored.folder)
                inputs = dict(stored.inputs)
                self._open[whole] = result.with_samples(Inputs.of(inputs)) if inputs else result
            self._open.move_to_end(whole)
            while len(self._open) > 1 and self._is_too_much():
                self._open.popitem(last=False)
            return self._open[whole].relation(stored.relation).at(stored.time)

    def close_stale(self) -> bool:
        """A mapped file keeps its disk space, though its job is deleted. Whether any was stale."""
        with self._lock:
            stale = [stored for stored in self._open if not stored.is_current]
            for stored in stale:
                del self._open[stored]
        return bool(stale)

    def _is_too_much(self) -> bool:
        held = [own for job in self._open.values() for own in job.all_relations]
        held += [at for own in held for at in vars(own).get("time_points", ())]
        n_bytes = sum(own.held_bytes for own in held)
        return len(self._open) > _MOST_RESULTS or n_bytes > self._most_held_bytes
