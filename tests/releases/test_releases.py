"""What an earlier release stored opens whole. Mend the product, never these folders."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from bisbm_engine.simulate import simulate
from tests.engine.rule_reference import influences
from tests.service.cohorts import as_json, combined, post_combination
from tests.service.steps import problem_of, submit, succeeded
from tests.support.deployments import deploy
from tests.support.in_process import in_process

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/answers.json"))
# By a job's first input in alphabetical order.
KINDS = {"z": "scores", "metabolites": "tables", "cohort": "combined"}


def assert_contains(found, expected, place):
    """Later releases may add fields, and round the last digits differently."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert key in found, f"{place} lacks {key}"
            assert_contains(found[key], value, f"{place}.{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), place
        for position, pair in enumerate(zip(found, expected, strict=True)):
            assert_contains(*pair, f"{place}[{position}]")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-9), place
    else:
        assert found == expected, place


def test_there_is_a_release_to_hold_to():
    assert RELEASES


@pytest.fixture(params=["in process", pytest.param("bisbm serve", marks=pytest.mark.release)])
def client(release, tmp_path, request):
    shutil.copytree(release / "data", tmp_path / "data")
    if request.param == "in process":
        request.getfixturevalue("blank_figures")
        with in_process(tmp_path) as client:
            yield client
    else:
        with deploy(tmp_path) as service:
            yield service.client


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_released_data_folder_gives_the_answers_that_it_gave(release, client):
    expected = json.loads((release / "answers.json").read_text())
    for route, answer in expected.items():
        assert_contains(client.get(route).raise_for_status().json(), answer, route)
    queued, canceled, *finished = client.get("/v1/jobs").json()["items"]
    succeeded(client, queued)
    assert canceled["status"] == "canceled"
    for job in finished:
        assert job["kind"] == KINDS[min(job["inputs"]).partition(".")[0]]
        for name, link in job["links"].items():
            if name != "cancel":
                assert client.get(link).raise_for_status().content, link
        assert_shows_a_pair(client, job)
    with_tables = next(job for job in finished if job["kind"] == "tables")
    assert client.get(f"{with_tables['links']['self']}/figures/top_pairs.svg").is_success
    succeeded(client, client.post(f"{with_tables['links']['self']}/rerun").json())


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_released_job_combines_with_a_new_one_and_can_then_be_deleted(release, client):
    old = {job["name"]: job for job in client.get("/v1/jobs?status=succeeded").json()["items"]}
    size = {"n_rows": 10, "n_columns": 16, "seed": 7}
    for name, more in (("small", {"mu": 3}), ("repeated", {"n_samples": 48, "effect": 0.95})):
        body = as_json(simulate(name, **size, **more).inputs.given)
        new = succeeded(client, submit(client, **body, options=old[name]["given_options"]))
        job = combined(client, [old[name], new])
        client.delete(old[name]["links"]["self"]).raise_for_status()
        again = succeeded(client, client.post(f"{job['links']['self']}/rerun").json())
        for own in (job, again):
            cohorts = client.get(own["links"]["result"]).json()["cohorts"]
            assert cohorts[0]["version"] == release.name
            assert [cohort["has_samples"] for cohort in cohorts] == [name == "repeated"] * 2
        for kind, link in job["links"].items():
            assert kind == "cancel" or client.get(link).raise_for_status().content, link
    problem_of(post_combination(client, [old["gamma"], new]), "cannot_pool")


def assert_shows_a_pair(client, job):
    """With the samples that gave its correlation, which 0.1.0 kept only as the job's inputs."""
    edge = client.get(job["links"]["edges"], params={"alpha": 1}).json()["items"][0]
    ids = {side: edge[side] for side in ("row", "column")}
    pair = client.get(f"{job['links']['self']}/pair", params=ids).raise_for_status().json()
    if job["kind"] != "tables":
        assert {"scores": "z-matrix", "combined": "cohort"}[job["kind"]] in pair["no_samples"]
        return
    first = [(s["x"], s["y"]) for s in pair["samples"] if s["group"] not in pair["groups"][1:]]
    x, y = np.transpose(first)
    is_distance = job["options"]["statistic"] == "distance"
    found = influences(x, y, np.zeros(len(x))).sum() if is_distance else np.corrcoef(x, y)[0, 1]
    assert found == pytest.approx(edge.get("correlation") or edge["correlation_first"], abs=1e-5)
    assert "sample_scores" not in client.get(job["links"]["result"]).json()["unavailable"]
    assert client.get(f"{job['links']['self']}/sample_scores.csv").text.startswith("sample,")
