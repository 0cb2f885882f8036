"""Schemathesis sends a real `bisbm serve` what its OpenAPI document allows, and what it forbids."""

import json
import os
import re
import subprocess

import pytest

from tests.service.cohorts import OPTIONS, as_json, cohort_job, combined, tables
from tests.service.steps import KEYS, bearer, submit, succeeded
from tests.service.test_openapi import EXAMPLES
from tests.support.deployments import BISBM, deploy

OF_A_STUDY = "/(shortlist|explained|outcome|sample_scores|confounders)[^/]*$"
OF_A_SERIES = "/(dynamics|courses|moves)(.csv)?$"
CONFIG = """
[dictionaries.jobs]
values = {job_ids}

[parameters]
"path.id" = {{ dictionary = "jobs", probability = 0.9 }}
"query.other" = {{ dictionary = "jobs", probability = 0.9 }}

# Only some jobs have these answers, and a few random draws may meet none of them.
[[operations]]
include-operation-id = ["get_pair", "download_points"]
parameters = {{ "path.id" = "{study_id}", "query.row" = "taxon10", "query.column" = "acid10" }}

[[operations]]
include-path-regex = "{of_a_study}"
parameters = {{ "path.id" = "{study_id}" }}

[[operations]]
include-path-regex = "{of_a_series}"
parameters = {{ "path.id" = "{series_id}" }}

[[operations]]
include-path-regex = "/(matching|cohorts|replicated|cohort_estimates|module_strengths)(.csv)?$"
parameters = {{ "path.id" = "{combined_id}" }}

# The finished jobs must outlast the run.
[[operations]]
include-operation-id = "delete_job"
parameters = {{ "path.id" = "{spare_id}" }}
"""
CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
]


def study_with_an_outcome(client):
    study = tables(0)
    study["metadata"] = study["microbes"].sum(axis=1).to_frame("bmi")
    return succeeded(client, submit(client, **as_json(study), options=OPTIONS | {"outcome": "bmi"}))


@pytest.mark.release
def test_no_request_gets_a_5xx_or_an_answer_outside_the_document(tmp_path):
    # With no webhook host listed, no generated URL is ever called.
    with deploy(tmp_path, api_keys=KEYS["ann"], max_clusters=4, max_permutations=200) as deployment:
        client = deployment.client
        client.timeout = 180
        client.headers.update(bearer("ann"))
        jobs = [submit(client, **example["value"]) for example in [*EXAMPLES.values()] * 2]
        spare_id, *job_ids = [succeeded(client, job)["id"] for job in jobs]
        cohorts = [cohort_job(client, number) for number in range(2)]
        job_ids += [combined(client, cohorts)["id"] for _ in range(2)]
        config = CONFIG.format(
            job_ids=json.dumps(job_ids),
            of_a_study=OF_A_STUDY,
            of_a_series=OF_A_SERIES,
            spare_id=spare_id,
            combined_id=job_ids[-1],
            series_id=next(job["id"] for job in jobs if job["name"] == "Series"),
            study_id=study_with_an_outcome(client)["id"],
        )
        (tmp_path / "schemathesis.toml").write_text(config)
        run = subprocess.run(
            [
                *(BISBM.with_name("schemathesis"), "run", f"{deployment.api.url}/openapi.json"),
                *("--header", f"Authorization: Bearer {KEYS['ann']}", "--checks", ",".join(CHECKS)),
                *("--phases", "examples,coverage,fuzzing", "--max-examples", "15", "--seed", "0"),
                *("--generation-database", "none", "--suppress-health-check", "all"),
                *("--request-timeout", "60"),  # The first figure waits for its helper to start.
            ],
            cwd=tmp_path,
            env=os.environ | {"no_proxy": "127.0.0.1"},
            capture_output=True,
            text=True,
            timeout=1200,
        )
        assert run.returncode == 0, run.stdout + run.stderr
        paths = client.get("/openapi.json").json()["paths"]
        log = [json.loads(line) for line in deployment.api.log().splitlines() if '"route"' in line]
        # Schemathesis asked these of one job each.
        for path in filter(re.compile(f"{OF_A_STUDY}|{OF_A_SERIES}").search, paths):
            for job_id in job_ids:
                status = client.get(path.format(id=job_id)).status_code
                assert status < 500, path
                assert str(status) in paths[path]["get"]["responses"], path
    reached = {line["route"] for line in log if line["status"] < 300}
    # Random bytes are no table, and a job that has ended cannot be canceled.
    unreachable = {"/v1/jobs/upload", "/v1/tables/inspect", "/v1/jobs/{id}/cancel"}
    assert {path for path in paths if path.startswith("/v1")} - unreachable <= reached
