"""A stored input that is not what was sent is never analysed."""

import shutil
from pathlib import Path

import pytest

from tests.service.cohorts import cohort_job, combined, post_combination
from tests.service.steps import submit, succeeded
from tests.support.in_process import in_process

RELEASES = Path(__file__).parents[1] / "releases"


def cut_short(file):
    content = file.read_bytes()
    file.write_bytes(content[: content.rfind(b"\n", 0, -1) + 1 or -1])


def changed(file):
    head, _, tail = file.read_bytes().rpartition(b"1")
    file.write_bytes(head + b"2" + tail)


def missing(file):
    file.unlink()


def all_missing(file):
    shutil.rmtree(file.parent)


def assert_damaged(response, role):
    problem = response.json()
    assert problem.get("type") == "urn:bisbm:problem:input_damaged", response.text[:300]
    assert (response.status_code, problem.get("input")) == (409, role)
    assert "backup" in problem["detail"]


def inputs_of(client, job):
    return client.data_dir / "jobs" / job["id"] / "inputs"


@pytest.mark.parametrize("damage", [cut_short, changed, missing, all_missing])
def test_damage_refuses_that_jobs_rerun_and_inputs_until_it_is_restored(app, damage, tmp_path):
    job, other = (succeeded(app, submit(app)) for _ in range(2))
    path, folder = job["links"]["self"], inputs_of(app, job)
    shutil.copytree(folder, tmp_path / "backup")
    damage(folder / "z")
    role = None if damage is all_missing else "z"
    assert_damaged(app.post(f"{path}/rerun"), role)
    assert_damaged(app.get(f"{path}/inputs"), role)
    app.get(job["links"]["edges"]).raise_for_status()
    app.get(f"{other['links']['self']}/inputs").raise_for_status()
    shutil.copytree(tmp_path / "backup", folder, dirs_exist_ok=True)
    succeeded(app, app.post(f"{path}/rerun").json())


def test_the_plans_of_a_rerun_and_the_list_of_a_combination_are_inputs_too(app):
    cohorts = [cohort_job(app, number) for number in range(2)]
    rerun = app.post(f"{cohorts[0]['links']['self']}/rerun").json()
    for job, name in ((rerun, "plans.json"), (combined(app, cohorts), "cohorts.json")):
        changed(inputs_of(app, job) / name)
        assert_damaged(app.post(f"{job['links']['self']}/rerun"), None)


def test_a_job_whose_result_is_damaged_can_be_run_again(app):
    job = succeeded(app, submit(app))
    cut_short(inputs_of(app, job).with_name("attempt-1") / "manifest.json")
    succeeded(app, app.post(f"{job['links']['self']}/rerun").raise_for_status().json())


def test_a_damaged_cohort_is_named(app):
    cohorts = [cohort_job(app, number) for number in range(2)]
    job = combined(app, cohorts)
    missing(inputs_of(app, cohorts[0]).with_name("attempt-1") / "manifest.json")
    all_missing(inputs_of(app, job).with_name("cohort-1") / "manifest.json")
    rerun = app.post(f"{job['links']['self']}/rerun").json()
    for problem in (post_combination(app, cohorts).json(), rerun):
        assert problem["type"] == "urn:bisbm:problem:result_damaged", problem
    assert "'Oslo'" in rerun["detail"]


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_an_earlier_releases_inputs_are_held_to_their_provenance(release, tmp_path):
    shutil.copytree(RELEASES / release / "data", tmp_path / "data")
    with in_process(tmp_path) as client:
        for job in client.get("/v1/jobs?status=succeeded").json()["items"]:
            role, path = "z" if "z" in job["inputs"] else "microbes", job["links"]["self"]
            for damage in (cut_short, missing):
                damage(inputs_of(client, job) / role)
                assert_damaged(client.post(f"{path}/rerun"), role)
                assert_damaged(client.get(f"{path}/inputs"), role)
                client.get(job["links"]["result"]).raise_for_status()
