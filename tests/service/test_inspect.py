import json

import pytest

from service.cli import main
from tests.service import exports
from tests.service.exports import FILES
from tests.service.steps import problem_of

COUNTS = b"taxon,S1,S2,S3,S4,S5,S6\nA,1,2,3,4,5,NA\nB,0,0,0,0,0,7\nC,3,1,4,1,5,9\n"


def inspect(api, content, **fields):
    return api.post("/v1/tables/inspect", files={"file": ("table.txt", content)}, data=fields)


def inspect_beside(api, input, files):
    others = dict(files)
    files = {"file": others.pop(input)} | others
    return api.post("/v1/tables/inspect", files=files, data={"input": input})


def test_a_table_is_described_and_no_job_is_queued(api):
    before = api.get("/v1/jobs").json()
    found = inspect(api, COUNTS).json()
    assert (found["format"], found["n_samples"], found["n_features"]) == ("csv", 6, 3)
    assert (found["orientation"], found["orientation_basis"]) == ("samples_in_columns", "assumed")
    assert (found["n_missing"], found["n_features_kept"], found["first_samples"][0]) == (1, 2, "S1")
    assert {note["code"]: note["items"] for note in found["input_notes"]}["low_prevalence"] == ["B"]
    assert api.get("/v1/jobs").json() == before


def test_options_apply_as_in_a_job(api):
    options = json.dumps({"metabolite_orientation": "samples_in_rows"})
    found = inspect(api, COUNTS, input="metabolites", options=options).json()
    assert (found["n_samples"], found["orientation_basis"]) == (3, "option")


def test_metadata_lists_its_columns(api):
    content = b"age,id,arm,patient\n31,S1,a,P1\n45,S2,b ,P1\n,S3,b,P2\n"
    options = json.dumps({"metadata_id_column": "id"})
    found = inspect(api, content, input="metadata", options=options).json()
    age, arm, patient = found["metadata_columns"]
    assert found["first_samples"] == ["S1", "S2", "S3"]
    assert (age["kind"], age["n_missing"], arm["levels"]) == ("numeric", 1, {"a": 1, "b": 2})
    assert (arm["looks_like_subject"], patient["looks_like_subject"]) == (False, True)


@pytest.mark.parametrize(
    ("content", "fields", "named"),
    [
        (COUNTS.replace(b"4,5,NA", b"four,5,NA"), {}, "'four'"),
        (COUNTS, {"input": "genes"}, "microbes"),
        (COUNTS, {"options": '{"microbe_sheet": "x"}'}, "microbe_sheet"),
    ],
)
def test_a_fault_is_a_problem_that_names_it(api, content, fields, named):
    response = inspect(api, content, **fields)
    assert response.status_code == 422
    assert named in response.json()["detail"]


def test_the_command_says_what_the_route_says(api, tmp_path, capsys):
    path = tmp_path / "table.txt"
    path.write_bytes(COUNTS)
    for flags in (["--json"], []):
        with pytest.raises(SystemExit, match="0"):
            main(["inspect", str(path), *flags])
    as_json, _, as_text = capsys.readouterr().out.rpartition("}\n")
    assert json.loads(as_json + "}") == inspect(api, COUNTS).json()
    assert "samples_in_columns (assumed)" in as_text


@pytest.mark.parametrize("input", FILES)
def test_files_are_read_together_whichever_is_asked_about(api, input):
    answer = inspect_beside(api, input, FILES).json()
    found = {each["input"]: each for each in (answer, *answer["others"])}
    assert (answer["input"], found.keys()) == (input, FILES.keys())
    assert {
        "orientation": "samples_in_columns",
        "orientation_basis": "shared_ids",
        "n_shared_samples": 22,
        "header_row": 3,
        "block": "B4:W8",
    }.items() <= found["metabolites"].items()
    assert found["metadata"]["first_samples"][0] == "S00"
    assert found["microbe_annotations"]["n_annotated"] == 4
    assert found["metabolite_annotations"]["annotations"] == ["pathway"]


def test_annotations_are_read_beside_a_z_matrix(api):
    files = {
        "z": ("z.csv", "taxon,u,v\nASV0,1,-2\nASV1,0.5,1\nASV9,0,3\n"),
        "microbe_annotations": FILES["microbe_annotations"],
    }
    found = inspect_beside(api, "microbe_annotations", files).json()
    assert (found["n_annotated"], found["others"][0]["input"]) == (2, "z")


def test_a_fault_in_another_file_names_that_input(api):
    response = inspect_beside(api, "microbes", FILES | {"metadata": ("empty.csv", b"\n")})
    assert problem_of(response)["input"] == "metadata"


def test_the_file_must_be_sent_and_is_not_one_of_the_others(api):
    response = api.post("/v1/tables/inspect", files=FILES)
    assert problem_of(response, "invalid_field")["field"] == "file"
    files = FILES | {"file": FILES["microbes"]}
    response = api.post("/v1/tables/inspect", files=files, data={"input": "microbes"})
    problem_of(response, "wrong_inputs")


def test_the_command_reads_files_together_as_the_route_does(api, tmp_path, capsys):
    paths = exports.written(tmp_path)
    command = ["inspect", str(paths.pop("metabolites")), *exports.flags(paths)]
    for flags in (["--json"], []):
        with pytest.raises(SystemExit, match="0"):
            main([*command, *flags])
    as_json, _, as_text = capsys.readouterr().out.rpartition("}\n")
    assert json.loads(as_json + "}") == inspect_beside(api, "metabolites", FILES).json()
    lines = {" ".join(line.split()) for line in as_text.splitlines()}
    assert {"Header row 3", "Block B4:W8", "Shared samples 22", "Annotated 4"} <= lines
    assert as_text.count("Read as") == len(FILES)


def test_the_limits_are_published(api):
    assert api.get("/service-info").json()["limits"]["max_cells"] >= 100_000_000


def test_a_class_beside_compounds_does_not_make_samples_of_them(api):
    rows = [f"Amine,{name},{at + 1}.5,4,{at}" for at, name in enumerate(["urea", "serine", "DOPA"])]
    found = inspect(api, "\n".join(["Class,Name,S1,S2,S3", *rows]).encode()).json()
    assert found["first_samples"] == ["S1", "S2", "S3"]
