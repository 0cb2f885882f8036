"""A request that loses a race with DELETE is a 404, at whichever step it loses."""

import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import pytest

from tests.service.cohorts import cohort_job, post_combination
from tests.service.steps import submit, succeeded
from tests.support.deployments import deploy
from worker.files.folder import FolderStore

REQUESTS = {
    "inputs": lambda app, job, _: app.get(f"/v1/jobs/{job}/inputs"),
    "rerun": lambda app, job, _: app.post(f"/v1/jobs/{job}/rerun"),
    "edges": lambda app, job, _: app.get(f"/v1/jobs/{job}/edges"),
    "comparison": lambda app, job, other: app.get(f"/v1/jobs/{other}/comparison?other={job}"),
    "combine": lambda app, job, other: post_combination(app, [other, job]),
}


@pytest.mark.parametrize(
    "name", [*list(REQUESTS)[:-1], pytest.param("combine", marks=pytest.mark.release)]
)
def test_a_job_that_is_deleted_at_any_step_is_not_found(app, name, monkeypatch):
    """The steps are those at which its files are fetched, or one of them is opened or listed."""

    def new_job(number):
        return (cohort_job(app, number) if name == "combine" else succeeded(app, submit(app)))["id"]

    def deleting(function):
        def step(*arguments, **options):
            nonlocal steps_left
            if job in str(arguments) and (steps_left := steps_left - 1) == 0:
                assert app.delete(f"/v1/jobs/{job}").status_code == 204
            return function(*arguments, **options)

        return step

    other, statuses = new_job(1), []
    for n_steps in count(1):
        job, steps_left = new_job(0), n_steps
        with monkeypatch.context() as patch:
            patch.setattr(FolderStore, "fetch", deleting(FolderStore.fetch))
            for method in ("open", "iterdir"):
                patch.setattr(Path, method, deleting(getattr(Path, method)))
            answer = REQUESTS[name](app, job, other)
        if steps_left > 0:
            answer.raise_for_status()
            break
        statuses.append(answer.status_code)
    # A request that already held all that it needed may still succeed.
    assert 404 in statuses
    assert set(statuses) <= {200, 202, 404}, statuses


@pytest.mark.release
def test_requests_that_race_delete_on_a_real_server_succeed_or_are_not_found(tmp_path):
    def ask(request):
        """Over and over, so that one is under way when the job goes."""
        while (answer := request(client, job, other)).is_success:
            if answer.status_code == 202:
                client.delete(answer.json()["links"]["self"]).raise_for_status()
        return answer

    def getting(path):
        return lambda app, job, _: app.get(f"/v1/jobs/{job}/{path}")

    requests = [*REQUESTS.values(), *map(getting, ("result", "modules", "figures/top_pairs.svg"))]
    with deploy(tmp_path) as service, ThreadPoolExecutor(len(requests)) as pool:
        client = service.client
        other = cohort_job(client, 1)["id"]
        for turn in range(12):
            job = cohort_job(client, 0)["id"]
            asking = [pool.submit(ask, request) for request in requests]
            time.sleep(0.01 * turn**2)
            client.delete(f"/v1/jobs/{job}").raise_for_status()
            for answer in (own.result() for own in asking):
                assert answer.status_code == 404, (answer.url, answer.text)
        assert "Traceback" not in service.api.log()
