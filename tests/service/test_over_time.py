"""Results over time, and against an outcome, through the routes and the client."""

import io
import json
import zipfile

import networkx
import numpy as np
import pandas as pd
import pytest

from bisbm_client import ProblemError
from bisbm_engine import Options, Result, analyze_tables
from bisbm_engine.simulate import simulate
from tests.engine.rates import FEW_PERMUTATIONS
from tests.service.steps import client_of, problem_of, submit, succeeded

# A formula, a path, a header's own punctuation, and letters that no header can hold.
TIMES = ["=1+1", "../week 2", 'a"b; c=d', "\N{GREEK SMALL LETTER ALPHA}1"]
STUDY = simulate("dynamic", n_subjects=100, n_rows=25, n_columns=30, effect=0.9, moved=0.1)
METADATA = STUDY.metadata.assign(
    visit=np.array(TIMES)[STUDY.metadata.visit - 1],
    level=STUDY.microbes.loc[:, STUDY.row_clusters == 1].rank().mean(axis=1),
)
OPTIONS = STUDY.options | FEW_PERMUTATIONS | {"time_points": TIMES, "outcome": "level"}
TABLES = STUDY.microbes, STUDY.metabolites, METADATA
PAIR = {"row": "microbe_01", "column": "metabolite_01"}


@pytest.fixture(scope="module")
def client(app):
    with client_of(app) as own:
        yield own


@pytest.fixture(scope="module")
def job(client):
    return client.submit(*TABLES, options=OPTIONS).wait()


@pytest.fixture(scope="module")
def path(job):
    return job.state["links"]["self"]


@pytest.fixture(scope="module")
def local():
    return analyze_tables(*TABLES, Options(**OPTIONS), threads=1)


@pytest.fixture(scope="module")
def static(app):
    return succeeded(app, submit(app))


def routes(app, *, by_time):
    found = {
        route: "time" in [own["name"] for own in operations["get"]["parameters"]]
        for route, operations in app.get("/openapi.json").json()["paths"].items()
        if "409" in operations.get("get", {}).get("responses", ())
    }
    return [route for route, takes_time in found.items() if takes_time == by_time]


def test_the_stored_job_has_the_librarys_dynamics(job, local):
    found = job.dynamics()
    assert found["times"] == TIMES
    assert {"steady"} < {module["event"] for module in found["modules"]}
    assert {"feature", "time", "from", "to"} <= found["moves"][0].keys()
    for alpha in (None, 1e-4, 0.5):
        assert job.dynamics(alpha) == local.dynamics(alpha).model_dump()


@pytest.mark.parametrize("time", TIMES)
def test_each_time_has_the_librarys_edges_clusters_and_blocks(job, local, time):
    at = local.at(time)
    assert len(job.edges(time=time)) == at.summary.n_discoveries > 0
    pd.testing.assert_frame_equal(job.edges(1, time=time), local.edges(1, time=time))
    pd.testing.assert_frame_equal(job.clusters(time=time), at.clusters_frame())
    pd.testing.assert_frame_equal(job.blocks(time=time), at.blocks_frame())
    pd.testing.assert_frame_equal(job.features(time=time), at.features())
    assert job.pair(**PAIR, time=time) == at.pair(**PAIR).model_dump()


def test_changing_pairs_are_listed_by_their_own_q_value(job, local):
    changing = job.edges(method="change")
    assert len(changing) == job.result()["n_changes"] == (job.edges(1).q_change <= 0.05).sum() > 0
    pd.testing.assert_frame_equal(changing, local.edges(method="change"))
    at = job.edges(method="change", time=TIMES[0])
    assert {*zip(at.row, at.column, strict=True)} == {
        *zip(changing.row, changing.column, strict=True)
    }


def test_a_result_saved_by_the_library_opens_with_its_times(local, tmp_path):
    local.save(tmp_path / "saved")
    opened = Result.open(tmp_path / "saved")
    assert opened.dynamics() == local.dynamics()
    pd.testing.assert_frame_equal(opened.edges(1, time=TIMES[3]), local.edges(1, time=TIMES[3]))
    pd.testing.assert_frame_equal(opened.table("outcome"), local.table("outcome"))


def test_every_route_that_takes_a_time_uses_it(app, job, static):
    assert len(routes(app, by_time=True)) >= 13
    for route in routes(app, by_time=True):
        own, query = (
            route.format(id=job.id, name="heatmap"),
            PAIR if route.endswith(("pair", "points.csv")) else {},
        )
        asked = {}, {"time": TIMES[0]}, {"time": TIMES[3]}
        answers = [app.get(own, params=query | time) for time in asked]
        assert [answer.status_code for answer in answers] == [200] * 3, route
        assert len({answer.content for answer in answers}) == 3, route
        unknown = problem_of(app.get(own, params=query | {"time": "later"}), "unknown_time")
        assert unknown["choices"] == TIMES
        plain = app.get(route.format(id=static["id"], name="heatmap"), params=query | asked[1])
        assert "no time points" in problem_of(plain, "no_dynamics")["detail"]


def test_no_other_route_ignores_a_time(app, job):
    for route in routes(app, by_time=False):
        sent = app.get(route.format(id=job.id), params={"time": TIMES[0]})
        assert problem_of(sent, "unknown_parameter")["parameter"] == "time"


@pytest.mark.parametrize(
    ("route", "code"),
    [
        ("dynamics", "no_dynamics"),
        ("courses.csv", "no_dynamics"),
        ("moves.csv", "no_dynamics"),
        ("edges?method=change", "no_changes"),
        ("edges.csv?method=change", "no_changes"),
        ("outcome.csv", "no_outcome"),
    ],
)
def test_a_job_without_them_says_what_to_send(app, static, route, code):
    assert "Send" in problem_of(app.get(f"{static['links']['self']}/{route}"), code)["detail"]


