"""The API's own heavy work, each kind within bounds: reading, drawing and exporting."""

import pickle
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from service.http import pictures
from service.http.fair_share import FairShareLimiter
from service.http.helper import Helper, OverCeilingError
from service.http.open_results import OpenResults
from service.http.pictures import Stored
from service.http.problems import RequestError
from worker.settings import Settings

Drawing = TypeVar("Drawing")

_KEPT_BYTES = 48 << 20


class Drawings:
    """Draws one thing at a time, and keeps the latest."""

    def __init__(self, helper: Helper, kept_bytes: int = _KEPT_BYTES) -> None:
        self.helper = helper
        self._kept_bytes = kept_bytes
        self._kept: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()

    async def get(
        self, owner: str, stored: Stored, render: Callable[..., Drawing], *arguments: Hashable
    ) -> Drawing:
        """`render(result, *arguments)`."""
        key = stored, render, arguments
        if key not in self._kept:
            async with self.helper.limiter.of(owner):
                if key not in self._kept:  # Or it was drawn for another request meanwhile.
                    made = await self._draw(stored, render, *arguments)
                    self._kept[key] = made, len(pickle.dumps(made))
        self._kept.move_to_end(key)
        drawing: Drawing = self._kept[key][0]
        while sum(size for _, size in self._kept.values()) > self._kept_bytes:
            self._kept.popitem(last=False)
        return drawing

    async def _draw(self, stored: Stored, *call: Any) -> Any:
        try:
            return await self.helper.call(stored.folder, pictures.draw, stored, *call)
        except OverCeilingError as error:
            detail = f"Drawing this takes more than {error}. Ask the operator to raise that."
            raise RequestError("too_large_to_draw", 422, detail) from error


class HelperPool:
    def __init__(self, settings: Settings) -> None:
        memory_bytes, seconds = settings.helper_memory_bytes, settings.helper_seconds
        # Two readers, so that a small submission never waits for a large one.
        self.quick_reader = Helper(memory_bytes // 2, seconds, stays=True)
        self.reader = Helper(memory_bytes, seconds)
        self.drawings = Drawings(Helper(memory_bytes, seconds))
        # Together these take a third of the thread pool, and the rest is free for jobs' status.
        self.opening = FairShareLimiter(each=3, total=9)
        self.querying = FairShareLimiter(each=2, total=3)
        self.exporting = FairShareLimiter()
        self.downloads = Counter[str]()
        self.results = OpenResults()

    def close(self) -> None:
        for helper in (self.quick_reader, self.reader, self.drawings.helper):
            helper.stop()
