"""The worker of `bisbm serve`: a process that lives exactly as long as the one that starts it."""

import atexit
import gc
import json
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Self

from worker.core.periodic import Periodic
from worker.core.processes import start_module
from worker.logs import configure_logging
from worker.run.main import run_worker
from worker.settings import Settings

logger = logging.getLogger("worker.run.embedded")

_RESTART_SECONDS = 1
_GRACE_SECONDS = 10


class EmbeddedWorker:
    """Starts the worker, starts it again if it dies, and stops it on leaving the block."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._periodic = Periodic(
            "worker's keeper", self._keep_running, _RESTART_SECONDS, settings.stall_seconds
        )

    def __enter__(self) -> Self:
        _exit_promptly()
        self._periodic.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._periodic.stop()
        with self._lock:
            self._end()

    def _keep_running(self) -> None:
        with self._lock:
            if self._process and self._process.poll() is not None:
                logger.error("The worker exited with %s; restarting", self._process.returncode)
                self._end()
            if self._process is None and not self._periodic.is_stopping:
                self._process = start_module("worker.run.embedded")
                assert self._process.stdin
                self._process.stdin.write(self._settings.model_dump_json().encode() + b"\n")
                self._process.stdin.flush()

    def _end(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(BrokenPipeError), process:
                process.terminate()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_GRACE_SECONDS)
                process.kill()


def _exit_promptly() -> None:
    # Collecting numba's and pandas' objects, only to exit, is most of the time that a stop takes.
    atexit.register(gc.freeze)


def _stop_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_GRACE_SECONDS)
    os._exit(1)


def main() -> int:
    _exit_promptly()
    configure_logging()
    settings = Settings(**json.loads(sys.stdin.readline()))
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    return run_worker(settings)


if __name__ == "__main__":
    sys.exit(main())
