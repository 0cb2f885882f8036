"""Claim the next job, watch the child that runs it, and record how it ended."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from bisbm_engine.storage.damage import DamagedResultError
from worker.core.errors import JobError, StorageUnavailableError, explained
from worker.core.periodic import Periodic
from worker.core.problems import Problem, damage_problem, problem
from worker.core.watch import current_watch, watched
from worker.files import FileStore, cannot_store, result_key
from worker.record.job import Job
from worker.record.store import JobStore
from worker.run.assignment import assigned
from worker.run.child import Child
from worker.run.lease import Lease
from worker.run.messages import Assignment, Report
from worker.run.resources import job_memory_bytes, job_threads
from worker.settings import Settings
from worker.upkeep.readiness import KeptCheck

logger = logging.getLogger(__name__)

T = TypeVar("T")

_WATCH_SECONDS = 0.05
_RETRY_SECONDS = 0.5
_WARM_UP_AGAIN_SECONDS = 5
# A child that keeps more than this share of a job's memory is replaced, to be fair to the next.
_MOST_KEPT = 0.1


class Supervisor:
    """Holds one warm child for each job that may run at once."""

    def __init__(self, store: JobStore, files: FileStore, settings: Settings) -> None:
        self._store = store
        self._files = files
        self._storage = KeptCheck("files", files.check, settings.sweep_interval_seconds)
        self._settings = settings
        self._memory_bytes = job_memory_bytes(settings)
        self._threads = job_threads(settings)
        self._stopping = threading.Event()
        self._able = threading.Event()
        self._idle: queue.SimpleQueue[Child] = queue.SimpleQueue()
        for _ in range(settings.concurrency):
            self._idle.put(Child(self._note_warm_up))
        self._revival = Periodic(
            "warm-up", self._warm_up_again, _WARM_UP_AGAIN_SECONDS, settings.stall_seconds
        )
        self._revival.start()

    @property
    def can_fit(self) -> bool:
        """Whether the latest warm-up succeeded. Until one has, jobs are left to other workers."""
        return self._able.is_set()

    def can_work(self) -> bool:
        """Whether it can both fit and store a result. If not, it would only fail what it took."""
        return self.can_fit and self._storage.passes()

    def work(self) -> None:
        """Run jobs until none is waiting."""
        while self.run_next():
            pass

    def run_next(self) -> bool:
        """Whether there was a job to attempt."""
        while not self._stopping.is_set() and not self.can_work():
            self._stopping.wait(_WATCH_SECONDS)
        try:
            if self._stopping.is_set() or not (claim := self._store.claim_next()):
                return False
            with watched("supervisor", self._settings.stall_seconds):
                self._run_claimed(claim)
        except StorageUnavailableError as error:
            # The worker is woken again, or the job's lease runs out.
            logger.warning("Jobs are left for later: %s", explained(error))
            return False
        return True

    def _run_claimed(self, claim: Job) -> None:
        logger.info("Attempt %d started", claim.attempt, extra={"job_id": claim.id})
        child = self._idle.get()
        try:
            child = self._usable(child)
            with Lease(self._store, claim, self._settings) as lease:
                outcome = self._attempt(claim, child, lease)
            logger.info("Attempt %d %s", claim.attempt, outcome, extra={"job_id": claim.id})
        finally:
            self._put_back(child)

    def stop(self) -> None:
        """Have running jobs handed back, and take no more. Returns at once."""
        self._stopping.set()

    def close(self) -> None:
        """End the children, waiting for running jobs to be handed back."""
        self.stop()
        self._revival.stop()
        for _ in range(self._settings.concurrency):
            self._idle.get().kill()

    def _note_warm_up(self, succeeded: bool) -> None:
        (self._able.set if succeeded else self._able.clear)()

    def _warm_up_again(self) -> None:
        if not self.can_fit:
            with suppress(queue.Empty):
                self._put_back(self._idle.get_nowait())

    def _put_back(self, child: Child) -> None:
        """A dead child keeps its place if no other can be started, or that place would be lost."""
        try:
            if not self._stopping.is_set():
                child = self._usable(child)
        except OSError as error:
            logger.warning("This worker cannot start a process, and takes no job: %r", error)
            self._able.clear()
        finally:
            self._idle.put(child)

    def _usable(self, child: Child) -> Child:
        is_idle = not child.is_busy and child.exit_code is None
        if is_idle and child.kept_bytes() <= _MOST_KEPT * self._memory_bytes:
            return child
        child.kill()
        return Child(self._note_warm_up)

    def _attempt(self, claim: Job, child: Child, lease: Lease) -> str:
        try:
            report = self._produce(claim, child, lease)
        except JobError as error:
            report = Report(event="failed", error=error.problem)
        except DamagedResultError as error:
            report = Report(event="failed", error=damage_problem(error))
        except OSError as error:
            report = Report(event="failed", error=cannot_store(error).problem)

        match report:
            case Report(event="succeeded", progress=progress, found=found):
                if self._persist(lease, lambda: self._store.succeed(claim, progress, found)):
                    return "succeeded"
                is_deleted = self._store.find(claim.id) is None
                self._files.remove(claim.id if is_deleted else result_key(claim.id, claim.attempt))
                return "finished after the job was taken from it"
            case Report(event="failed", error={"status": 503}) if self._stopping.is_set():
                pass  # The stop cut short its wait for the storage, so it is handed back.
            case Report(event="failed", error=dict(reason)) if reason["status"] == 503:
                if not self._storage.passes(afresh=True):  # Any job would have fared the same.
                    self._persist(lease, lambda: self._store.hand_back(claim))
                    return f"was handed back until files can be stored: {reason['detail']}"
                # The trouble is this job's own, or has passed, so it counts as a lost attempt.
                pause = min(
                    self._settings.republish_seconds * 4 ** min(claim.attempt - 1, 10),
                    self._settings.max_republish_seconds,
                )
                self._persist(lease, lambda: self._store.lose(claim, reason, pause))
                return f"could not use its storage: {reason['detail']}"
            case Report(event="failed", error=dict(reason)):
                self._persist(lease, lambda: self._store.fail(claim, reason))
                return f"failed ({reason['type']})"
            case Report(event="exited") if not self._stopping.is_set():
                self._persist(lease, lambda: self._store.lose(claim, _died(child.exit_code)))
                return f"lost its process (exit code {child.exit_code})"
        if self._stopping.is_set() or (report and report.event == "unfit"):
            self._store.hand_back(claim)
            return "was handed back"
        return "was stopped: canceled, deleted, or taken over"

    def _produce(self, claim: Job, child: Child, lease: Lease) -> Report | None:
        """Run the fit and store its files. None if it was interrupted."""
        with assigned(claim, self._files, self._threads, self._settings) as assignment:
            try:
                report = self._watch(child, assignment, lease)
            finally:
                if child.is_busy:
                    child.kill()
            if report and report.event == "succeeded":
                self._keep(claim, assignment.output_folder, lease)
            return report

    def _keep(self, claim: Job, folder: Path, lease: Lease) -> None:
        self._persist(lease, lambda: self._store.note_loose_files(claim.id, claim.attempt))
        # Bounded, since a file store that goes on refusing may lack its bucket or its credentials.
        key, seconds = result_key(claim.id, claim.attempt), self._settings.max_republish_seconds
        self._persist(lease, lambda: self._files.put(key, folder), seconds)

    def _watch(self, child: Child, assignment: Assignment, lease: Lease) -> Report | None:
        timeout = self._settings.job_timeout_seconds
        deadline = float("inf")
        while lease.is_held and not self._stopping.is_set():
            current_watch().advance()
            # Assigned only once warm, so that a cancel does not throw away compiling half done.
            if child.is_warm and not child.is_busy:
                child.assign(assignment)
                deadline = time.monotonic() + timeout
            report = child.next_report(_WATCH_SECONDS)
            if report and report.event == "progress":
                lease.progress = report.progress
            elif report and report.event != "warm":
                return report
            if time.monotonic() > deadline:
                return Report(event="failed", error=_too_slow(timeout))
            if child.is_busy and child.memory_bytes() > self._memory_bytes:
                return Report(event="failed", error=_too_large(self._memory_bytes))
        return None

    def _persist(self, lease: Lease, write: Callable[[], T], seconds: float = float("inf")) -> T:
        """Wait out an outage, rather than throw finished work away."""
        deadline = time.monotonic() + seconds
        while True:
            current_watch().advance()
            try:
                return write()
            except StorageUnavailableError:
                is_late = time.monotonic() > deadline
                if is_late or not lease.is_held or self._stopping.wait(_RETRY_SECONDS):
                    raise


def _too_slow(seconds: float) -> Problem:
    detail = (
        f"The job was stopped at its limit of {seconds:g} seconds. Ask for fewer cluster counts "
        "or permutations, or raise BISBM_JOB_TIMEOUT_SECONDS."
    )
    return problem("deadline_exceeded", 500, detail)


def _too_large(limit_bytes: int) -> Problem:
    detail = (
        f"The job was stopped at its limit of {limit_bytes / 2**20:,.0f} MiB of memory. Send fewer "
        "features, or raise BISBM_JOB_MEMORY_BYTES on a worker that has more."
    )
    return problem("out_of_memory", 500, detail)


def _died(exit_code: int | None) -> Problem:
    detail = (
        f"The process that ran this job died on every attempt, last with exit code {exit_code}. "
        "The usual cause is too little memory: send fewer features, or use a larger worker."
    )
    return problem("process_died", 500, detail)
