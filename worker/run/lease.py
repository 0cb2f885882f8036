"""A worker's hold on the job that it runs."""

import threading
import time
from typing import Self

from bisbm_engine import Progress
from worker.core.periodic import Periodic
from worker.record.job import Job
from worker.record.store import JobStore
from worker.settings import Settings

# How soon progress is shown, and a cancel noticed.
_CHECK_SECONDS = 0.2


class Lease:
    """Renews itself on a thread of its own, so that slow file transfers cannot starve it."""

    def __init__(self, store: JobStore, claim: Job, settings: Settings) -> None:
        self.progress: Progress | None = None
        self._stored: Progress | None = None
        self._store = store
        self._claim = claim
        self._renewal_seconds = settings.lease_seconds / 6
        self._renewed_at = time.monotonic()
        self._ended = threading.Event()
        seconds = min(_CHECK_SECONDS, self._renewal_seconds)
        self._periodic = Periodic("lease", self._keep, seconds, settings.stall_seconds, claim.id)

    def __enter__(self) -> Self:
        self._periodic.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._periodic.stop()

    @property
    def is_held(self) -> bool:
        """False once the database says that the job is canceled, deleted or taken over.

        While it says nothing the work goes on, since a write that comes too late is fenced.
        """
        return not self._ended.is_set()

    def _keep(self) -> None:
        now, progress = time.monotonic(), self.progress
        if progress != self._stored or now - self._renewed_at > self._renewal_seconds:
            held = self._store.renew(self._claim, progress)
            self._renewed_at, self._stored = now, progress
        else:
            held = self._store.holds(self._claim)
        if not held:
            self._ended.set()
