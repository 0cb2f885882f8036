"""A rerun reads by its parent's stored plans. The jobs are run by real workers."""

import io
import json

import pandas as pd
import pytest

from bisbm_engine.storage.damage import sealed
from tests.engine.read.r_files import FOLDER
from tests.service.linked import linked_tables
from tests.service.steps import problem_of

QUICK = {"permutations": 20, "row_clusters": 2, "column_clusters": 2}


def files_of(tables):
    return {input: (f"{input}.csv", own.to_csv()) for input, own in tables.items()}


def post(site, route, files, options):
    return site.client.post(route, files=files, data={"options": json.dumps(QUICK | options)})


def done(site, answer):
    assert answer.status_code == 202, answer.text
    job = site.finished(answer.json()["id"])
    assert job["status"] == "succeeded", job
    return job


def uploaded(site, files=None, **options):
    return done(site, post(site, "/v1/jobs/upload", files or files_of(linked_tables()), options))


def as_json(site):
    bodies = {
        name: json.loads(own.to_json(orient="split")) for name, own in linked_tables().items()
    }
    return done(site, site.client.post("/v1/jobs", json=bodies | {"options": QUICK}))


def as_study(site):
    return uploaded(site, {"study": ("multi.rds", (FOLDER / "multi.rds").read_bytes())})


def rerun(site, job, route="rerun", **options):
    return site.client.post(f"/v1/jobs/{job['id']}/{route}", json={"options": options})


def get(site, job, part, **params):
    return site.client.get(f"/v1/jobs/{job['id']}/{part}", params=params).raise_for_status()


def n_metabolites(site, job):
    return get(site, job, "result").json()["n_columns"]


def edit_records(site, job, edit):
    [path] = (site.data_dir / "jobs" / job["id"]).glob("attempt-*/manifest.json")
    manifest = json.loads(path.read_text())
    edit(manifest["relations"][0]["summary"]["provenance"]["inputs"])
    del manifest["crc32"]
    path.write_bytes(sealed(manifest))


def without_the_last_metabolite(records):
    """As another release might have planned it."""
    features = records["metabolites"]["plan"]["features"]
    first, last = features["lines"].rsplit("-", 1)
    features["lines"] = f"{first}-{int(last) - 1}"
    aside = {"lines": last, "role": "left_out", "rule": "totals", "reason": "A total.", "names": []}
    features["set_aside"].append(aside)


@pytest.mark.parametrize("submitted", [uploaded, as_json, as_study])
def test_a_rerun_follows_the_stored_plan_and_outlives_its_parent(site, submitted):
    parent = submitted(site)
    n = n_metabolites(site, parent)
    edit_records(site, parent, without_the_last_metabolite)
    assert get(site, parent, "inputs").json()["others"][0]["n_features"] == n - 1
    assert rerun(site, parent, "preview", seed=1).json()["relations"][0]["n_columns"] == n - 1

    blocker = site.start_endless_job()
    queued = rerun(site, parent, seed=1)
    site.client.delete(parent["links"]["self"]).raise_for_status()
    assert get(site, queued.json(), "inputs").json()["others"][0]["n_features"] == n - 1
    site.client.delete(f"/v1/jobs/{blocker}").raise_for_status()
    child = done(site, queued)
    assert n_metabolites(site, child) == n - 1
    assert child["inputs"] == parent["inputs"]
    assert n_metabolites(site, done(site, rerun(site, child, seed=2))) == n - 1


def test_an_option_for_reading_overrules_the_plan_and_the_check_follows_it(site):
    parent = uploaded(site)
    edit_records(site, parent, without_the_last_metabolite)
    problem_of(rerun(site, parent, column_clusters=8), "too_many_clusters")
    anew = done(site, rerun(site, parent, metabolite_orientation="samples_in_rows"))
    assert n_metabolites(site, anew) == 8


def test_a_parent_with_no_plan_is_read_anew(site):
    def forget(records):
        for record in records.values():
            del record["plan"]

    parent = uploaded(site)
    edit_records(site, parent, forget)
    blocker = site.start_endless_job()
    child = rerun(site, parent)
    grandchild = rerun(site, child.json())
    site.client.delete(f"/v1/jobs/{blocker}").raise_for_status()
    for job in (done(site, child), done(site, grandchild)):
        records = get(site, job, "result").json()["provenance"]["inputs"]
        assert records["metabolites"]["plan"]["link_column"] == "tube"


@pytest.fixture(scope="module")
def workbook_job(site):
    """With the preview that its upload had."""
    tables = linked_tables()
    areas = tables["metabolites"].T
    blocks = pd.concat([areas.add_prefix("Area: "), (2 * areas).add_prefix("Height: ")], axis=1)
    with pd.ExcelWriter(book := io.BytesIO()) as writer:
        blocks.to_excel(writer, sheet_name="Peaks")
        blocks.to_excel(writer, sheet_name="Scaled")
    files = files_of(tables) | {"metabolites": ("peaks.xlsx", book.getvalue())}
    options = {"metabolite_sheet": "Peaks"}
    return uploaded(site, files, **options), post(site, "/v1/jobs/preview", files, options).json()


def test_a_rerun_s_preview_is_the_upload_s(site, workbook_job):
    parent, first = workbook_job
    assert first["choices"].keys() == {"metabolite_sheet", "metabolite_block"}
    assert rerun(site, parent, "preview").json() == first


def test_following_a_plan_tells_all_that_making_it_told(site, workbook_job):
    parent, _ = workbook_job
    results = [get(site, job, "result").json() for job in (parent, done(site, rerun(site, parent)))]
    for part in ("provenance", "input_notes", "warnings", "n_discoveries"):
        assert results[0][part] == results[1][part]


def test_only_a_job_s_own_result_carries_its_plans(site):
    one = uploaded(site)
    edit_records(site, one, without_the_last_metabolite)
    again = done(site, rerun(site, one))
    assert get(site, again, "comparison", other=one["id"]).json()["inputs"] == {}

    other = uploaded(site, files_of(linked_tables(seed=1)))
    differing = get(site, other, "comparison", other=one["id"]).json()["inputs"]
    assert differing["microbes"][0].keys() == {"name", "sha256", "format"}
    cohorts = {"jobs": [again["id"], other["id"]]}
    combined = done(site, site.client.post("/v1/jobs/combine", json=cohorts))
    for text in (
        json.dumps(get(site, combined, "result").json()["provenance"]),
        json.dumps(site.job(again["id"])),
        site.client.get("/v1/jobs").text,
        get(site, again, "report.html", samples=False).text,
    ):
        assert "set_aside" not in text


def test_a_preview_refuses_the_link_that_the_job_would(site):
    files = files_of(linked_tables(with_rival=True))
    refusal = problem_of(post(site, "/v1/jobs/upload", files, {}), "ambiguous_link")
    for options, code in (
        ({}, "ambiguous_link"),
        ({"metabolite_link_column": "x"}, "unknown_column"),
    ):
        preview = post(site, "/v1/jobs/preview", files, options).json()
        [problem] = preview["problems"]
        assert problem["type"].endswith(code)
        assert set(refusal["choices"]) <= set(problem["choices"])


def test_a_preview_needs_the_metadata_that_a_link_names(site):
    files = files_of(linked_tables()) | {"metadata": ("metadata.csv", "")}
    options = {"metabolite_link_column": "tube"}
    refusal = problem_of(post(site, "/v1/jobs/upload", files, options))
    preview = post(site, "/v1/jobs/preview", files, options).json()
    assert [own["detail"] for own in preview["problems"]] == [refusal["detail"]]
