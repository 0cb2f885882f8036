"""A supervisor's handle on the process that runs fits."""

import os
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil

from worker.run.messages import Assignment, Report

# Finding a process's children means reading about every process of the machine.
_LIST_FAMILY_SECONDS = 0.25


def start_module(module: str, *, capture: bool = False) -> "subprocess.Popen[bytes]":
    """Run a module in a new interpreter, never a fork, which OpenMP's threads do not survive.

    It has a session of its own, so Ctrl-C reaches only its parent, which stops it in good order.
    It must exit when its stdin closes: that is how it learns that its parent was killed.
    """
    return subprocess.Popen(
        # -P: a folder called `worker` in the current directory must not shadow this package.
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE if capture else None,
        start_new_session=True,
    )


class Child:
    """Starts at once and warms up, so that no job waits for numpy and numba to load."""

    def __init__(self) -> None:
        self.is_busy = False
        self._warm = threading.Event()
        self._reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
        self._process = start_module("worker.run.fit_process", capture=True)
        self._family = [psutil.Process(self._process.pid)]
        self._listed_at = 0.0
        self._warm_bytes = 0
        self._reader = threading.Thread(target=self._read, name="child-reader", daemon=True)
        self._reader.start()

    @property
    def is_warm(self) -> bool:
        return self._warm.is_set()

    @property
    def exit_code(self) -> int | None:
        return self._process.poll()

    def memory_bytes(self) -> int:
        """Resident, with that of the decoders it has started. Mapped files do not count."""
        if time.monotonic() - self._listed_at > _LIST_FAMILY_SECONDS:
            self._listed_at = time.monotonic()
            with suppress(psutil.Error):
                self._family = [self._family[0], *self._family[0].children(recursive=True)]
        total = 0
        for process in self._family:
            with suppress(psutil.Error):
                memory = process.memory_info()
                total += memory.rss - getattr(memory, "shared", 0)
        return total

    def kept_bytes(self) -> int:
        """The memory that earlier jobs have left taken."""
        return self.memory_bytes() - self._warm_bytes if self.is_warm else 0

    def assign(self, assignment: Assignment) -> None:
        assert self._process.stdin
        self.is_busy = True
        with suppress(BrokenPipeError):  # It has died, and the next report will say so.
            self._process.stdin.write(assignment.model_dump_json().encode() + b"\n")
            self._process.stdin.flush()

    def next_report(self, timeout: float) -> Report | None:
        try:
            report = self._reports.get(timeout=timeout)
        except queue.Empty:
            return None
        if report.event in ("succeeded", "failed"):
            self.is_busy = False
        return report

    def kill(self) -> None:
        assert self._process.stdin
        if self.exit_code is None:
            self._kill_group()
        self._process.wait()
        with suppress(BrokenPipeError):
            self._process.stdin.close()
        self._reader.join()

    def _kill_group(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in lines:
                if not line.endswith(b"\n"):  # Killed in the middle of a report.
                    break
                report = Report.model_validate_json(line)
                if report.event == "warm":
                    self._warm_bytes = self.memory_bytes()
                    self._warm.set()
                self._reports.put(report)
        self._process.wait()
        self._kill_group()  # Its decoders, if it died while they ran.
        self._reports.put(Report(event="exited"))
