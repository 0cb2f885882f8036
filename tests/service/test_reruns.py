"""A pair's samples, a rerun and a comparison, over HTTP."""

import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.engine.present.samples import driven_tables
from tests.engine.rates import QUICK
from tests.service.steps import bearer, problem_of, submit, succeeded

OPTIONS = {"covariates": ["height"], "seed": 3} | QUICK


def new_job(service):
    tables = zip(("microbes", "metabolites", "metadata"), driven_tables(), strict=True)
    bodies = {name: json.loads(table.to_json(orient="split")) for name, table in tables}
    return succeeded(service, submit(service, **bodies, options=OPTIONS))


def rerun(service, job, **body):
    return service.post(f"{job['links']['self']}/rerun", json=body)


@pytest.fixture(scope="module")
def job(service):
    return new_job(service)


def test_a_rerun_changes_only_what_is_sent_and_outlives_its_parent(service):
    parent = new_job(service)
    answer = rerun(service, parent, options={"covariates": ["<i>diet"], "seed": None}, name="Two")
    assert answer.status_code == 202
    service.delete(parent["links"]["self"]).raise_for_status()
    child = succeeded(service, answer.json())
    assert answer.headers["Location"] == child["links"]["self"]
    assert child["options"] == parent["options"] | {"covariates": ["<i>diet"], "seed": 0}
    assert (child["name"], child["parent_id"]) == ("Two", parent["id"])
    assert child["design"] == "adjusted for <i>diet"
    assert child["n_discoveries"] == service.get(child["links"]["edges"]).json()["total"]
    assert child["n_discoveries"] < parent["n_discoveries"]
    succeeded(service, rerun(service, child).json())
    assert problem_of(rerun(service, parent))["status"] == 404


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ({"options": {"covariates": ["weight"]}}, "weight"),
        ({"options": {"covariate": None}}, "covariates"),
        ({"options": {"permutations": 99_999}}, "permutations"),
        ({"options": "{}"}, "options"),
        ({"covariates": ["height"]}, "inside options"),
    ],
)
def test_a_rerun_is_checked_like_any_submission(service, job, body, named):
    problem = problem_of(rerun(service, job, **body))
    assert problem["status"] == 422
    assert named in problem["detail"]


def test_a_comparison_counts_and_lists_what_stays_goes_and_comes(service, job):
    other = succeeded(service, rerun(service, job, options={"covariates": ["<i>diet"]}).json())
    path, query = f"{job['links']['self']}/comparison", {"other": other["id"]}
    answer = service.get(path, params=query).json()
    assert answer["n_both"] + answer["n_only_this"] == job["n_discoveries"] > answer["n_both"]
    assert answer["n_both"] + answer["n_only_other"] == other["n_discoveries"]
    lists = pd.read_csv(io.BytesIO(service.get(f"{path}.csv", params=query).content))
    gone = lists[lists.found_in == "only_this"]
    assert [edge["row"] for edge in answer["only_this"]] == gone.row.tolist()


def test_samples_are_shown_to_the_owner_alone(service, job):
    bobs = service.post("/v1/jobs", json={"z": [[1, 2]]}, headers=bearer("bob")).json()
    service.get(bobs["links"]["self"], params={"wait": 120}, headers=bearer("bob"))
    for route in (
        "pair?row=taxon0&column=acid0",
        "module?row_cluster=1&column_cluster=1",
        "figures/pair.pdf",
        "sample_scores.csv",
        "inputs",
        f"comparison?other={job['id']}",
    ):
        path = f"{job['links']['self']}/{route}"
        assert service.get(path).status_code == 200, route
        assert service.get(path, headers=bearer("bob")).status_code == 404, route
    theirs = f"{bobs['links']['self']}/comparison?other={job['id']}"
    assert service.get(theirs, headers=bearer("bob")).status_code == 404
    assert service.post(f"{job['links']['self']}/rerun", headers=bearer("bob")).status_code == 404


def test_a_pair_of_two_million_is_served_without_the_inputs(service):
    random, files = np.random.default_rng(0), {}
    for name, width in (("microbes", 1000), ("metabolites", 2000)):
        table = (
            pd.DataFrame(random.normal(size=(20, width))).add_prefix(name).add_prefix("S", axis=0)
        )
        files[name] = f"{name}.parquet", table.to_parquet()
    options = json.dumps(QUICK | {"permutations": 1})
    job = succeeded(
        service, service.post("/v1/jobs/upload", files=files, data={"options": options}).json()
    )
    shutil.rmtree(service.data_dir / "jobs" / job["id"] / "inputs")
    pair = {"row": "microbes999", "column": "metabolites1999"}
    samples = service.get(f"{job['links']['self']}/pair", params=pair).json()["samples"]
    assert {s["sample"]: s["y_measured"] for s in samples} == table.metabolites1999.to_dict()
    service.delete(job["links"]["self"])
