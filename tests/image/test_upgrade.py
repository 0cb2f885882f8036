"""The steps of docs/upgrading.md, from 0.2.0's own image with the data that 0.2.0 recorded."""

import json

from bisbm_engine import __version__
from tests.image.stack import ROOT
from tests.releases.test_releases import assert_contains

OLD_VERSION, OLD_COMMIT = "0.2.0", "7b354c9"
RECORDED = ROOT / "tests" / "releases" / OLD_VERSION


def load_recorded_jobs(stack):
    """They were recorded with SQLite and no key, so their rows are copied for the key's name."""
    files = 'tar -C "$DATA" -c jobs | docker compose exec -T api tar -C /data -x'
    stack.shell(files, DATA=str(RECORDED / "data"))
    stack.python("load_sqlite.py", "lab", stdin=(RECORDED / "data" / "jobs.sqlite").read_bytes())


def assert_serves(stack, version):
    assert stack.get("/service-info").json()["version"] == version
    for route, answer in json.loads((RECORDED / "answers.json").read_text()).items():
        assert_contains(stack.get(route).json(), answer, route)


def test_an_upgrade_keeps_every_answer_and_the_backup_undoes_it(checkout, report):
    stack = checkout
    stack.check_out(OLD_COMMIT)
    stack.start()
    size = int(stack.engine.docker("image", "inspect", "--format", "{{.Size}}", "bisbm-api"))
    report(f"The image of {OLD_VERSION} has {size / 1e6:.0f} MB")
    stack.shell("docker compose stop worker")  # One of the jobs is queued, and must stay so.
    load_recorded_jobs(stack)
    assert_serves(stack, OLD_VERSION)
    (queued,) = stack.get("/v1/jobs", status="queued").json()["items"]

    stack.follow("docs/upgrading.md", "Steps", 0)
    stack.follow("docs/backup.md", "Back up with Compose")
    stack.check_out()
    stack.follow("docs/upgrading.md", "Steps", 1)
    assert_serves(stack, __version__)
    assert len(stack.containers("worker")) == 2
    for job in (queued, stack.example()):
        result = stack.get(stack.succeeded(job)["links"]["result"]).json()
        assert result["provenance"]["version"] == __version__

    stack.check_out(OLD_COMMIT)
    stack.follow("docs/backup.md", "Restore with Compose")
    assert_serves(stack, OLD_VERSION)
