"""The supervisor with real children that run the real engine."""

import errno
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from unittest.mock import Mock

import pandas as pd
import psutil
import pytest

import bisbm_engine
from tests.support.deployments import ENDLESS_OPTIONS, planted_scores
from tests.support.processes import is_alive, wait_for
from worker.core.errors import StorageUnavailableError
from worker.record.tables import jobs
from worker.run.child import Child
from worker.run.messages import Assignment
from worker.run.supervisor import Supervisor


@pytest.fixture
def supervised(open_parts):
    def supervised(**settings):
        parts = open_parts(**settings)
        others = psutil.Process().children()
        pool = stack.enter_context(ThreadPoolExecutor())
        supervisor = Supervisor(parts.store, parts.files, parts.settings)
        stack.enter_context(closing(supervisor))

        def run(job):
            supervisor.run_next()
            return parts.jobs.get(job.id)

        def start(job):
            attempt = pool.submit(run, job)
            wait_for(lambda: parts.jobs.get(job.id).progress or attempt.done())
            return attempt

        def child():
            [process] = set(psutil.Process().children()) - set(others)
            return process

        parts.supervisor, parts.run, parts.start, parts.child = supervisor, run, start, child
        parts.endless = lambda: parts.submit(planted_scores(200, 200), ENDLESS_OPTIONS)
        return parts

    with ExitStack() as stack:
        yield supervised


def test_one_child_serves_a_bad_job_and_then_a_good_one_which_runs_only_once(supervised):
    parts = supervised()
    child = parts.child()

    bad = parts.run(parts.submit([[1, 2, 3], [4, "oops", 6], [7, 8, 9]]))
    assert (bad.status, bad.attempt, bad.error["status"]) == ("failed", 1, 422)
    assert (bad.error["input"], bad.error["row"], bad.error["column"]) == ("z", "m1", "c1")

    good = parts.run(parts.submit())
    assert (good.status, good.progress.fraction) == ("succeeded", 1)
    assert len(bisbm_engine.Result.open(parts.jobs.result_folder(good)).edges()) >= 300
    assert parts.run(good) == good
    assert parts.child() == child


def test_one_message_has_every_waiting_job_run(supervised):
    parts = supervised()
    waiting = [parts.submit() for _ in range(3)]
    parts.supervisor.work()
    assert {parts.jobs.get(job.id).status for job in waiting} == {"succeeded"}


def test_a_job_past_its_deadline_fails_and_its_process_ends(supervised):
    parts = supervised(job_timeout_seconds=0.3)
    child = parts.child()
    assert parts.run(parts.endless()).error["type"] == "urn:bisbm:problem:deadline_exceeded"
    assert not is_alive(child)
    assert list((parts.settings.data_dir / "staging").iterdir()) == []


def test_a_job_whose_process_keeps_dying_is_retried_and_then_fails(supervised):
    parts = supervised(max_requeues=1)
    job = parts.endless()
    for status in ("queued", "failed"):
        attempt = parts.start(job)
        parts.child().kill()
        assert attempt.result(30).status == status
    assert attempt.result().error["type"] == "urn:bisbm:problem:process_died"


def test_a_job_keeps_its_lease_while_it_runs_and_is_handed_back_on_stop(supervised):
    parts = supervised(lease_seconds=3)
    job = parts.endless()
    attempt = parts.start(job)
    time.sleep(3)
    parts.store.recover_expired()
    assert parts.jobs.get(job.id).status == "running"
    parts.supervisor.stop()
    assert attempt.result(30).status == "queued"


def test_a_worker_that_cannot_replace_its_child_is_not_ready_until_it_can(supervised, monkeypatch):
    def out_of_processes(*_, **__):
        raise BlockingIOError

    parts = supervised()
    attempt = parts.start(parts.endless())
    with monkeypatch.context() as patch:
        patch.setattr("worker.core.processes.start_module", out_of_processes)
        parts.child().kill()
        assert attempt.result(30).status == "queued"
        assert not parts.supervisor.can_fit
    wait_for(lambda: parts.supervisor.can_fit, 60)

    # Nor is it ready when a child dies while it warms up.
    attempt = parts.start(parts.jobs.get(attempt.result().id))
    parts.child().kill()
    attempt.result(30)
    parts.child().kill()
    wait_for(lambda: not parts.supervisor.can_fit, 3)


def test_a_stop_while_the_file_store_is_away_is_no_loss(supervised, monkeypatch):
    def away(*_):
        parts.supervisor.stop()
        raise StorageUnavailableError("Away.")

    parts = supervised(max_requeues=0)
    job = parts.submit()
    monkeypatch.setattr(parts.files, "put", away)
    assert parts.run(job).status == "queued"


