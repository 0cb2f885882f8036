"""Further tables over HTTP."""

import io
import json
import zipfile

import networkx
import pytest

from tests.engine.test_further_tables import CYTOKINES, FEW, NAMES, STUDY
from tests.service.cohorts import ONLY_COMBINED
from tests.service.steps import post_json, problem_of, submit, succeeded

TABLES = {
    "microbes": STUDY.microbes,
    "metabolites": STUDY.metabolites,
    "table.cytokines": CYTOKINES,
}
FILES = {name: (f"{name}.csv", table.to_csv()) for name, table in TABLES.items()}
MICROBES, METABOLITES, FURTHER = (
    json.loads(table.to_json(orient="split", double_precision=15)) for table in TABLES.values()
)


@pytest.fixture(scope="module")
def job(app):
    sent = app.post("/v1/jobs/upload", files=FILES, data={"options": json.dumps(FEW)})
    return succeeded(app, sent.json())


def test_json_and_an_upload_give_the_same_relations(app, job):
    bodies = {"microbes": MICROBES, "tables": {"cytokines": FURTHER}, "metabolites": METABOLITES}
    other = succeeded(app, submit(app, **bodies, options=FEW, annotations=None))
    relations = app.get(job["links"]["result"]).json()["relations"]
    assert app.get(other["links"]["result"]).json()["relations"] == relations
    assert [own["name"] for own in relations] == NAMES
    assert job["n_discoveries"] == sum(own["n_discoveries"] for own in relations)
    assert other["inputs"].keys() == job["inputs"].keys() == TABLES.keys()


def test_every_result_route_takes_a_relation(app, job):
    needed = {
        "comparison": {"other": job["id"]},
        **{name: {"row": "metabolite_01", "column": "cytokine_01"} for name in ("pair", "points")},
        "module": {"row_cluster": 1, "column_cluster": 1},
    }
    operations = app.get("/openapi.json").json()["paths"]
    routes = [
        path for path, own in operations.items() if "409" in own.get("get", {}).get("responses", ())
    ]
    assert len(routes) > 20
    lacking = {"dynamics", "courses.csv", "moves.csv", "outcome.csv"}  # See test_over_time.py.
    lacking |= {*ONLY_COMBINED}  # A combination has one relation.
    lacking |= {"inputs"}  # It reads no result.
    for route in (route for route in routes if route.rpartition("/")[2] not in lacking):
        path = route.format(id=job["id"], name="heatmap")
        query = needed.get(path.rpartition("/")[2].removesuffix(".csv"), {})
        usual, chosen = (app.get(path, params=query | own) for own in ({}, {"relation": NAMES[2]}))
        assert chosen.status_code == 200, route
        assert chosen.content != usual.content, route
        problem_of(app.get(path, params=query | {"relation": "a:b"}), "unknown_relation")


@pytest.mark.usefixtures("blank_figures")
def test_the_graph_and_the_zip_hold_every_relation_unless_one_is_named(app, job):
    for query, n_nodes, has_others in (({}, 48, True), ({"relation": NAMES[1]}, 28, False)):
        graph = app.get(job["links"]["network_graphml"], params=query).text
        assert len(networkx.parse_graphml(graph)) == n_nodes
        archive = zipfile.ZipFile(
            io.BytesIO(app.get(job["links"]["results_zip"], params=query).content)
        )
        assert ("metabolites+cytokines.report.html" in archive.namelist()) == has_others
        assert archive.read("network.graphml").decode() == graph


def test_a_rerun_can_narrow_the_relations(app, job):
    body = {"options": {"relations": [NAMES[2]], "tables": {"cytokines": {"label": "protein"}}}}
    again = succeeded(app, app.post(f"{job['links']['self']}/rerun", json=body).json())
    assert app.get(again["links"]["result"]).json()["labels"]["columns"] == "proteins"
    compared = app.get(f"{again['links']['self']}/comparison", params={"other": job["id"]}).json()
    assert (compared["n_both"], compared["n_only_other"]) == (again["n_discoveries"], 0)
    for query in ({}, {"relation": NAMES[1]}):
        lacking = app.get(
            f"{job['links']['self']}/comparison", params=query | {"other": again["id"]}
        )
        assert problem_of(lacking, "unknown_relation")["detail"].startswith("The other job")
    read = app.get(f"{again['links']['self']}/inputs").json()
    assert [own["n_shared_samples"] for own in (read, *read["others"])] == [120, 120, 96]


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"tables": {"../a": FURTHER}}, "cannot be named"),
        ({"tables": [FURTHER]}, "tables by name"),
        ({"tables": {"a": 3}}, "table.a must be a table"),
        ({"tables": {"a": FURTHER, "A": FURTHER}}, "sent twice"),
        ({"tables": dict.fromkeys("abcde", FURTHER)}, "one too many"),
        (
            {"tables": {"a": FURTHER}, "options": {"tables": {"a": {"lable": "b"}}}},
            "'tables.a.label'",
        ),
        (
            {"tables": {"a": FURTHER}, "options": {"tables": {"a": {"clusters": 61}}}},
            "MAX_CLUSTERS",
        ),
    ],
)
def test_a_bad_further_table_is_refused(api, fields, said):
    body = json.dumps({"microbes": MICROBES, "metabolites": METABOLITES} | fields)
    problem = problem_of(post_json(api, body))
    assert problem["status"] == 422
    assert said in problem["detail"]
