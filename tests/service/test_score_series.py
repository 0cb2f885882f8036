"""A series of z-matrices, through every door."""

import json

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import Options, analyze_scores
from service.cli import main
from service.intake.bodies import JSON_BODY
from tests.engine.prepare.test_score_series import A, B, C, scores
from tests.service.steps import client_of, problem_of, succeeded

# Neither sorted nor in any order of their own, so a door that reorders them shows.
SERIES = {"wet 2.5": A + 3 * (np.arange(15) < 5), "dry": B, "cold": C}
FILES = {f"z.{time}": (f"{time}.csv", z.to_csv()) for time, z in SERIES.items()}
SPLIT = {time: z.to_dict("split") for time, z in SERIES.items()}
OPTIONS = {"row_clusters": 1, "column_clusters": 2}


@pytest.fixture(scope="module")
def edges():
    return analyze_scores(SERIES, Options(**OPTIONS), threads=1).edges(1)


@pytest.fixture(scope="module")
def client(app):
    with client_of(app) as own:
        yield own


@pytest.fixture(scope="module")
def job(app):
    sent = app.post("/v1/jobs/upload", files=FILES, data={"options": json.dumps(OPTIONS)})
    return succeeded(app, sent.json())


def order_in(notes):
    [note] = (own for own in notes if own["code"] in ("pooled_times", "correlated_times"))
    return note["items"]


def test_every_door_gives_the_librarys_result(app, client, job, edges):
    bodies = {"series": SPLIT}, {f"z.{time}": z for time, z in SPLIT.items()}
    sent = [app.post("/v1/jobs", json=body | {"options": OPTIONS}).json() for body in bodies]
    sent.append(app.post(job["links"]["self"] + "/rerun", json={}).json())
    ids = [own["id"] for own in (job, *sent)] + [client.submit(series=SERIES, options=OPTIONS).id]
    for id in ids:
        done = app.get(f"/v1/jobs/{id}").json()
        assert (done["kind"], list(done["inputs"])) == ("scores", list(FILES))
        assert order_in(client.job(id).result()["input_notes"]) == list(FILES)
        pd.testing.assert_frame_equal(client.job(id).edges(1), edges)


def test_a_rerun_can_put_the_times_in_order(app, job):
    body = {"options": {"time_points": ["cold", "wet 2.5", "dry"]}}
    again = succeeded(app, app.post(job["links"]["self"] + "/rerun", json=body).json())
    result = app.get(again["links"]["result"]).json()
    assert order_in(result["input_notes"]) == ["z.cold", "z.wet 2.5", "z.dry"]
    assert "unclear_time_order" not in [warning["code"] for warning in result["warnings"]]


def test_previews_and_inspections_show_each_time(app, client, job):
    path = job["links"]["self"]
    for sent in (app.post("/v1/jobs/preview", files=FILES), app.post(f"{path}/preview", json={})):
        preview = sent.json()
        assert ([own["input"] for own in preview["inputs"]], preview["problems"]) == ([*FILES], [])
        assert order_in(preview["inputs"][0]["input_notes"]) == list(FILES)
        assert [(own["n_rows"], own["n_columns"]) for own in preview["relations"]] == [A.shape]
    first, *rest = SERIES
    sent = client.inspect(SERIES[first], f"z.{first}", series={time: SERIES[time] for time in rest})
    for found in (app.get(f"{path}/inputs").json(), sent):
        assert [own["input"] for own in (found, *found["others"])] == list(FILES)


@pytest.mark.parametrize(
    ("text", "code"), [("", "empty"), (B.add_prefix("other ").to_csv(), "no_shared_features")]
)
def test_a_bad_matrix_is_named_and_the_others_are_still_previewed(app, text, code):
    files = FILES | {"z.dry": ("dry.csv", text)}
    assert problem_of(app.post("/v1/jobs/upload", files=files), code)["input"] == "z.dry"
    preview = app.post("/v1/jobs/preview", files=files).json()
    assert [problem["input"] for problem in preview["problems"]] == ["z.dry"]
    assert {"z.wet 2.5", "z.cold"} <= {own["input"] for own in preview["inputs"]}


def test_a_matrix_too_long_to_hold_is_streamed(api):
    large = {time: scores(time, (200, 200)).to_dict("split") for time in (1, 2)}
    sent = api.post("/v1/jobs", json={"series": {"1": large[1]}, "z.2": large[2]})
    assert list(sent.json()["inputs"]) == ["z.1", "z.2"]
    for time, z in large.items():
        [stored] = api.data_dir.glob(f"**/{sent.json()['id']}/*/z.{time}")
        assert json.loads(stored.read_text()) == z
    api.delete(sent.json()["links"]["self"])


