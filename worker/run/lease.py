"""A worker's hold on the job that it runs."""

import logging
import threading
import time
from typing import Self

from bisbm_engine import Progress
from worker.record.job import Job
from worker.record.store import JobStore

logger = logging.getLogger(__name__)

# How soon progress is shown, and a cancel noticed.
_CHECK_SECONDS = 0.2


class Lease:
    """Renews itself on a thread of its own, so that slow file transfers cannot starve it."""

    def __init__(self, store: JobStore, claim: Job, seconds: float) -> None:
        self.progress: Progress | None = None
        self._store = store
        self._claim = claim
        self._seconds = seconds
        self._renewed_at = time.monotonic()
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._keep, name="lease", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._thread.join(1)

    @property
    def is_held(self) -> bool:
        """False once the database says that the job is canceled, deleted or taken over.

        While it says nothing the work goes on, since a write that comes too late is fenced.
        """
        return not self._ended.is_set()

    def _keep(self) -> None:
        stored, failing = None, False
        while not self._ended.wait(min(_CHECK_SECONDS, self._seconds / 6)):
            now, progress = time.monotonic(), self.progress
            try:
                if progress != stored or now - self._renewed_at > self._seconds / 6:
                    held = self._store.renew(self._claim, progress)
                    self._renewed_at, stored = now, progress
                else:
                    held = self._store.holds(self._claim)
            except Exception as error:  # Any, since only this thread can notice a cancel.
                if not failing:
                    job = {"job_id": self._claim.id}
                    logger.warning("Cannot renew the lease: %r", error, extra=job)
                failing = True
                continue
            failing = False
            if not held:
                self._ended.set()
