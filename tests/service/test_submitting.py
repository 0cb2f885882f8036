import json
from hashlib import sha256

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.http.helper import USUAL_BYTES
from tests.service import exports
from tests.service.steps import Z_CSV, Z, post_json, problem_of, submit, succeeded

Z_FILE = {"z": ("z.csv", Z_CSV)}
Z_TEXT = json.dumps(Z)


def stored(api, job, role):
    return (api.data_dir / "jobs" / job["id"] / "inputs" / role).read_bytes()


def test_a_submitted_job_is_at_its_location_with_its_options_resolved(api):
    response = api.post("/v1/jobs", json={"z": Z, "name": 'a "β"\nb', "options": {"seed": 3}})
    job = response.json()
    assert response.status_code == 202
    assert api.get(response.headers["Location"]).json() == job
    assert (job["status"], job["name"]) == ("queued", 'a "β"\nb')
    assert {"seed": 3, "alpha": 0.05, "error_control": "model"}.items() <= job["options"].items()
    assert "statistic" not in job["options"]
    assert submit(api, options=job["options"])["options"] == job["options"]


def test_a_json_table_is_stored_as_the_text_that_was_sent(api):
    table = '{"index": ["a}", "b\\",é", "c"], "data": [[1.10, 2e0, 0], [3, null, 1], [0, 1, 7]]}'
    response = post_json(api, f'\ufeff {{ "metadata" : null ,\n"z" : {table} }}\n')
    assert stored(api, response.json(), "z") == table.encode()


def test_an_upload_is_stored_whole_wherever_its_chunks_are_cut(api):
    head = (
        b'--b\r\nContent-Disposition: form-data; name="z"; filename="../\xce\xb2\x00.csv"\r\n\r\n'
    )
    body = head + Z_CSV.encode() + b"\r\n--b--\r\n"
    response = api.post(
        "/v1/jobs/upload",
        content=(body[start : start + 7] for start in range(0, len(body), 7)),
        headers={"Content-Type": "multipart/form-data; boundary=b"},
    )
    assert response.json()["inputs"] == {"z": "../β\ufffd.csv"}
    assert stored(api, response.json(), "z") == Z_CSV.encode()


def test_blank_form_fields_are_left_out_and_options_may_be_a_file(api):
    files = Z_FILE | {"options": ("options.json", '{"alpha": 0.2}')}
    job = api.post("/v1/jobs/upload", files=files, data={"microbes": "", "name": ""}).json()
    assert (job["inputs"], job["name"], job["options"]["alpha"]) == ({"z": "z.csv"}, None, 0.2)


def test_annotations_reach_the_result_from_a_form_and_from_json(service):
    tables = {name: frame.to_dict("split") for name, frame in exports.FRAMES.items()}
    data = {"options": json.dumps(exports.OPTIONS)}
    z = {"index": exports.TAXA[:5], "columns": [*exports.COMPOUNDS, "other"], "data": Z}
    for job in (
        service.post("/v1/jobs/upload", files=exports.FILES, data=data).raise_for_status().json(),
        submit(service, **tables, options=exports.OPTIONS),
        submit(service, z=z, **{name: tables[name] for name in tables if "annotations" in name}),
    ):
        assert {"microbe_annotations", "metabolite_annotations"} < job["inputs"].keys()
        links = succeeded(service, job)["links"]
        assert exports.is_annotated(service.get(links["clusters_csv"]).text)


def test_a_big_input_is_left_for_the_worker_to_judge(api):
    content = np.random.default_rng(0).bytes(USUAL_BYTES + 1)
    job = api.post("/v1/jobs/upload", files={"z": ("z.csv", content)}).json()
    assert sha256(stored(api, job, "z")).digest() == sha256(content).digest()