def test_specific_links_are_only_of_all_times_together(app, path):
    sent = app.get(f"{path}/edges", params={"method": "specific", "time": TIMES[0]})
    assert "Leave out time" in problem_of(sent, "no_specific")["detail"]


@pytest.mark.usefixtures("blank_figures")
def test_links_lead_only_to_what_a_job_has(app, job, static):
    links = job.state["links"]
    assert links.keys() - static["links"].keys() == {"dynamics", "courses_csv", "moves_csv"}
    for name in links.keys() - {"cancel"}:
        assert app.get(links[name]).status_code == 200, name


def test_a_page_token_is_of_one_time(app, path, local):
    query, pairs = {"time": TIMES[1], "page_size": 15}, []
    first = page = app.get(f"{path}/edges", params=query).json()
    while token := page["next_page_token"]:
        pairs += page["items"]
        page = app.get(f"{path}/edges", params=query | {"page_token": token}).json()
    listed = [[own["row"], own["column"]] for own in pairs + page["items"]]
    assert listed == local.edges(time=TIMES[1])[["row", "column"]].to_numpy().tolist()
    for other in ({}, {"time": TIMES[2]}, {"time": TIMES[1], "method": "change"}):
        sent = app.get(f"{path}/edges", params=other | {"page_token": first["next_page_token"]})
        problem_of(sent, "invalid_page_token")


def file_name(app, id, time):
    sent = app.get(f"/v1/jobs/{id}/clusters.csv", params={"time": time} if time else {})
    return sent.headers["Content-Disposition"].removeprefix("attachment; filename=")


def test_a_files_name_has_the_harmless_part_of_its_time(app, job):
    assert [file_name(app, job.id, time) for time in (None, *TIMES)] == [
        f'"clusters{own}-{job.id}.csv"'
        for own in ("", "-time-_1_1", "-time-_week_2", "-time-a_b_c_d", "-time-_1")
    ]


def test_times_that_would_give_one_name_are_numbered(app, client):
    z = np.random.default_rng(0).normal(size=(2, 5, 6))
    job = client.submit(series={"day 1": pd.DataFrame(z[0]), "day_1": pd.DataFrame(z[1])}).wait()
    assert file_name(app, job.id, "day_1") == f'"clusters-time-point-2-{job.id}.csv"'


@pytest.mark.usefixtures("blank_figures")
def test_the_zip_has_the_routes_files_and_every_time_as_text(app, path, job, local):
    level = {"alpha": 0.2}
    archive = zipfile.ZipFile(io.BytesIO(app.get(f"{path}/results.zip", params=level).content))
    assert json.loads(archive.read("dynamics.json")) == job.dynamics(0.2)
    for name in ("courses.csv", "moves.csv", "outcome.csv"):
        assert archive.read(name) == app.get(f"{path}/{name}", params=level).content
    for name in ("courses", "edges_by_time", "clusters_by_time"):
        times = pd.read_csv(archive.open(f"{name}.csv")).time
        assert times.unique().tolist() == ["'=1+1", *TIMES[1:]]
    counts = pd.read_csv(archive.open("edges_by_time.csv")).groupby("time", sort=False).size()
    assert counts.tolist() == [len(local.edges(0.2, time=time)) for time in TIMES]
    assert len(pd.read_csv(archive.open("changes.csv"))) == len(local.edges(0.2, "change"))


def test_the_client_saves_one_times_file(job, tmp_path):
    saved = job.download("edges.parquet", tmp_path / "edges.parquet", time=TIMES[2])
    pd.testing.assert_frame_equal(pd.read_parquet(saved), job.edges(time=TIMES[2]))


def test_modules_carry_their_outcome(job, local):
    assert job.result()["n_outcome"] >= 1
    assert job.modules().outcome.tolist() == local.modules().outcome.tolist()


def test_a_rerun_can_leave_time_out_and_be_compared(job):
    again = job.rerun({"time": None, "time_points": None, "covariates": ["visit"]}).wait()
    assert "dynamics" not in again.state["links"]
    assert (job.compare(again).found_in == "both").mean() > 0.9
    with pytest.raises(ProblemError, match="Name a metadata column in time"):
        again.dynamics()


@pytest.fixture(scope="module")
def further(client):
    tables = {"lipids": STUDY.metabolites.iloc[:, ::2].add_prefix("lipid ")}
    options = STUDY.options | FEW_PERMUTATIONS
    given = STUDY.microbes, STUDY.metabolites.iloc[:, 1::2], STUDY.metadata
    return client.submit(*given, tables=tables, options=options).wait()


def test_a_relations_graph_at_one_time_can_be_read(app, further):
    graph = app.get(further.state["links"]["network_graphml"], params={"time": 4}).text
    assert networkx.parse_graphml(graph).number_of_edges() == len(further.edges(time=4))


@pytest.mark.usefixtures("blank_figures")
def test_each_relation_has_its_own_times(app, further):
    lipids, path = further.relation("microbes:lipids"), further.state["links"]["self"]
    columns = [name for module in lipids.dynamics()["modules"] for name in module["columns"]]
    edges = lipids.edges(time=4)
    assert {name.split()[0] for name in (*columns, *edges.column)} == {"lipid"}
    pd.testing.assert_frame_equal(edges, lipids.edges(time=4.0))
    archive = zipfile.ZipFile(io.BytesIO(app.get(f"{path}/results.zip").content))
    assert json.loads(archive.read("microbes+lipids.dynamics.json")) == lipids.dynamics()
