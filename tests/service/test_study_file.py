"""One R file as a whole job, over HTTP."""

import json

from tests.engine.read.r_files import FOLDER
from tests.service.steps import problem_of, succeeded

FILES = {"study": ("multi.rds", (FOLDER / "multi.rds").read_bytes())}
OPTIONS = {"permutations": 20, "tables": {"immune": {"experiment": "cytokines"}}}


def sent(app, route, options, files=FILES, **fields):
    return app.post(route, files=files, data={"options": json.dumps(options), **fields})


def test_a_job_and_its_rerun_read_one_upload(app):
    job = succeeded(app, sent(app, "/v1/jobs/upload", OPTIONS).json())
    assert job["inputs"] == {"study": "multi.rds"}
    assert len(app.get(job["links"]["result"]).json()["relations"]) == 3
    changes = {"options": {"tables": None, "microbe_assay": "relabundance"}}
    again = succeeded(app, app.post(f"/v1/jobs/{job['id']}/rerun", json=changes).json())
    assert again["options"]["microbe_assay"] == "relabundance"
    preview = app.post(f"/v1/jobs/{job['id']}/preview", json={}).json()
    assert [own["input"] for own in preview["inputs"]] == [
        "microbes",
        "metabolites",
        "table.immune",
    ]


def test_a_refusal_lists_the_choices(app):
    answer = sent(app, "/v1/jobs/upload", {"metabolite_experiment": "urine"})
    problem_of(answer, "unknown_experiment")
    assert answer.json()["choices"] == ["gut", "metabolome", "cytokines"]


def test_inspecting(app):
    found = sent(app, "/v1/tables/inspect", {}, {"file": FILES["study"]}, input="study").json()
    assert found["others"][0]["choices"]["metabolite_experiment"][0] == "metabolome"


def test_the_options_of_what_a_study_supplies_apply(app):
    options = {"metadata_object": "meta", "tables.immune.experiment": "cytokines"}
    body = {"inputs": ["study", "table.lipids"], "options": options}
    checked = app.post("/v1/options/check", json=body).json()
    assert (checked["unused"], checked["problems"]) == ({}, [])
    assert checked["options"]["tables"] == {"lipids": {}, "immune": {"experiment": "cytokines"}}
