"""The latest answers, so that asking again costs no work.

A large one lies in a file, and is sent from there, so a slow caller holds little memory.
"""

from collections import OrderedDict
from collections.abc import Hashable
from pathlib import Path
from threading import Lock
from typing import NamedTuple

from bisbm_engine.core.scratch import Spool, bytes_on_disk, scratch_in
from service.http.stored import Stored

_MOST_ANSWERS = 128
_HELD_BYTES = 1 << 18
_MOST_DISK_BYTES = 1 << 30


class Answer(NamedTuple):
    content: Spool
    column_types: str | None = None


class KeptAnswers:
    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._kept: OrderedDict[Hashable, Answer] = OrderedDict()
        self._lock = Lock()

    def get(self, key: Hashable) -> Answer | None:
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
            return self._kept.get(key)

    def put(self, key: Hashable, answer: Answer) -> None:
        with self._lock:
            self._kept[key] = answer
            if len(self._kept) > _MOST_ANSWERS:
                self._kept.popitem(last=False)

    def keep(self, key: Hashable, content: bytes) -> Answer:
        """With no room for it, it is sent from memory and not kept."""
        if self.extend(spool := self.begin(), content):
            self.put(key, Answer(spool))
        else:
            (spool := Spool(len(content))).write(content)
        return Answer(spool)

    def begin(self) -> Spool:
        return Spool(_HELD_BYTES)

    def extend(self, spool: Spool, content: bytes) -> bool:
        """Whether there was room. If not, the spool is of no further use."""
        size = spool.size + len(content)
        if size > _MOST_DISK_BYTES // 2 or (size > _HELD_BYTES and not self._clears(len(content))):
            return False
        try:
            with scratch_in(self._scratch):
                spool.write(content)
        except (OSError, MemoryError):
            return False
        return True

    def drop_stale(self) -> None:
        """Those of results that have been deleted, or have changed."""
        with self._lock:
            keys = [key for key in self._kept if isinstance(key, tuple)]
        for key in keys:
            if not all(own.is_current for own in key if isinstance(own, Stored)):
                with self._lock:
                    self._kept.pop(key, None)

    def clear(self) -> None:
        with self._lock:
            self._kept.clear()

    def _clears(self, n_bytes: int) -> bool:
        """Those that are still being written or sent count too."""
        with self._lock:
            while self._kept and bytes_on_disk() + n_bytes > _MOST_DISK_BYTES:
                self._kept.popitem(last=False)
        return bytes_on_disk() + n_bytes <= _MOST_DISK_BYTES
