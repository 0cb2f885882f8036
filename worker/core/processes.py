"""A module run in a process of its own, which can be measured, and never outlives its parent."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import psutil

EXITED = object()
"""Received in place of a message, once the process has ended."""

# Finding a process's children means reading about every process of the machine.
_LIST_FAMILY_SECONDS = 0.25
_NICENESS = 5


def start_module(module: str, *, capture: bool = False) -> "subprocess.Popen[bytes]":
    """Run a module in a new interpreter, never a fork, which OpenMP's threads do not survive.

    It has a session of its own, so Ctrl-C reaches only its parent, which stops it in good
    order. It must exit when its stdin closes: that is how it learns that its parent was killed.
    """
    return subprocess.Popen(
        # -P: a folder called `worker` in the current directory must not shadow this package.
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE if capture else None,
        start_new_session=True,
    )


class Subprocess:
    """The parent's side. `on_message` is called on a thread of its own, last with `EXITED`."""

    def __init__(self, module: str, on_message: Callable[[Any], None]) -> None:
        self._process = start_module(module, capture=True)
        self._family = [psutil.Process(self._process.pid)]
        self._listed_at = 0.0
        self._reader = threading.Thread(target=self._read, args=[on_message], daemon=True)
        self._reader.start()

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

    def processor_seconds(self) -> float:
        with suppress(psutil.Error):
            return float(sum(self._family[0].cpu_times()[:4]))
        return 0.0

    def send(self, message: object) -> None:
        assert self._process.stdin
        with suppress(BrokenPipeError):  # It has died, and `EXITED` will say so.
            _write(self._process.stdin, message)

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

    def _read(self, on_message: Callable[[Any], None]) -> None:
        assert self._process.stdout
        try:
            with self._process.stdout as pipe:
                while frame := _read_frame(pipe):
                    on_message(pickle.loads(frame))
            self._process.wait()
        finally:
            self._kill_group()  # Its decoders, if it died while they ran.
            on_message(EXITED)


class Parent:
    """The child's side."""

    def __init__(self) -> None:
        # Keep the pipe for messages, and send anything that a library prints to stderr.
        self._pipe = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        _give_way()
        self._frames: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, message: object) -> None:
        _write(self._pipe, message)

    def receive(self) -> Any:
        return pickle.loads(self._frames.get())

    def _listen(self) -> None:
        with os.fdopen(os.dup(sys.stdin.fileno()), "rb") as pipe:
            while frame := _read_frame(pipe):
                self._frames.put(frame)
        # The pipe closes however the parent ends, so no work, nor a decoder, outlives it.
        with suppress(ProcessLookupError):
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(0)


def _give_way() -> None:
    """When the machine is short of processor time or memory, requests come before this work."""
    with suppress(OSError):
        os.nice(_NICENESS)
    # Linux may share out time by session, where a process's own niceness counts for nothing.
    for name, value in (("oom_score_adj", 1000), ("autogroup", _NICENESS)):
        with suppress(OSError):
            Path("/proc/self", name).write_text(str(value))


def _write(pipe: IO[bytes], message: object) -> None:
    # Pickled twice, so that a frame can be read whole without importing what it holds.
    pickle.dump(pickle.dumps(message), pipe)
    pipe.flush()


def _read_frame(pipe: IO[bytes]) -> bytes | None:
    with suppress(EOFError, pickle.UnpicklingError):  # Or killed in the middle of a message.
        return bytes(pickle.load(pipe))
    return None
