import errno
from datetime import UTC, datetime, timedelta
from unittest.mock import Mock

import pytest

from bisbm_engine import InputError, Options
from worker.core.errors import (
    InvalidPageTokenError,
    JobFinishedError,
    JobNotFoundError,
    ResultNotReadyError,
    StorageUnavailableError,
)


def files_of(parts):
    return [path for path in parts.settings.data_dir.glob("*/**/*") if path.is_file()]


def test_a_job_reads_back_as_submitted_with_only_the_options_that_were_set(parts):
    job = parts.submit(options={"alpha": 0.05, "row_clusters": [2, 3]}, name="étude <b>")
    assert parts.jobs.get(job.id) == job
    assert (job.status, job.name, job.input_names) == ("queued", "étude <b>", {"z": "scores.csv"})
    assert job.options.model_fields_set == {"alpha", "row_clusters"}
    assert abs(datetime.now(UTC) - job.created_at) < timedelta(minutes=5)
    with pytest.raises(ResultNotReadyError, match="queued"):
        parts.jobs.result_folder(job)


@pytest.mark.parametrize(
    ("role", "options", "name", "code"),
    [
        ("microbes", {}, None, "wrong_inputs"),
        ("other", {}, None, "wrong_inputs"),
        ("z", {"statistic": "pearson"}, None, "inapplicable_option"),
        ("z", {}, "a\0b", "invalid_name"),
    ],
)
def test_a_refused_submission_leaves_nothing(open_parts, role, options, name, code):
    parts = open_parts()

    def submit():
        with parts.jobs.begin() as submission:
            submission.add(role, "table.csv", b"1,2")
            parts.jobs.submit(submission, Options(**options), name=name)

    with pytest.raises(InputError) as refusal:
        submit()
    assert refusal.value.code == code
    assert files_of(parts) == parts.jobs.list().items == []


def test_pages_run_newest_first_and_hold_still_while_jobs_come_and_go(parts):
    ids = [parts.submit().id for _ in range(4)]
    first = parts.jobs.list(page_size=2)
    parts.submit()
    parts.jobs.delete(ids[2])
    second = parts.jobs.list(page_size=2, page_token=first.next_page_token)
    assert [job.id for job in first.items + second.items] == ids[::-1]
    assert second.next_page_token is None
    parts.jobs.cancel(ids[0])
    assert [job.id for job in parts.jobs.list(status="canceled").items] == ids[:1]
    with pytest.raises(InvalidPageTokenError):
        parts.jobs.list(page_token="j" + "f" * 40)


def test_a_job_does_not_exist_for_another_owner(parts):
    job = parts.submit(owner="a")
    for action in (parts.jobs.get, parts.jobs.cancel, parts.jobs.delete):
        for job_id in (job.id, "no\0such"):
            with pytest.raises(JobNotFoundError):
                action(job_id, owner="b")
    assert parts.jobs.list(owner="b").items == []
    assert parts.jobs.get(job.id, owner="a") == job


def test_cancel_can_be_repeated_but_does_not_undo_a_success(parts):
    waiting, done = parts.submit(), parts.submit()
    assert parts.jobs.cancel(waiting.id) == parts.jobs.cancel(waiting.id)
    parts.store.succeed(parts.store.claim_next(), None)
    assert parts.store.claim_next() is None
    with pytest.raises(JobFinishedError):
        parts.jobs.cancel(done.id)


def test_delete_removes_that_jobs_files_only(parts):
    parts.submit()
    kept = files_of(parts)
    job = parts.submit()
    assert len(files_of(parts)) == 2
    parts.jobs.delete(job.id)
    assert files_of(parts) == kept


@pytest.mark.parametrize("number", [errno.EIO, errno.EMFILE, errno.EACCES])
def test_plans_are_given_up_if_they_are_missing_and_not_for_a_passing_fault(
    open_parts, monkeypatch, number
):
    parts = open_parts()
    job = parts.submit()
    parts.store.succeed(parts.store.claim_next(), None)
    job = parts.jobs.get(job.id)
    (result := parts.settings.data_dir / "jobs" / job.id / "attempt-1").mkdir()
    assert parts.jobs.checked_inputs(job)[1] == {}
    (result / "manifest.json").write_text('{"format_version": 99}')
    assert parts.jobs.checked_inputs(job)[1] == {}
    failing = Mock(side_effect=OSError(number, "It failed"))
    monkeypatch.setattr("bisbm_engine.storage.damage.unsealed", failing)
    with pytest.raises(StorageUnavailableError, match="cannot read the job's files: It failed"):
        parts.jobs.checked_inputs(job)
