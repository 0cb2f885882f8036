import gzip
import json

import numpy as np
import pandas as pd
import pytest

from service.intake.bodies import JSON_BODY
from tests.service.steps import Z_CSV, Z, bearer, post_json, problem_of, submit
from tests.service.steps import status_with_body_withheld as withheld
from tests.support.deployments import ENDLESS_OPTIONS, planted_scores

TABLES = JSON_BODY["requestBody"]["content"]["application/json"]["examples"]["tables"]["value"]


def test_service_info_states_the_limits_that_are_set(ann):
    limits = ann.get("/service-info").json()["limits"]
    names = ("body_bytes", "pairs", "permutations", "clusters", "queued_jobs")
    assert [limits[f"max_{name}"] for name in names] == [100_000, 100, 50, 5, 3]


@pytest.mark.parametrize("path", ["/v1/jobs", "/v1/jobs/upload", "/v1/tables/inspect"])
def test_a_body_declared_too_large_is_refused_unread(ann, path):
    assert withheld(ann, path, 100_001, bearer("ann")) == 413


@pytest.mark.parametrize("send", [bytes, lambda body: iter([body[:60_000], body[60_000:]])])
def test_a_body_may_reach_the_limit_but_not_pass_it_chunked_or_not(ann, send):
    body = json.dumps({"z": Z}).encode().ljust(100_000)
    assert post_json(ann, send(body)).status_code == 202
    assert problem_of(post_json(ann, send(body + b" ")), "body_too_large")["status"] == 413


def test_too_many_pairs_are_refused_at_once(ann):
    z = np.random.default_rng(0).normal(size=(11, 10)).tolist()
    submit(ann, z=z[:10])
    assert problem_of(ann.post("/v1/jobs", json={"z": z}), "too_many_pairs")["status"] == 413


def test_a_packed_file_is_held_to_the_same_limit_in_the_reading_process(ann):
    rows = "".join(f"r{row},{row / 50},{1 - row / 50}\n" for row in range(51))
    files = {"z": ("z.csv.gz", gzip.compress(f"id,a,b\n{rows}".encode()))}
    problem_of(ann.post("/v1/jobs/upload", files=files), "too_many_pairs")


@pytest.mark.parametrize(
    ("options", "option", "said"),
    [
        ({}, "permutations", "200 by default"),
        ({"permutations": 51}, "permutations", "allows 50"),
        ({"permutations": 50, "row_clusters": 6}, "row_clusters", "allows 5"),
        ({"error_control": "model", "column_clusters": [1, 6]}, "column_clusters", "allows 5"),
    ],
)
def test_an_option_past_its_limit_is_named(ann, options, option, said):
    problem = problem_of(ann.post("/v1/jobs", json=TABLES | {"options": options}), "option_over")
    assert (problem["status"], problem["option"]) == (422, option)
    assert said in problem["detail"]


def test_work_is_bounded_as_a_whole_though_each_option_is_within_its_limit(api):
    z, grid = planted_scores(60, 60).tolist(), ENDLESS_OPTIONS
    refusal = api.post("/v1/jobs", json={"z": z, "options": grid | {"stability": 1000}})
    problem = problem_of(refusal, "option_over_limit")
    assert (problem["status"], problem["option"]) == (422, "stability")
    assert "BISBM_MAX_WORK" in problem["detail"]
    for options in (grid, {"stability": 1000}):
        api.delete(submit(api, z=z, options=options)["links"]["self"])


def test_options_at_their_limits_are_accepted(ann):
    job = submit(ann, **TABLES | {"options": {"permutations": 50, "row_clusters": [1, 5]}})
    assert job["status"] == "queued"


def test_a_full_queue_refuses_its_own_key_unread_but_not_a_retry(ann):
    def post(**headers):
        return ann.post("/v1/jobs", json={"z": Z}, headers=headers)

    ids = [post(**{"Idempotency-Key": key}).json()["id"] for key in "abc"]
    refusal = ann.post("/v1/jobs/upload", files={"z": ("z.csv", Z_CSV)})
    assert problem_of(refusal, "too_many_jobs")["status"] == 429
    assert int(refusal.headers["Retry-After"]) > 0
    assert withheld(ann, "/v1/jobs", headers=bearer("ann")) == 429
    assert post(**{"Idempotency-Key": "a"}).json()["id"] == ids[0]
    assert post(**bearer("bob")).status_code == 202
    ann.post(f"/v1/jobs/{ids[0]}/cancel")
    assert post().status_code == 202


def test_the_estimate_is_shown_in_the_preview_and_while_the_job_waits(api):
    files = {"z": ("z.csv", Z_CSV)}
    preview = api.post("/v1/jobs/preview", files=files).json()
    job = api.post("/v1/jobs/upload", files=files).json()
    assert job["estimated_cpu_seconds"] == preview["estimated_cpu_seconds"] > 0
    assert api.get("/service-info").json()["limits"]["max_estimated_cpu_seconds"] == 3600


@pytest.mark.parametrize(("n_tables", "permutations"), [(2, 10_000), (6, 200)])
def test_hours_of_distances_are_refused_though_no_single_limit_is_passed(
    api, n_tables, permutations
):
    names = ["microbes", "metabolites", *(f"table.t{k}" for k in range(n_tables - 2))]
    counts = np.random.default_rng(0).integers(1, 9, (n_tables, 1000, 316))
    samples, features = (
        [f"{prefix}{k}" for k in range(n)] for prefix, n in (("s", 1000), ("f", 316))
    )
    files = {
        name: (f"{name}.csv", pd.DataFrame(own, samples, features).add_prefix(name).to_csv())
        for name, own in zip(names, counts, strict=True)
    }
    options = {"statistic": "distance", "permutations": permutations}
    refusal = api.post("/v1/jobs/upload", files=files, data={"options": json.dumps(options)})
    problem = problem_of(refusal, "too_much_work")
    assert (problem["status"], problem["option"]) == (413, "permutations")
