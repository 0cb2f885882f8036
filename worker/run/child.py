"""A supervisor's handle on the process that runs fits."""

import queue
from collections.abc import Callable

from worker.core.processes import EXITED, Subprocess
from worker.run.messages import Assignment, Report


class Child(Subprocess):
    """Starts at once and warms up, so that no job waits for numpy and numba to load.

    Warming up is a small analysis, and `on_warm_up` is told whether it succeeded.
    """

    def __init__(self, on_warm_up: Callable[[bool], None] = lambda _: None) -> None:
        self.is_busy = self.is_warm = False
        self._on_warm_up = on_warm_up
        self._reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
        self._warm_bytes = 0
        super().__init__("worker.run.fit_process", self._take)

    def kept_bytes(self) -> int:
        """The memory that earlier jobs have left taken."""
        return self.memory_bytes() - self._warm_bytes if self.is_warm else 0

    def assign(self, assignment: Assignment) -> None:
        self.is_busy = True
        self.send(assignment)

    def next_report(self, timeout: float) -> Report | None:
        try:
            report = self._reports.get(timeout=timeout)
        except queue.Empty:
            return None
        if report.event in ("succeeded", "failed"):
            self.is_busy = False
        return report

    def _take(self, message: Report) -> None:
        report = Report(event="exited") if message is EXITED else message
        if report.event == "warm":
            self._warm_bytes, self.is_warm = self.memory_bytes(), True
        if report.event == "warm" or not self.is_warm:  # It may also die without a word.
            self._on_warm_up(self.is_warm)
        self._reports.put(report)
