import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.service.steps import events_of, problem_of, submit

RESULT_LINKS = ["result", "clusters", "blocks", "edges", "edges_csv"]


def test_pages_list_each_job_once_newest_first(api):
    newest = [submit(api)["id"] for _ in range(5)][::-1]
    listed, token = [], ""
    while token is not None:
        page = api.get("/v1/jobs", params={"page_size": 2, "page_token": token}).json()
        assert len(page["items"]) <= 2
        listed += [job["id"] for job in page["items"]]
        token = page["next_page_token"]
    assert listed[:5] == newest
    assert len(set(listed)) == len(listed)


def test_a_canceled_job_is_listed_as_such_and_may_be_canceled_again(api):
    job, other = submit(api), submit(api)
    assert [api.post(job["links"]["cancel"]).json()["status"] for _ in range(2)] == ["canceled"] * 2
    listed = {each["id"] for each in api.get("/v1/jobs?status=canceled").json()["items"]}
    assert job["id"] in listed
    assert other["id"] not in listed


def test_results_are_409_before_success_and_everything_is_404_after_delete(api):
    job = submit(api)
    links = job["links"]
    for name in RESULT_LINKS:
        assert problem_of(api.get(links[name]), "result_not_ready")["status"] == 409
    assert api.delete(links["self"]).status_code == 204
    assert not (api.data_dir / "jobs" / job["id"]).exists()
    for name in ["self", "events", *RESULT_LINKS]:
        assert problem_of(api.get(links[name]), "job_not_found")["status"] == 404
    problem_of(api.post(links["cancel"]), "job_not_found")
    problem_of(api.delete(links["self"]), "job_not_found")


def test_wait_holds_until_the_job_ends_or_the_time_is_up(api):
    links = submit(api)["links"]
    with ThreadPoolExecutor() as pool:
        long_wait = pool.submit(api.get, links["self"], params={"wait": 600})
        assert api.get(links["self"], params={"wait": 0.2}).json()["status"] == "queued"
        was_held = not long_wait.done()
        api.post(links["cancel"])
        assert long_wait.result().json()["status"] == "canceled"
    assert was_held


def test_more_watchers_than_threads_all_see_the_end(api):
    links = submit(api)["links"]
    with ExitStack() as stack:
        streams = [
            events_of(stack.enter_context(api.stream("GET", links["events"]))) for _ in range(45)
        ]
        assert {next(stream)[0] for stream in streams} == {"progress"}
        api.post(links["cancel"])
        for stream in streams:
            assert [(name, job["status"]) for name, job in stream] == [("end", "canceled")]


def test_a_stream_says_when_its_job_is_deleted(api):
    links = submit(api)["links"]
    with api.stream("GET", links["events"]) as response:
        events = events_of(response)
        next(events)
        api.delete(links["self"])
        assert [(name, data["status"]) for name, data in events] == [("problem", 404)]


@pytest.mark.parametrize(
    ("path", "code", "named"),
    [
        ("/v1/jobs?pagesize=2", "unknown_parameter", "Did you mean 'page_size'"),
        ("/healthz?verbose=1", "unknown_parameter", "verbose"),
        ("/v1/jobs?status=done", "invalid_parameter", "'succeeded'"),
        ("/v1/jobs?status=queued&status=failed", "invalid_parameter", "more than once"),
        ("/v1/jobs?page_size=0", "invalid_parameter", "page_size"),
        ("/v1/jobs?page_token=nonsense", "invalid_page_token", "next_page_token"),
        ("/v1/jobs?page_token=%00%ff", "invalid_page_token", "next_page_token"),
        ("/v1/jobs?page_token=" + "9" * 30, "invalid_page_token", "next_page_token"),
        ("/v1/jobs/$ID?wait=nan", "invalid_parameter", "wait"),
        ("/v1/jobs/$ID?id=1", "unknown_parameter", "wait"),
        ("/v1/jobs/%00", "job_not_found", "id"),
        ("/v2/jobs", "not_found", "/docs"),
        ("/v1/jobs/$ID/cancel", "method_not_allowed", "GET"),
    ],
)
def test_a_bad_request_is_a_problem_that_names_the_culprit(api, path, code, named):
    response = api.get(path.replace("$ID", submit(api)["id"]))
    assert named in problem_of(response, code)["detail"]


def test_a_405_lists_every_method_of_the_path(api):
    assert api.put("/v1/jobs").headers["Allow"] == "POST, GET"


def test_readiness_fails_while_files_cannot_be_stored_but_liveness_holds(api):
    assert api.get("/readyz").json()["detail"].startswith("Not working: workers.")
    staging = api.data_dir / "staging"
    shutil.rmtree(staging)
    staging.touch()
    try:
        ready, alive = api.get("/readyz"), api.get("/healthz")
    finally:
        staging.unlink()
        staging.mkdir()
    assert (ready.status_code, alive.status_code) == (503, 200)
    assert ready.json()["type"] == "urn:bisbm:problem:not_ready"
    assert "files" in ready.json()["detail"]