@pytest.mark.parametrize(
    ("body", "code", "named"),
    [
        ("", "malformed_body", "JSON object"),
        ("[[1, 2]]", "malformed_body", "JSON object"),
        ('{"z": [[1, 2]', "malformed_body", "line 1"),
        ('{"z": [[1]],}', "malformed_body", "double quotes"),
        ('{"z": [[1]]} {}', "malformed_body", "Extra data"),
        (b'{"name": "\xff"}', "malformed_body", "UTF-8"),
        pytest.param('{"z": ' + "[" * 100_000, "malformed_body", "nested", id="deep"),
        ("{}", "wrong_inputs", "nothing"),
        ('{"z": $Z, "microbes": $Z}', "wrong_inputs", "z, microbes"),
        ('{"z": $Z, "z": $Z}', "invalid_field", "twice"),
        ('{"z": "z.csv"}', "invalid_field", "table"),
        ('{"z": $Z, "option": {}}', "unknown_field", "Did you mean 'options'"),
        ('{"z": $Z, "alpha": 0.1}', "unknown_field", "inside options"),
        ('{"\\ud800": 1}', "unknown_field", "ud800"),
        ('{"z": $Z, "name": "a\\u0000"}', "invalid_field", "NUL"),
        ('{"z": $Z, "name": "\\ud800"}', "invalid_field", "surrogate"),
        ('{"z": $Z, "name": 7}', "invalid_field", "must be text"),
    ],
)
def test_a_bad_json_body_is_refused_with_its_cause(api, body, code, named):
    body = body.replace("$Z", Z_TEXT) if isinstance(body, str) else body
    assert named in problem_of(post_json(api, body), code)["detail"]


@pytest.mark.parametrize(
    ("options", "code", "option", "named"),
    [
        ('{"alhpa": 0.1}', "unknown_option", "alhpa", "Did you mean 'alpha'"),
        ('{"compare": {"colum": "x"}}', "unknown_option", "compare.colum", "'compare.column'"),
        ('{"compare": {"column": "x"}}', "invalid_option", "compare.first", "required"),
        ('{"alpha": 5}', "invalid_option", "alpha", "less than or equal to 1"),
        ('{"alpha": NaN}', "invalid_option", "alpha", "finite"),
        ('{"alpha": true}', "invalid_option", "alpha", "number"),
        ('{"alpha": 0.1, "alpha": 0.2}', "invalid_option", "alpha", "twice"),
        ('{"row_clusters": 0}', "invalid_option", "row_clusters", "greater than or equal to 1"),
        ('{"row_clusters": [3, 2]}', "invalid_option", "row_clusters", "smaller number first"),
        ('{"estimator": "mle"}', "invalid_option", "estimator", "'regularized' or 'ml'"),
        ('{"statistic": "pearson"}', "inapplicable_option", "statistic", "for tables"),
        ('{"estimator": "\\ud800"}', "invalid_field", None, "options"),
        ("[]", "invalid_field", None, "JSON object"),
    ],
)
def test_a_bad_option_is_named_alike_by_both_routes(api, options, code, option, named):
    problem = problem_of(post_json(api, f'{{"z": {Z_TEXT}, "options": {options}}}'), code)
    assert problem.get("option") == option
    assert named in problem["detail"]
    assert api.post("/v1/jobs/upload", files=Z_FILE, data={"options": options}).json() == problem


@pytest.mark.parametrize(
    "fields",
    [
        '"z": [[1, 2, 3], [4, 5], [6, 7, 8]]',
        '"z": [[1, 2], [3, "many"]]',
        '"z": [[1, 2], [3, Infinity]]',
        '"z": [[1, 2], [3, 1e999]]',
        '"z": [[NaN, NaN], [NaN, NaN]]',
        '"z": [[1, 2], [3, [4]]]',
        '"z": [[1, 2], [3, true]]',
        '"z": []',
        '"z": {}',
        '"z": [[1]]',
        '"z": {"index": ["\\ud800", "b"], "data": [[1, "x"], [3, 4]]}',
        '"z": $Z, "options": {"row_clusters": 50}',
        pytest.param('"z": [[1, 2], [3, ' + "9" * 5000 + "]]", id="long number"),
        pytest.param('"z": [[1, 2], [3, "' + "x" * 100_000 + '"]]', id="long text"),
        pytest.param('"z": ' + "[" * 500 + "]" * 500, id="deep"),
    ],
)
def test_a_matrix_that_cannot_be_fitted_is_refused_at_once(api, fields):
    response = post_json(api, "{" + fields.replace("$Z", Z_TEXT) + "}")
    problem = problem_of(response)
    assert response.status_code in (413, 422)
    assert problem.get("input") == "z" or problem.get("option") == "row_clusters"
    assert len(response.content) < 10_000


