"""What the service says of a job before it is sent: its options, its columns and its counts."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bisbm_engine import Options
from service.http.helper import OverCeilingError
from service.intake import accept
from tests.engine.rates import QUICK
from tests.service import exports
from tests.service.steps import bearer, problem_of, succeeded

TABLES = ["microbes", "metabolites"]


def check(app, inputs, **options):
    body = {"inputs": inputs, "options": options}
    checked = app.post("/v1/options/check", json=body).raise_for_status().json()
    return checked | {"fields": {field["name"]: field for field in checked["fields"]}}


def form(files, options):
    return {"files": files, "data": {"options": json.dumps(options)}}


def preview(app, files, **options):
    return app.post("/v1/jobs/preview", **form(files, options)).raise_for_status().json()


def test_every_option_has_a_field_that_says_whether_it_applies(app):
    fields = check(app, ["z"])["fields"]
    assert {*fields, "tables"} == set(Options.model_fields)
    used = {name for name, field in fields.items() if not field["unused"]}
    of_annotations = {name for name in fields if "annotations" in name}
    assert used == set(Options().resolved("scores")) - of_annotations - {"time_points"}
    assert not check(app, ["z.0", "z.4"])["fields"]["time_points"]["unused"]
    assert fields["error_control"]["choices"] == ["model"]

    fields = check(app, [*TABLES, "table.lipids"], statistic="distance")["fields"]
    assert [name for name in fields if fields[name]["refused"]] == ["compare", "subject", "time"]
    assert (fields["family"]["choices"], len(fields["relations"]["choices"])) == (["gaussian"], 3)
    own = fields["tables.lipids.min_prevalence"]
    assert (own["input"], own["takes"], own["unused"]) == ("table.lipids", "share", None)
    assert fields["tables.lipids.annotations_sheet"]["unused"]


def test_unused_options_are_set_aside_and_every_fault_is_listed(app):
    sent = {"tables.lipids.clusters": 2, "tables.gone.sheet": "A", "subject_effect": "overall"}
    sent |= {"z_sheet": 4, "alpha": 7, "seed": "x", "permutations": 10**5, "search": "paper"}
    checked = check(app, [*TABLES, "table.lipids"], **sent)
    assert checked["options"] == {"tables": {"lipids": {"clusters": 2}}}
    assert set(checked["unused"]) == {"tables.gone.sheet", "subject_effect", "z_sheet"}
    faulty = [problem["option"] for problem in checked["problems"]]
    assert sorted(faulty) == ["alpha", "permutations", "search", "seed"]

    conflict = check(app, TABLES, statistic="distance", subject="person", subject_effect="overall")
    assert ([own["option"] for own in conflict["problems"]], conflict["unused"]) == (
        ["subject"],
        {},
    )


@pytest.mark.parametrize(
    "sent",
    [{"row_label": "metabolite"}, {"column_label": "microbe"}, {"tables.a.clusters": [5, 2]}],
)
def test_a_fault_names_the_control_that_mends_it(app, sent):
    checked = check(app, [*TABLES, "table.a"], seed=3, **sent)
    assert [problem["option"] for problem in checked["problems"]] == list(sent)
    assert checked["options"] == {"seed": 3}


def test_what_is_named_loosely_is_offered_as_it_was_named(app):
    relations = check(app, [*TABLES, "table.a"], relations=["a:microbes"])["fields"]["relations"]
    assert relations["choices"] == ["microbes:metabolites", "a:microbes", "metabolites:a"]
    metadata = pd.DataFrame({"Age": np.arange(24.0) ** 0.5}, pd.Index(exports.SAMPLES, name="id"))
    files = exports.FILES | {"metadata": ("metadata.csv", metadata.to_csv())}
    found = preview(app, files, covariates=["age"])
    assert (found["problems"], found["columns"][0]["name"]) == ([], "age")


@pytest.mark.parametrize(
    ("body", "code"),
    [
        ({"inputs": TABLES, "options": {"alhpa": 0.1}}, "unknown_option"),
        ({"inputs": ["microbes"]}, "wrong_inputs"),
        ({"inputs": [*TABLES, "table.2b"]}, "wrong_inputs"),
        ({"inputs": [*TABLES, "taxa"]}, "invalid_field"),
        ({"input": TABLES}, "invalid_field"),
        ({"inputs": TABLES, "options": {"exclude_samples": ["S1"] * 100_000}}, "invalid_field"),
        (TABLES, "malformed_body"),
    ],
)
def test_a_check_of_what_is_no_job_is_refused(app, body, code):
    problem_of(app.post("/v1/options/check", json=body), code)


def test_a_fault_in_one_file_leaves_the_others_read_and_queues_nothing(app):
    before = app.get("/v1/jobs").json()
    files = exports.FILES | {"metadata": ("empty.csv", b"\n")}
    unneeded = preview(app, files)
    assert (unneeded["problems"], unneeded["warnings"][0]["input"]) == ([], "metadata")
    assert unneeded["relations"]
    [over] = preview(app, files, permutations=100_000)["problems"]
    assert over["option"] == "permutations"
    found = preview(app, files, subject="arm")
    assert [problem["input"] for problem in found["problems"]] == ["metadata"]
    assert {own["input"] for own in found["inputs"]} == exports.FILES.keys() - {"metadata"}
    assert (found["relations"], found["columns"][0]["name"]) == ([], "sample_order")
    assert preview(app, {"name": (None, "No file")})["inputs"] == []
    assert app.get("/v1/jobs").json() == before


def test_the_counts_are_the_jobs_own_and_a_column_counts_what_the_rest_of_the_design_keeps(app):
    metadata = pd.DataFrame(
        {
            "arm": [*"ab" * 12],
            "site": [*"n" * 20, *"s" * 4],
            "age": [*np.arange(23.0) ** 0.5, None],
        },
        pd.Index(exports.SAMPLES, name="id"),
    )
    metadata.loc["S04", "age"] = None
    files = exports.FILES | {"metadata": ("metadata.csv", metadata.to_csv())}
    options = QUICK | {"covariates": ["age"], "exclude_samples": ["S03"]}
    options["compare"] = {"column": "arm", "first": ["a"], "second": ["b"]}
    options["subset"] = {"column": "site", "levels": ["n"]}
    found = preview(app, files, **options)
    job = succeeded(app, app.post("/v1/jobs/upload", **form(files, options)).json())
    summary, [planned] = app.get(job["links"]["result"]).json(), found["relations"]
    for count in ("n_rows", "n_columns", "n_samples", "group_sizes", "n_subjects"):
        assert planned[count] == summary[count]
    columns = {column["name"]: column for column in found["columns"]}
    assert list(columns["arm"]["levels"].values()) == summary["group_sizes"] == [8, 8]
    assert (columns["site"]["levels"], columns["age"]["n_missing"]) == ({"n": 16, "s": 3}, 1)
    for read in found["inputs"][:2]:
        notes = [note for note in summary["input_notes"] if note["input"] == read["input"]]
        assert read["input_notes"] == notes
    assert columns["sequencing_depth"]["source"] == "tables"

    path = f"{job['links']['self']}/preview"
    assert app.post(path, json={}).json() == found
    changes = {"statistic": "distance", "compare": None}
    again = app.post(path, json={"options": changes}).json()
    age = next(column for column in again["columns"] if column["name"] == "age")
    assert age["covariate_kinds"] == []
    assert [problem["detail"] for problem in again["problems"]] == [age["why_no_covariate"]]
    problem_of(app.post(path, json={}, headers=bearer("bob")), "job_not_found")


VALUES = {
    "tables.lipids.taxonomic_rank": ["genus"],
    "tables.lipids.kind": ["taxa", "levels"],
    "tables.lipids.clusters": [2, [5, 2]],
    "tables.lipids.min_prevalence": [0.5, 9],
    "tables.lipids.annotations_sheet": ["A"],
    "statistic": ["distance", "none"],
    "subject": ["person", 3],
    "subject_effect": ["overall"],
    "compare": [{"column": "arm", "first": [], "second": ["b"]}],
    "categorical_covariates": [["batch"]],
    "error_control": ["model", "permutation"],
    "fallback": ["bh"],
    "permutations": [20, 0],
    "family": ["gamma"],
    "null_shape": [2],
}


@given(
    st.sampled_from([["z"], TABLES, [*TABLES, "table.lipids"]]),
    st.fixed_dictionaries(
        {}, optional={name: st.sampled_from(own) for name, own in VALUES.items()}
    ),
    st.integers(1, 6),
)
@settings(max_examples=150)
def test_no_option_is_dropped_without_a_word(app, inputs, drawn, most):
    sent = dict(list(drawn.items())[:most])
    checked = check(app, inputs, **sent)
    further = checked["options"].pop("tables", {}).get("lipids", {})
    kept = {*checked["options"], *(f"tables.lipids.{name}" for name in further)}
    assert checked["problems"] or sorted([*kept, *checked["unused"]]) == sorted(sent)


def test_columns_count_the_relation_that_is_tested(app):
    lipids = exports.FRAMES["microbes"][:10].add_prefix("fat")
    files = exports.FILES | {"table.lipids": ("lipids.csv", lipids.to_csv())}
    found = preview(app, files, relations=["lipids:microbes"])
    arm = next(column for column in found["columns"] if column["name"] == "arm")
    assert sum(arm["levels"].values()) == found["relations"][0]["n_samples"] == 10


def test_tables_too_large_for_a_preview_still_leave_the_metadatas_columns(app, monkeypatch):
    def within_a_ceiling(sources, *rest, preview_job=accept.preview_job, **more):
        if "microbes" in sources:
            raise OverCeilingError("30 s")
        return preview_job(sources, *rest, **more)

    monkeypatch.setattr(accept, "preview_job", within_a_ceiling)
    controls = ("metadata.csv", exports.TEXTS["metadata"] + "QC,QC,sick\nQC,QC,well\n,,well\n")
    found = preview(app, exports.FILES | {"metadata": controls})
    assert (found["problems"], found["warnings"][0]["code"]) == ([], "too_large_to_read")
    arm = next(column for column in found["columns"] if column["name"] == "arm")
    assert (arm["levels"], found["columns_are_matched"]) == ({"sick": 12, "well": 12}, False)
