"""Background loops outlive any error, and one that gets nowhere makes its process not ready."""

import threading
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from tests.support.processes import wait_for
from tests.support.receivers import SECRET
from worker.core.periodic import Periodic
from worker.core.watch import check_loops, current_watch
from worker.queue.dispatcher import Dispatcher
from worker.run.embedded import EmbeddedWorker
from worker.upkeep.liveness import Heartbeat, has_live_worker_here
from worker.upkeep.readiness import Check
from worker.upkeep.sweeper import Sweeper
from worker.upkeep.webhooks import WebhookSender

HURRIED = {"stall_seconds": 0.3, "dispatch_interval_seconds": 0.02, "sweep_interval_seconds": 0.02}


@contextmanager
def running(loop):
    loop.start()
    try:
        yield
    finally:
        loop.stop()


@pytest.mark.parametrize("fault", ["raises", "hangs"])
@pytest.mark.parametrize(
    ("loop", "step", "name"),
    [
        (Dispatcher, "dispatch", "dispatcher"),
        (Sweeper, "sweep", "sweeper"),
        (WebhookSender, "_claim", "webhook sender"),
    ],
)
def test_the_api_is_not_ready_while_a_loop_gets_nowhere(
    open_parts, monkeypatch, caplog, fault, loop, step, name
):
    mended, usual = threading.Event(), getattr(loop, step)

    def broken(self):
        if fault == "raises" and not mended.is_set():
            raise SystemExit
        mended.wait()
        return usual(self)

    monkeypatch.setattr(loop, step, broken)
    jobs = open_parts(**HURRIED, webhook_hosts="127.0.0.1:1", webhook_secret=SECRET).jobs
    jobs.start()
    try:
        wait_for(lambda: not jobs.readiness()["loops"] and f"{name}." in caplog.text, 30)
    finally:
        mended.set()
    wait_for(lambda: jobs.readiness()["loops"], 30)
    assert caplog.text.count(f"The {name} failed") == (fault == "raises")


def test_a_worker_does_not_count_while_one_of_its_loops_hangs(open_parts):
    parts, mended = open_parts(), threading.Event()
    with running(Heartbeat(parts.database, parts.settings)):
        wait_for(lambda: has_live_worker_here(parts.settings), 30)
        with running(Periodic("stuck", mended.wait, 0.01, 0.1)):
            wait_for(lambda: not has_live_worker_here(parts.settings), 10)
            mended.set()
            wait_for(lambda: has_live_worker_here(parts.settings), 30)


def test_long_work_that_advances_is_no_hang(monkeypatch):
    now, verdicts = [0], []
    monkeypatch.setattr("worker.core.watch.time", SimpleNamespace(monotonic=lambda: now[0]))

    def work():
        for advances in (True, True, False):
            now[0] += 90
            verdicts.append(Check("loops", check_loops).passes())
            if advances:
                current_watch().advance()
        now[0] += 90
        verdicts.append(Check("loops", check_loops).passes())

    with running(Periodic("long", work, 10, 100)):
        wait_for(lambda: len(verdicts) >= 4, 30)
    assert verdicts[:4] == [True, True, True, False]


def test_serve_goes_on_trying_to_start_its_worker(open_parts, monkeypatch):
    tries = []

    def out_of_processes(_):
        tries.append(BlockingIOError())
        raise tries[-1]

    monkeypatch.setattr("worker.run.embedded.start_module", out_of_processes)
    monkeypatch.setattr("worker.run.embedded._RESTART_SECONDS", 0.01)
    with EmbeddedWorker(open_parts().settings):
        wait_for(lambda: len(tries) > 1, 10)
