import io

import numpy as np
import pandas as pd
import pytest

from service.http.helper import USUAL_BYTES
from tests.service.steps import events_of, problem_of, submit, succeeded

ROWS = ["NA", "007", 'β "x", y', *(f"taxon{i}" for i in range(17))]
COLUMNS = [f"metabolite{j}" for j in range(30)]
Z = np.random.default_rng(1).normal(size=(20, 30))
Z[:8, :10] += 4
TABLE = {"index": ROWS, "columns": COLUMNS, "data": Z.tolist()}
TABLE["data"][19][29] = None


@pytest.fixture(scope="module")
def links(app):
    return succeeded(app, submit(app, z=TABLE))["links"]


def edges(app, links, **query):
    return app.get(links["edges"], params={"page_size": 1000} | query).json()["items"]


def test_the_result_routes_agree_on_the_planted_block(app, links):
    summary, clusters, blocks = (
        app.get(links[name]).json() for name in ("result", "clusters", "blocks")
    )
    found = {(edge["row"], edge["column"]) for edge in edges(app, links)}
    planted = {(row, column) for row in ROWS[:8] for column in COLUMNS[:10]}
    assert len(found & planted) >= 75
    assert len(found - planted) <= 12
    assert summary["n_discoveries"] == len(found)
    assert sum(block["n_discoveries"] for block in blocks["blocks"]) == len(found)
    assert [member["name"] for member in clusters["rows"]] == ROWS


def test_the_planted_block_is_the_one_module(app, links):
    modules = app.get(links["modules"]).json()
    (module,) = modules["items"]
    assert (modules["alpha"], modules["tested"], module["sign"]) == (0.05, True, 1)
    assert (set(module["rows"]), set(module["columns"])) == (set(ROWS[:8]), set(COLUMNS[:10]))
    stricter = app.get(links["modules"], params={"alpha": module["q_value"] / 2}).json()
    assert stricter["items"] == []
    problem_of(app.get(links["modules"], params={"alpha": 0}), "invalid_parameter")


@pytest.mark.parametrize("route", ["edges", "edges_csv", "edges_parquet", "network_graphml"])
def test_a_filter_that_means_nothing_for_a_z_matrix_is_refused(app, links, route):
    for query, code in (
        ({"method": "specific"}, "no_specific"),
        ({"min_correlation": 0.3}, "unknown_column"),
        ({"rests_on": "amounts"}, "unknown_column"),
        ({"min_correlation": 30}, "invalid_parameter"),
        ({"sign": "up"}, "invalid_parameter"),
    ):
        problem_of(app.get(links[route], params=query), code)


def test_a_z_matrix_is_told_why_it_has_no_sample_scores(app, links):
    problem = problem_of(app.get(links["self"] + "/sample_scores.csv"), "no_sample_scores")
    assert (problem["status"], "z-matrix" in problem["detail"]) == (422, True)


def test_pages_join_into_the_whole_list_which_is_the_csv(app, links):
    paged, token = [], ""
    while token is not None:
        query = {"alpha": 1, "page_size": 250, "page_token": token}
        page = app.get(links["edges"], params=query).json()
        paged += page["items"]
        token = page["next_page_token"]
    assert page["total"] == len(paged) == Z.size - 1
    assert "correlation" not in paged[0]
    assert [edge["q_value"] for edge in paged] == sorted(edge["q_value"] for edge in paged)

    response = app.get(links["edges_csv"], params={"alpha": 1})
    assert response.headers["Content-Type"] == "text/csv; charset=utf-8"
    table = pd.read_csv(io.BytesIO(response.content), dtype={"row": str}, keep_default_na=False)
    pd.testing.assert_frame_equal(table, pd.DataFrame(paged))


@pytest.mark.parametrize(
    ("query", "keeps"),
    [
        ({"alpha": 0.001}, lambda edge: edge["q_value"] <= 0.001),
        ({"method": "bh"}, lambda edge: edge["q_bh"] <= 0.05),
        ({"alpha": 1, "row": ROWS[2]}, lambda edge: edge["row"] == ROWS[2]),
        ({"alpha": 1, "column_cluster": 2}, lambda edge: edge["column_cluster"] == 2),
        ({"alpha": 1, "search": "TAXON1"}, lambda edge: "taxon1" in edge["row"]),
    ],
)
def test_a_filter_keeps_just_the_edges_that_match(app, links, query, keeps):
    def by_pair(listed):
        return {(edge["row"], edge["column"]): edge for edge in listed}

    expected = by_pair(filter(keeps, edges(app, links, alpha=1)))
    assert expected
    assert by_pair(edges(app, links, **query)) == expected


@pytest.mark.parametrize("route", ["edges", "edges_csv"])
@pytest.mark.parametrize(
    ("query", "named"),
    [
        ({"alfa": 0.1}, "Did you mean 'alpha'"),
        ({"alpha": 0}, "alpha"),
        ({"alpha": "nan"}, "alpha"),
        ({"method": "fdr"}, "sun_cai"),
        ({"row": "Yersinia"}, "Yersinia"),
        ({"row_cluster": 10**30}, "cluster"),
    ],
)
def test_a_bad_filter_is_refused_before_anything_is_streamed(app, links, route, query, named):
    problem = problem_of(app.get(links[route], params=query))
    assert problem["status"] == 422
    assert named in problem["detail"]


def test_a_page_token_holds_only_for_its_own_list(app, links):
    token = app.get(links["edges"], params={"page_size": 5}).json()["next_page_token"]
    for query in ({"page_token": token, "alpha": 0.5}, {"page_token": token + "9" * 5000}):
        problem_of(app.get(links["edges"], params=query), "invalid_page_token")


def test_a_job_that_has_succeeded_cannot_be_canceled(app, links):
    assert problem_of(app.post(links["cancel"]), "job_finished")["status"] == 409


def test_events_rise_to_the_end_of_the_job(service):
    with service.stream("GET", submit(service, z=TABLE)["links"]["events"]) as response:
        *before, (last_name, last) = events = list(events_of(response))
    fractions = [job["progress"]["fraction"] for _, job in events if job["progress"]]
    assert {name for name, _ in before} <= {"progress"}
    assert (last_name, last["status"]) == ("end", "succeeded")
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


def test_a_fault_in_a_big_input_becomes_the_jobs_error(service):
    content = "taxon,u,v,w\na,1,2,0\nb,3,oops,1\nc,5,6,2\n" + (" " * 10_000 + "\n") * 2000
    assert len(content) > USUAL_BYTES
    job = service.post("/v1/jobs/upload", files={"z": ("z.csv", content)}).json()
    job = service.get(job["links"]["self"], params={"wait": 120}).json()
    assert job["status"] == "failed"
    assert {"status": 422, "row": "b", "column": "v"}.items() <= job["error"].items()


@pytest.mark.parametrize("name", ["a\\ud800", "a\\u0000"])
def test_a_name_that_is_hardly_text_is_refused_or_can_be_read_back(app, name):
    table = f'{{"index": ["{name}", "b", "c"], "data": {Z[:3].tolist()}}}'
    headers = {"Content-Type": "application/json"}
    response = app.post("/v1/jobs", content=f'{{"z": {table}}}', headers=headers)
    if response.status_code != 202:
        assert problem_of(response)["input"] == "z"
        return
    links = succeeded(app, response.json())["links"]
    for route in ("result", "clusters", "edges", "edges_csv"):
        assert app.get(links[route]).status_code == 200