def test_jobs_wait_uncharged_while_the_store_is_broken_and_then_run(supervised, monkeypatch):
    def full(*_):
        tries.append(True)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("worker.upkeep.readiness._RECHECK_SECONDS", 0.02)
    parts, tries = supervised(max_requeues=0), []
    waiting = [parts.submit() for _ in range(2)]
    wait_for(parts.supervisor.can_work, 60)
    with ThreadPoolExecutor() as pool, ExitStack() as stack:
        stack.callback(parts.supervisor.stop)
        with monkeypatch.context() as patch:
            patch.setattr(parts.files, "staging", full)
            working = pool.submit(parts.supervisor.work)
            wait_for(lambda: len(tries) > 4 or working.done(), 30)
            found = [parts.jobs.get(job.id) for job in waiting]
            assert [(job.status, job.attempt) for job in found] == [("queued", 1), ("queued", 0)]
            assert not parts.supervisor.can_work()
        working.result(60)
    assert {parts.jobs.get(job.id).status for job in waiting} == {"succeeded"}


def test_too_many_pairs_fail_the_job(supervised):
    parts = supervised(max_pairs=30 * 40 - 1)
    assert parts.run(parts.submit()).error["type"] == "urn:bisbm:problem:too_many_pairs"


@pytest.mark.parametrize("fault", ["missing", pytest.param("denied", marks=pytest.mark.release)])
def test_files_out_of_reach_put_a_job_off_and_fail_it_only_if_they_stay_so(
    supervised, monkeypatch, fault
):
    parts = supervised(max_requeues=1, republish_seconds=600)
    job = parts.submit()
    if fault == "missing":
        parts.files.remove(job.id)
    else:
        denied = PermissionError(errno.EACCES, "Permission denied")
        monkeypatch.setattr("worker.files.checksums.checksum_of", Mock(side_effect=denied))
    for _ in range(2):  # The second time is too soon.
        later = parts.run(job)
        assert (later.status, later.attempt) == ("queued", 1)
    parts.database.run(jobs.update().values(due_at=0))
    assert parts.run(job).error["type"] == "urn:bisbm:problem:storage_unavailable"


def test_a_job_whose_input_was_cut_short_fails_at_once_and_the_next_one_runs(supervised):
    parts = supervised()
    damaged, whole = parts.submit(), parts.submit()
    file = parts.jobs.input_files(damaged)["z"].path
    file.write_text("".join(file.read_text().splitlines(keepends=True)[:-1]))
    # As in a backup whose files were copied after its database.
    (ahead := file.parents[2] / whole.id / "attempt-1").mkdir()
    (ahead / "stale").touch()
    damaged = parts.run(damaged)
    assert (damaged.status, damaged.attempt) == ("failed", 1)
    assert (damaged.error["type"], damaged.error["input"]) == (
        "urn:bisbm:problem:input_damaged",
        "z",
    )
    assert parts.run(whole).status == "succeeded"
    assert not (ahead / "stale").exists()


def test_a_fits_decoder_counts_towards_its_memory_and_ends_with_it(tmp_path):
    pd.DataFrame(planted_scores()).add_prefix("c").to_parquet(tmp_path / "z")
    others = set(psutil.Process().children())
    child = Child()
    try:
        [fit] = set(psutil.Process().children()) - others
        wait_for(lambda: child.is_warm)
        child.assign(
            Assignment(
                job_id="a",
                inputs_folder=tmp_path,
                input_names={"z": "z.parquet"},
                given_options={},
                output_folder=tmp_path,
                threads=1,
                max_pairs=10_000,
            )
        )
        [decoder] = wait_for(fit.children)
        wait_for(lambda: decoder.cmdline() != fit.cmdline() and private_bytes(decoder) > 2**22)
        decoder.suspend()
        wait_for(lambda: child.memory_bytes() > private_bytes(fit) + 2**22, timeout=10)
    finally:
        child.kill()
    wait_for(lambda: not is_alive(decoder), timeout=10)


def private_bytes(process):
    memory = process.memory_info()
    return memory.rss - getattr(memory, "shared", 0)


def test_the_worker_estimates_a_job_that_the_api_did_not_read_and_holds_it_to_the_limit(supervised):
    parts = supervised(max_estimated_cpu_seconds=10)
    assert 0 < parts.run(parts.submit()).progress.estimated_cpu_seconds < 10
    refused = parts.run(parts.endless())
    assert (refused.status, refused.error["title"]) == ("failed", "Too much work")
