"""Fetching a result again, when its cached copy may be all that is damaged."""

import time
from threading import Lock

from service.http.stored import Stored
from worker.jobs import Jobs
from worker.record.job import Job

_PAUSE_SECONDS = 30


class Refetcher:
    def __init__(self) -> None:
        self._paused: dict[str, float] = {}
        self._lock = Lock()

    def forget(self, jobs: Jobs, job: Job, damaged: Stored) -> None:
        """Requests that find the same damage at once share one new copy."""
        with self._lock:
            if damaged.is_current and self._paused.get(job.id, 0) < time.monotonic():
                jobs.forget_result(job)

    def pause(self, job: Job) -> None:
        """The store's own copy is damaged too, and is not worth fetching for every request."""
        now = time.monotonic()
        paused = {job_id: until for job_id, until in self._paused.items() if until > now}
        self._paused = paused | {job.id: now + _PAUSE_SECONDS}