@pytest.mark.parametrize(
    ("body", "code", "words"),
    [
        ({"z": SPLIT["dry"], "z.1": SPLIT["dry"]}, "wrong_inputs", "either z, or a series"),
        ({"series": {"a/b": SPLIT["dry"]}}, "wrong_inputs", "cannot have the time 'a/b'"),
        ({"series": {"a": SPLIT["dry"]}, "z.A": SPLIT["dry"]}, "invalid_field", "case"),
        ({"series": [SPLIT["dry"]]}, "invalid_field", "by time"),
        ({"series": dict.fromkeys(range(25), SPLIT["dry"])}, "invalid_field", "24 times at most"),
        ({"series": SPLIT, "options": {"time_points": 3}}, "inapplicable_option", "a number"),
    ],
)
def test_what_is_no_series_is_refused(app, body, code, words):
    assert words in problem_of(app.post("/v1/jobs", json=body), code)["detail"]


def test_the_services_limit_on_pairs_counts_every_time(ann):
    series = {time: scores(time, (6, 6)).to_dict("split") for time in (1, 2, 3)}
    assert (
        "3 time points"
        in problem_of(ann.post("/v1/jobs", json={"series": series}), "too_many_pairs")["detail"]
    )
    del series[3]
    assert ann.post("/v1/jobs", json={"series": series}).status_code == 202


def test_one_matrix_is_a_series_in_which_nothing_can_change(app):
    job = succeeded(app, app.post("/v1/jobs", json={"series": {"4": SPLIT["wet 2.5"]}}).json())
    assert app.get(job["links"]["dynamics"]).json()["times"] == ["4"]
    problem_of(app.get(job["links"]["edges"], params={"method": "change"}), "no_changes")


def test_the_documented_example_runs(app):
    body = JSON_BODY["requestBody"]["content"]["application/json"]["examples"]["series"]["value"]
    job = succeeded(app, app.post("/v1/jobs", json=body).json())
    before, after = app.get(job["links"]["dynamics"]).json()["time_points"]
    assert (job["design"], before["time"], after["time"]) == (
        "z-scores at 2 times",
        "week0",
        "week4",
    )
    assert before["n_discoveries"] < 3
    assert after["n_discoveries"] >= 9


def test_a_retry_must_have_the_times_in_the_same_order(app):
    first, again, turned = (
        app.post("/v1/jobs/upload", files=dict(files), headers={"Idempotency-Key": "series"})
        for files in (FILES, FILES, reversed(FILES.items()))
    )
    assert first.json()["id"] == again.json()["id"]
    problem_of(turned, "idempotency_key_reused")


def test_a_form_learns_which_options_a_series_has(app):
    options = {"z_sheet": "scores", "time_points": ["2", "1"]}
    of_series, of_one = (
        app.post("/v1/options/check", json={"inputs": inputs, "options": options}).json()
        for inputs in (["z.1", "z.2"], ["z"])
    )
    assert (of_series["options"], of_series["problems"]) == (options, [])
    assert (list(of_one["unused"]), of_one["problems"]) == (["time_points"], [])


def test_the_command_line_takes_a_flag_for_each_time(tmp_path, edges, capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return ended.value.code, "".join(capsys.readouterr())

    flags = []
    for time, z in SERIES.items():
        z.to_csv(tmp_path / f"{time}.csv")
        flags += ["--series", f"{time}={tmp_path / time}.csv"]
    out = tmp_path / "out"
    options = "--options", json.dumps(OPTIONS), "--time-points", "dry, cold,wet 2.5"
    assert run("fit", *flags, *options, "--threads", 1, "--out", out)[0] == 0
    written = pd.read_csv(out / "edges.csv").merge(edges, on=["row", "column"])
    assert len(written) > 10
    np.testing.assert_allclose(written.z_x, written.z_y, rtol=1e-4)
    code, text = run("inspect", tmp_path / "dry.csv", "--input", "z.dry", *flags[-2:])
    assert (code, "z.dry" in text, "z.cold" in text) == (0, True, True)
    code, text = run("fit", "--series", tmp_path / "dry.csv")
    assert (code, "TIME=FILE" in text) == (2, True)
