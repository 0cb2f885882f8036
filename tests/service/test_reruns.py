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


def new_job(app):
    tables = zip(("microbes", "metabolites", "metadata"), driven_tables(), strict=True)
    bodies = {name: json.loads(table.to_json(orient="split")) for name, table in tables}
    return succeeded(app, submit(app, **bodies, options=OPTIONS))


def rerun(app, job, **body):
    return app.post(f"{job['links']['self']}/rerun", json=body)


@pytest.fixture(scope="module")
def job(app):
    return new_job(app)


def test_a_rerun_changes_only_what_is_sent_and_outlives_its_parent(app):
    parent = new_job(app)
    answer = rerun(app, parent, options={"covariates": ["<i>diet"], "seed": None}, name="Two")
    assert answer.status_code == 202
    app.delete(parent["links"]["self"]).raise_for_status()
    child = succeeded(app, answer.json())
    assert answer.headers["Location"] == child["links"]["self"]
    assert child["options"] == parent["options"] | {"covariates": ["<i>diet"], "seed": 0}
    assert (child["name"], child["parent_id"]) == ("Two", parent["id"])
    assert (child["kind"], child["parent_ids"]) == (parent["kind"], [parent["id"]])
    assert child["design"] == "adjusted for <i>diet"
    assert child["n_discoveries"] == app.get(child["links"]["edges"]).json()["total"]
    assert child["n_discoveries"] < parent["n_discoveries"]
    succeeded(app, rerun(app, child).json())
    assert problem_of(rerun(app, parent))["status"] == 404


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
def test_a_rerun_is_checked_like_any_submission(app, job, body, named):
    problem = problem_of(rerun(app, job, **body))
    assert problem["status"] == 422
    assert named in problem["detail"]


def test_a_comparison_counts_and_lists_what_stays_goes_and_comes(app, job):
    other = succeeded(app, rerun(app, job, options={"covariates": ["<i>diet"]}).json())
    path, query = f"{job['links']['self']}/comparison", {"other": other["id"]}
    answer = app.get(path, params=query).json()
    assert answer["n_both"] + answer["n_only_this"] == job["n_discoveries"] > answer["n_both"]
    assert answer["n_both"] + answer["n_only_other"] == other["n_discoveries"]
    lists = pd.read_csv(io.BytesIO(app.get(f"{path}.csv", params=query).content))
    gone = lists[lists.found_in == "only_this"]
    assert [edge["row"] for edge in answer["only_this"]] == gone.row.tolist()


def test_samples_are_shown_to_the_owner_alone(app, job):
    bobs = app.post("/v1/jobs", json={"z": [[1, 2]]}, headers=bearer("bob")).json()
    app.get(bobs["links"]["self"], params={"wait": 120}, headers=bearer("bob"))
    for route in (
        "pair?row=taxon0&column=acid0",
        "module?row_cluster=1&column_cluster=1",
        "figures/pair.pdf",
        "sample_scores.csv",
        "inputs",
        f"comparison?other={job['id']}",
    ):
        path = f"{job['links']['self']}/{route}"
        assert app.get(path).status_code == 200, route
        assert app.get(path, headers=bearer("bob")).status_code == 404, route
    theirs = f"{bobs['links']['self']}/comparison?other={job['id']}"
    assert app.get(theirs, headers=bearer("bob")).status_code == 404
    assert app.post(f"{job['links']['self']}/rerun", headers=bearer("bob")).status_code == 404


def test_a_pair_of_two_million_is_served_without_the_inputs(app):
    random, files = np.random.default_rng(0), {}
    for name, width in (("microbes", 1000), ("metabolites", 2000)):
        table = (
            pd.DataFrame(random.normal(size=(20, width))).add_prefix(name).add_prefix("S", axis=0)
        )
        files[name] = f"{name}.parquet", table.to_parquet()
    options = json.dumps(QUICK | {"permutations": 1})
    job = succeeded(app, app.post("/v1/jobs/upload", files=files, data={"options": options}).json())
    shutil.rmtree(app.data_dir / "jobs" / job["id"] / "inputs")
    pair = {"row": "microbes999", "column": "metabolites1999"}
    samples = app.get(f"{job['links']['self']}/pair", params=pair).json()["samples"]
    assert {s["sample"]: s["y_measured"] for s in samples} == table.metabolites1999.to_dict()
    app.delete(job["links"]["self"])
