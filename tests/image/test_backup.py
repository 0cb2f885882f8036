"""The commands of docs/backup.md."""

import pytest

from tests.image.engine import CommandError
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
    stack.shell("docker compose stop worker")
    queued = stack.example()
    # The chain is cut before the files, and its ending goes with both halves.
    chain, ending = documented(PAGE, "Back up with Compose")[0].rsplit("||", 1)
    database, cut, files = chain.partition("{ docker compose run")
    stack.shell(f"{database} true ||{ending}")
    stack.shell(UP)
    stack.succeeded(queued)
    stack.shell(f"{cut}{files}||{ending}")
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


@pytest.mark.parametrize("name", ["bisbm.sql", "jobs.tar"])
def test_an_empty_backup_is_refused_and_the_service_goes_on(stack, backup, name):
    before, file = listed(stack.client), stack.folder / name
    whole = file.read_bytes()
    file.write_bytes(b"")
    try:
        with pytest.raises(CommandError):
            stack.follow(PAGE, "Restore with Compose")
    finally:
        file.write_bytes(whole)
    assert listed(stack.client) == before != []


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
