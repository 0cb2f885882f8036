"""A process that a test starts, and may stop, kill, freeze or start again."""

import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition, timeout=120, explain=str):
    """The first true value of `condition()`. The timeout allows for compiling the kernels."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting after {timeout} s\n{explain()}"
        time.sleep(0.02)
    return value


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def send_to_all(processes, number):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


class Process:
    stop_signal = signal.SIGTERM

    def __init__(self, command, log_path, ready_text, **popen_options):
        self.command = [str(part) for part in command]
        self.log_path = log_path
        self.ready_text = ready_text
        self.popen_options = popen_options
        self.popen = None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        family = self.family()
        try:
            self.stop()
        finally:
            send_to_all(family, signal.SIGKILL)
            print(f"--- {' '.join(self.command)}\n{self.log()}")  # Shown if the test fails.

    def start(self):
        with self.log_path.open("wb") as log:
            self.popen = subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **self.popen_options,
            )
        self.wait_for_log(self.ready_text)
        return self

    def log(self):
        return self.log_path.read_text(errors="replace")

    def wait_for_log(self, text):
        wait_for(lambda: text in self.log() or self.popen.poll() is not None, explain=self.log)
        assert text in self.log(), f"exited with {self.popen.returncode}\n{self.log()}"

    def family(self):
        """The process and all its descendants."""
        if self.popen is None or self.popen.poll() is not None:
            return []
        process = psutil.Process(self.popen.pid)
        return [process, *process.children(recursive=True)]

    def stop(self):
        self.popen.send_signal(self.stop_signal)
        return self.popen.wait(30)

    def kill(self):
        """kill -9 of the whole family, as in a power cut."""
        send_to_all(self.family(), signal.SIGKILL)
        if self.popen:
            self.popen.wait()

    @contextmanager
    def frozen(self):
        family = self.family()
        send_to_all(family, signal.SIGSTOP)
        try:
            yield
        finally:
            send_to_all(family, signal.SIGCONT)
