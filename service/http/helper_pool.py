"""The API's own heavy work, each kind within bounds: reading uploads, and reading results."""

import asyncio
from collections import Counter

from bisbm_engine.core.memory import give_back
from service.http.fair_share import FairShareLimiter
from service.http.helper import Helper
from service.http.kept import KeptAnswers
from service.http.readers import Readers
from service.http.refetching import Refetcher
from worker.settings import Settings

# Starting again takes a second, and a person who explores a result pauses for minutes.
_QUERYING_IDLE_SECONDS = 900
_TIDY_SECONDS = 2


class HelperPool:
    def __init__(self, settings: Settings) -> None:
        memory_bytes, seconds = settings.helper_memory_bytes, settings.helper_seconds
        # Two for uploads, so that a small submission never waits for a large one.
        self.quick_reader = Helper(memory_bytes // 2, seconds, idle_seconds=None)
        self.reader = Helper(memory_bytes, seconds)
        # Two shares, the API itself and a large answer on its way stay within 1 GB.
        share = memory_bytes * 5 // 8
        self.readers = Readers(
            Helper(share, seconds, memory_grows=False, idle_seconds=_QUERYING_IDLE_SECONDS),
            Helper(share, seconds, memory_grows=False),
            settings.data_dir,
        )
        # Together these take a third of the thread pool, and the rest is free for jobs' status.
        self.opening = FairShareLimiter(each=3, total=9)
        # Where there are other keys, one's slow queries must leave them a helper.
        self.querying = FairShareLimiter(each=1 if settings.api_keys[1:] else 2, total=3)
        self.drawing = FairShareLimiter()
        self.exporting = FairShareLimiter()
        # A zip takes 12 MB of its helper from its first piece to its last.
        self.bundling = FairShareLimiter(each=5, total=12)
        self.downloads = Counter[str]()
        self.results = KeptAnswers(settings.data_dir)
        self.refetcher = Refetcher()
        self._tidying: asyncio.TimerHandle | None = None

    def tidy_soon(self) -> None:
        """Answers pass through this process, whose allocator would keep the room of the largest."""
        if self._tidying:
            self._tidying.cancel()
        self._tidying = asyncio.get_running_loop().call_later(_TIDY_SECONDS, give_back)

    def close(self) -> None:
        for helper in (self.quick_reader, self.reader, self.readers.querying, self.readers.drawing):
            helper.stop()
        self.results.clear()