def test_a_stray_word_is_located_by_file_row_and_column(api):
    content = "taxon,acetate,indole,taurine\nDorea,1,2,0\nBlautia,3,oops,1\nRothia,5,6,2\n"
    problem = problem_of(api.post("/v1/jobs/upload", files={"z": ("mine.csv", content)}))
    assert (problem["input"], problem["row"], problem["column"]) == ("z", "Blautia", "indole")
    assert "mine.csv" in problem["detail"]


def test_tables_with_no_shared_sample_are_refused_with_ids_from_each(api):
    def table(prefix):
        names = {"index": [f"{prefix}{i}" for i in range(6)], "columns": [prefix + "x", prefix]}
        return names | {"data": [[i + 1, 9 - i] for i in range(6)]}

    body = {"microbes": table("gut"), "metabolites": table("serum")}
    detail = problem_of(api.post("/v1/jobs", json=body))["detail"]
    assert "gut0" in detail
    assert "serum0" in detail


@pytest.mark.parametrize(
    ("files", "data", "code", "named"),
    [
        ({"microbe": ("m.csv", "x")}, {}, "unknown_field", "Did you mean 'microbes'"),
        ([("z", ("a.csv", Z_CSV)), ("z", ("b.csv", Z_CSV))], {}, "invalid_field", "twice"),
        ({"z": (None, "z.csv")}, {}, "invalid_field", "z=@"),
        (Z_FILE, {"options": "{alpha: 0.1}"}, "invalid_field", "not valid JSON"),
        (Z_FILE, {"options": "[" * 100_000}, "invalid_field", "not valid JSON"),
        (Z_FILE, {"options": " " * 300_000}, "invalid_field", "KiB"),
        (Z_FILE, {"name": "x" * 201}, "invalid_field", "200"),
        (Z_FILE, {"name": b"\xff"}, "invalid_field", "UTF-8"),
    ],
)
def test_a_bad_form_is_refused_and_leaves_no_file(api, files, data, code, named):
    response = api.post("/v1/jobs/upload", files=files, data=data)
    assert named in problem_of(response, code)["detail"]
    assert not list((api.data_dir / "staging").iterdir())


@pytest.mark.parametrize(
    ("parameters", "body"),
    [
        ("", "x"),
        ("; boundary=b", "no boundary here"),
        ("; boundary=b", "--b\r\nX: y\r\n\r\n1\r\n--b--\r\n"),
        (
            "; boundary=b",
            f"--b\r\nContent-Disposition: form-data; name=z; filename=z\r\n\r\n{Z_CSV}",
        ),
    ],
    ids=["no boundary", "no parts", "nameless part", "cut short"],
)
def test_a_broken_multipart_body_is_never_taken_for_a_table(api, parameters, body):
    headers = {"Content-Type": "multipart/form-data" + parameters}
    problem_of(api.post("/v1/jobs/upload", content=body, headers=headers), "malformed_body")


def test_the_wrong_media_type_points_to_the_other_route(api):
    to_json = problem_of(api.post("/v1/jobs", files=Z_FILE), "unsupported_media_type")
    to_form = problem_of(api.post("/v1/jobs/upload", json={"z": Z}), "unsupported_media_type")
    assert "files to /v1/jobs/upload" in to_json["detail"]
    assert "JSON to /v1/jobs" in to_form["detail"]


@given(data=st.data())
def test_a_damaged_body_is_malformed_exactly_when_it_is_not_json(api, data):
    body = '{"z": [[1, 2.5], [3, null]], "metadata": {"data": []}}'
    at = data.draw(st.integers(0, len(body) - 1))
    body = body[:at] + data.draw(st.sampled_from(["", *' ,:"{}[]0'])) + body[at + 1 :]
    problem = problem_of(post_json(api, body))
    try:
        json.loads(body)
    except ValueError:
        # A field's fault can be met before the syntax error that follows it.
        assert problem["status"] == 400 or "field" in problem
    else:
        assert problem["status"] == 422
