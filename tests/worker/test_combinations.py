"""A combination's copies of its cohorts, and its attempts."""

from contextlib import closing

import numpy as np
import pytest

from bisbm_engine import CombineOptions, Result
from tests.support.deployments import planted_scores
from tests.worker.upkeep.test_sweeper import keys, sweep
from worker.core.errors import JobNotFoundError
from worker.files import result_key
from worker.files.folder import FolderStore
from worker.jobs import Combination
from worker.run.assignment import assigned
from worker.run.fit_process import run
from worker.run.supervisor import Supervisor
from worker.settings import Settings


def finished(parts, seed, name=None):
    z = planted_scores() + np.random.default_rng(seed).normal(size=(30, 40))
    job, claim = parts.submit(z, name=name), parts.store.claim_next()
    with assigned(claim, parts.files, 1, Settings()) as assignment:
        report = run(assignment, lambda _: None)
        parts.files.put(result_key(claim.id, claim.attempt), assignment.output_folder)
    parts.store.succeed(claim, report.progress)
    return parts.jobs.get(job.id)


def combine(parts, parents):
    asked = Combination([own.id for own in parents], CombineOptions())
    return parts.jobs.combine(asked, [parts.jobs.as_cohort(own) for own in parents])


def test_it_runs_after_a_lost_attempt_when_its_parents_have_expired(open_parts, database_url):
    parts = open_parts(database_url=database_url)
    parents = [finished(parts, 1, "one"), finished(parts, 2)]
    job = combine(parts, parents)
    assert parts.jobs.get(job.id) == job
    sweep(open_parts(database_url=database_url, retention_seconds=1e-6), after_grace=True)
    assert keys(parts) == {f"{job.id}/{own}" for own in ("inputs", "cohort-1", "cohort-2")}
    parts.store.lose(parts.store.claim_next(), {})
    with closing(Supervisor(parts.store, parts.files, parts.settings)) as supervisor:
        supervisor.run_next()
    job = parts.jobs.get(job.id)
    assert (job.status, job.attempt, job.progress.fraction) == ("succeeded", 2, 1), job.error
    cohorts = Result.open(parts.jobs.result_folder(job)).summary.cohorts
    assert [cohort.name for cohort in cohorts] == ["one", parents[1].id]
    assert not [*(parts.settings.data_dir / "staging").iterdir()]


def test_a_copy_in_a_folder_takes_no_space(open_parts):
    parts = open_parts()
    parents = [finished(parts, seed) for seed in (1, 2)]
    copy = parts.jobs.fetch_cohorts(parts.jobs.cohorts_of(combine(parts, parents)))[0].folder
    for file in parts.jobs.result_folder(parents[0]).iterdir():
        assert file.samefile(copy / file.name)


@pytest.mark.parametrize("deleted", [0, 1])
def test_a_parent_that_is_deleted_during_the_copy_leaves_no_job(open_parts, monkeypatch, deleted):
    parts, copy = open_parts(), FolderStore.copy
    parents = [finished(parts, seed) for seed in (1, 2)]

    def copy_then_delete(*arguments):
        copy(*arguments)
        monkeypatch.setattr(FolderStore, "copy", copy)
        parts.jobs.delete(parents[deleted].id)

    monkeypatch.setattr(FolderStore, "copy", copy_then_delete)
    with pytest.raises(JobNotFoundError):
        combine(parts, parents)
    assert {key.partition("/")[0] for key in keys(parts)} == {parents[1 - deleted].id}
    assert parts.jobs.list().items == [parents[1 - deleted]]


def test_the_limit_on_pairs_holds_for_the_shared_features(open_parts):
    parts = open_parts()
    combine(parts, [finished(parts, seed) for seed in (1, 2)])
    with assigned(parts.store.claim_next(), parts.files, 1, Settings(max_pairs=100)) as assignment:
        error = run(assignment, lambda _: None).error
    assert (error["status"], error["title"]) == (413, "Too many pairs")
