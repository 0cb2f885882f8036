"""The commands of docs/backup.md."""

import pytest

from tests.image.stack import UP, documented
from tests.service.steps import Z, submit, succeeded
from tests.support.deployments import deploy

PAGE = "docs/backup.md"


def listed(client):
    return [job["id"] for job in client.get("/v1/jobs").raise_for_status().json()["items"]]


@pytest.fixture(scope="module")
def backup(stack):
    """A finished job with its edges, and a job that ran between the backup's two commands."""
    finished = stack.succeeded(stack.example())
    edges = stack.get(finished["links"]["edges_csv"]).content
    database, files = documented(PAGE, "Back up with Compose")[0].splitlines()
    stack.shell("docker compose stop worker")
    queued = stack.example()
    stack.shell(database)
    stack.shell(UP)
    stack.succeeded(queued)
    stack.shell(files)
    return finished, edges, queued


@pytest.mark.parametrize("machine", ["running", "new"])
def test_a_restore_brings_back_the_jobs_and_takes_new_ones(stack, backup, machine):
    finished, edges, queued = backup
    stack.client.delete(finished["links"]["self"]).raise_for_status()
    stack.succeeded(stack.example())
    if machine == "new":
        stack.destroy()
    stack.follow(PAGE, "Restore with Compose")
    assert listed(stack.client) == [queued["id"], finished["id"]]
    assert stack.get(finished["links"]["edges_csv"]).content == edges
    rerun = stack.client.post(f"{finished['links']['self']}/rerun", json={}).json()
    for job in (queued, rerun):
        assert stack.get(stack.succeeded(job)["links"]["edges_csv"]).content == edges
    assert len(stack.containers("worker")) == 2


def test_files_that_were_copied_in_as_root_are_mended(stack):
    stack.shell("docker compose cp api:/data/jobs copied && docker compose exec -T api rm -r jobs")
    stack.shell("docker compose cp copied api:/data/jobs")
    assert stack.client.post("/v1/jobs", json={"z": Z}).status_code == 503
    stack.follow(PAGE, "Files that belong to root")
    stack.succeeded(stack.example())


def test_bisbm_serve_is_backed_up_and_restored(engine, tmp_path):
    def serve():
        return deploy(tmp_path, data_dir=tmp_path / "bisbm-data")

    with serve() as service:
        job = succeeded(service.client, submit(service.client))
        result = service.client.get(job["links"]["result"]).json()
        engine.shell(documented(PAGE, "Back up `bisbm serve`")[0], cwd=tmp_path)
        service.client.delete(job["links"]["self"]).raise_for_status()
        succeeded(service.client, submit(service.client))
    engine.shell(documented(PAGE, "Restore `bisbm serve`")[0], cwd=tmp_path)
    with serve() as service:
        assert listed(service.client) == [job["id"]]
        assert service.client.get(job["links"]["result"]).json() == result
