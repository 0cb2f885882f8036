import os
import time

import pytest

from worker.core.errors import StorageUnavailableError
from worker.files import inputs_key, result_key
from worker.record.tables import jobs, loose_files
from worker.upkeep.sweeper import Sweeper


def sweep(parts, *, after_grace=False):
    if after_grace:
        with parts.database.transaction() as connection:
            connection.execute(loose_files.update().values(due_at=0))
    Sweeper(parts.store, parts.files, parts.settings).sweep()


def store_files(parts, job_id, attempt=0):
    parts.store.note_loose_files(job_id, attempt)
    with parts.files.staging() as folder:
        (folder / "file").write_text("kept")
        parts.files.put(result_key(job_id, attempt) if attempt else inputs_key(job_id), folder)


def keys(parts):
    root = parts.settings.data_dir / "jobs"
    return {str(folder.relative_to(root)) for folder in root.glob("*/*")}


def test_a_deleted_jobs_files_go_even_if_the_deleter_died(parts):
    kept, deleted = parts.submit(), parts.submit()
    parts.store.delete(deleted.id, deleted.owner)
    sweep(parts)
    assert keys(parts) == {inputs_key(kept.id)}


def test_an_unfinished_submit_is_swept_after_its_grace_and_can_then_not_finish(parts):
    kept, job_id = parts.submit(), "a" * 32
    store_files(parts, job_id)
    sweep(parts)
    assert inputs_key(job_id) in keys(parts)
    sweep(parts, after_grace=True)
    assert keys(parts) == {inputs_key(kept.id)}
    with pytest.raises(StorageUnavailableError):
        parts.store.add(
            job_id, owner="a", name=None, kind="scores", given_options={}, input_names={}
        )


def test_only_the_attempt_that_runs_or_has_won_keeps_its_files(parts):
    job = parts.submit()
    lost = parts.store.claim_next()
    store_files(parts, job.id, 1)
    parts.store.hand_back(lost)
    winner = parts.store.claim_next()
    store_files(parts, job.id, 2)
    for _ in ("running", "succeeded"):
        sweep(parts, after_grace=True)
        assert keys(parts) == {inputs_key(job.id), result_key(job.id, 2)}
        parts.store.succeed(winner, None)
    with parts.database.transaction() as connection:
        assert connection.execute(loose_files.select()).all() == []


def test_retention_removes_ended_jobs_once_their_webhook_is_sent(open_parts, database_url):
    keeping = open_parts(database_url=database_url)
    waiting, ended, unsent = (keeping.submit() for _ in range(3))
    for job in (ended, unsent):
        keeping.jobs.cancel(job.id)
    with keeping.database.transaction() as connection:
        connection.execute(jobs.update().where(jobs.c.id == unsent.id).values(webhook_due_at=0))
    for seconds in (None, 600):
        sweep(open_parts(database_url=database_url, retention_seconds=seconds))
        assert len(keys(keeping)) == 3
    sweep(open_parts(database_url=database_url, retention_seconds=1e-6))
    assert {job.id for job in keeping.jobs.list().items} == {waiting.id, unsent.id}
    assert keys(keeping) == {inputs_key(waiting.id), inputs_key(unsent.id)}


def test_a_wrong_database_costs_no_file(open_parts, tmp_path):
    job = open_parts().submit()
    wrong = open_parts(database_url=f"sqlite:///{tmp_path}/other", retention_seconds=1e-6)
    wrong.jobs.cancel(wrong.submit().id)
    sweep(wrong, after_grace=True)
    assert keys(wrong) == {inputs_key(job.id)}


def test_staging_is_swept_only_when_it_is_both_old_and_unheld(open_parts):
    parts = open_parts()
    young, old = (parts.settings.data_dir / "staging" / name for name in ("young", "old"))
    young.mkdir()
    old.mkdir()
    with parts.files.staging() as held:
        for folder in (old, held.parent):
            os.utime(folder, (time.time() - 7200,) * 2)
        sweep(parts)
        assert (young.exists(), old.exists(), held.exists()) == (True, False, True)
