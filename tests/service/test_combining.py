"""Combining jobs over HTTP, and reading the combination."""

import io
import zipfile
from typing import get_args

import pandas as pd
import pytest

from bisbm_engine import CombineOptions
from bisbm_engine.present.figures import FigureName
from bisbm_engine.result.edge_documents import EdgeMethod, SortKey
from service.http.schemas import EdgePage
from tests.service.cohorts import (
    NAMES,
    ONLY_COMBINED,
    PRIVATE,
    SHARED,
    as_json,
    cohort_job,
    combined,
    pairs_of,
    post_combination,
    tables,
)
from tests.service.steps import bearer, problem_of, submit, succeeded
from tests.support.deployments import planted_scores

PAIR = dict(zip(("row", "column"), SHARED, strict=True))
BLOCK = {"row_cluster": 1, "column_cluster": 1}


@pytest.fixture(scope="module")
def parents(app):
    return [cohort_job(app, number) for number in range(3)]


@pytest.fixture(scope="module")
def job(app, parents):
    return combined(app, parents, name="All", options={"seed": 2})


def test_the_job_says_what_it_is(app, parents, job):
    ids = [parent["id"] for parent in parents]
    assert (job["kind"], job["parent_ids"], job["parent_id"]) == ("combined", ids, None)
    assert (job["name"], job["design"]) == ("All", "3 cohorts combined")
    assert job["inputs"] == {f"cohort.{n}": name for n, name in enumerate(NAMES, 1)}
    assert job["given_options"] == {"seed": 2}
    assert job["options"] == CombineOptions(seed=2).model_dump()
    assert job in app.get("/v1/jobs").json()["items"]
    summary = app.get(job["links"]["result"]).json()
    assert job["n_discoveries"] == summary["n_discoveries"] > 0
    assert [own["name"] for own in summary["cohorts"]] == NAMES
    assert [own["job_id"] for own in summary["cohorts"]] == ids
    assert "matching" not in parents[0]["links"]


def test_a_link_of_one_cohort_is_pooled_but_not_replicated(app, job):
    assert {SHARED, PRIVATE} <= pairs_of(app, job)
    assert {SHARED, PRIVATE} & pairs_of(app, job, method="replicated") == {SHARED}
    page = app.get(job["links"]["edges"], params=PAIR)
    [edge] = EdgePage.model_validate_json(page.content, extra="forbid").items
    assert [own.name for own in edge.cohorts] == NAMES
    table = pd.read_csv(io.BytesIO(app.get(job["links"]["replicated_csv"]).content))
    assert {*zip(table.row, table.column, strict=True)} == pairs_of(app, job, method="replicated")


def test_every_route_answers_or_says_why_not(app, parents, job):
    other = {"other": parents[0]["id"]}
    needed = {"pair": PAIR, "module": BLOCK, "comparison": other, "comparison.csv": other}
    needed["points.csv"], refused = PAIR, {}
    for route, operations in app.get("/openapi.json").json()["paths"].items():
        if "{id}" in route and "get" in operations:
            name = route.rpartition("/")[2]
            path = route.format(id=job["id"], name="heatmap")
            if not (answer := app.get(path, params=needed.get(name))).is_success:
                refused[name] = problem_of(answer)["type"].rpartition(":")[2]
            problem_of(app.get(path, headers=bearer("bob")), "job_not_found")
    assert refused == {
        "inputs": "no_inputs",
        "sample_scores.csv": "no_sample_scores",
        "points.csv": "no_samples",
        "outcome.csv": "no_outcome",
        **dict.fromkeys(["dynamics", "courses.csv", "moves.csv"], "no_dynamics"),
        **dict.fromkeys(["explained", "explained.csv", "explained_classes.csv"], "no_explained"),
    }
    for name, link in job["links"].items():
        assert name == "cancel" or app.get(link).status_code == 200, link
    problem_of(app.post(f"{job['links']['self']}/preview"), "no_inputs")
    back = app.get(f"{parents[0]['links']['self']}/comparison", params={"other": job["id"]})
    assert back.json()["n_both"] > 0


def test_no_choice_of_edges_or_figure_is_a_fault(app, job):
    queries = [{"method": own} for own in get_args(EdgeMethod)]
    queries += [{"sort": own} for own in get_args(SortKey)]
    queries += [{"sign": "negative"}, {"min_correlation": 0.5}, {"rests_on": "amounts"}]
    queries += [{"max_q_specific": 0.1}, {"time": "1"}, {"relation": "a:b"}, {"alpha": 1e-300}]
    files = "edges", "edges.csv", "edges.parquet", "network.graphml"
    asked = [(file, query) for file in files for query in queries]
    asked += [(f"figures/{own}.svg", {}) for own in get_args(FigureName)]
    for route, query in asked:
        if not (answer := app.get(f"{job['links']['self']}/{route}", params=query)).is_success:
            assert problem_of(answer)["status"] == 422, (route, query)
    for query in (PAIR, BLOCK):
        assert "Oslo" in app.get(f"{job['links']['self']}/figures/forest.svg", params=query).text


def test_the_zip_has_each_table_as_its_route_gives_it(app, job):
    archive = zipfile.ZipFile(io.BytesIO(app.get(job["links"]["results_zip"]).content))
    for name in ONLY_COMBINED[1:]:
        assert archive.read(name) == app.get(f"{job['links']['self']}/{name}").content
    assert "'=Pune" in archive.read("cohorts.csv").decode()


def test_other_jobs_say_that_they_are_no_combination(app, parents):
    path = parents[0]["links"]["self"]
    for route in [*ONLY_COMBINED, "edges?method=replicated"]:
        assert problem_of(app.get(f"{path}/{route}"), "no_")["status"] == 422
    problem_of(app.get(f"{path}/matching"), "no_matching")


def test_the_matching_comes_in_pages(app, job):
    link, items, query = job["links"]["matching"], [], {"page_size": 7, "page_token": ""}
    while query["page_token"] is not None:
        page = app.get(link, params=query).json()
        items, query["page_token"] = items + page["items"], page["next_page_token"]
    assert items == app.get(link).json()["items"]
    assert len(items) == page["total"] == 12 + 13 + 1
    left_out = {"status": "left_out"}
    assert [own["name"] for own in app.get(link, params=left_out).json()["items"]] == ["other name"]
    token = app.get(link, params={"page_size": 1}).json()["next_page_token"]
    problem_of(app.get(link, params=left_out | {"page_token": token}), "invalid_page_token")


def test_a_rerun_takes_other_options_when_every_parent_has_gone(app):
    parents = [cohort_job(app, number) for number in (0, 2)]
    first = combined(app, parents, options={"seed": 2, "alpha": 0.1})
    for parent in parents:
        app.delete(parent["links"]["self"])
    names = [{"cohort": parents[1]["id"], "feature": "other name", "name": "acid12"}]
    path, options = f"{first['links']['self']}/rerun", {"feature_map": names, "seed": None}
    problem_of(app.post(path, json={"options": {"covariates": []}}), "unknown_option")
    again = succeeded(app, app.post(path, json={"options": options}).json())
    assert again["given_options"] == {"alpha": 0.1, "feature_map": names}
    assert (again["kind"], again["parent_id"]) == ("combined", first["id"])
    assert again["inputs"] == first["inputs"]
    sizes = [app.get(own["links"]["result"]).json()["n_columns"] for own in (first, again)]
    assert sizes == [12, 13]
    app.delete(first["links"]["self"])
    succeeded(app, app.post(f"{again['links']['self']}/rerun").json())


def test_a_retry_gets_its_job_even_after_a_parent_is_deleted(app, parents):
    spare, key = cohort_job(app, 1), {"Idempotency-Key": "once"}
    first = post_combination(app, [parents[0], spare], key)
    assert first.headers["Location"] == first.json()["links"]["self"]
    app.delete(spare["links"]["self"])
    assert post_combination(app, [parents[0], spare], key).json()["id"] == first.json()["id"]
    problem_of(post_combination(app, [spare, parents[0]], key), "idempotency_key_reused")
    problem_of(post_combination(app, [parents[0], spare]), "job_not_found")


@pytest.mark.parametrize(
    ("body", "code", "named"),
    [
        ({"jobs": None}, "invalid_field", "2 to 50"),
        ({"jobs": [1, 2]}, "invalid_field", "ids"),
        ({"jobs": ["a"]}, "invalid_field", "It has 1"),
        ({"jobs": [str(k) for k in range(51)]}, "invalid_field", "It has 51"),
        ({"jobs": ["a", "b", "a"]}, "invalid_field", "repeats 'a'"),
        ({"name": 3}, "invalid_field", "text"),
        ({"job": []}, "unknown_field", "'jobs'"),
        ({"feature_map": []}, "unknown_field", "inside options"),
        ({"options": []}, "invalid_field", "object"),
        ({"options": {"alhpa": 0.1}}, "unknown_option", "'alpha'"),
        ({"options": {"feature_map": [{"feature": "a"}]}}, "invalid_option", "feature_map.0.name"),
        ({"options": {"feature_map": [{"nmae": "a"}]}}, "unknown_option", "feature_map.0.name"),
        ({"options": {"feature_map": [{"feature": "no such", "name": "a"}]}}, "", "no such"),
        ({"options": {"row_clusters": 61}}, "option_over_limit", "MAX_CLUSTERS"),
        ({"options": {"sample_sizes": [10]}}, "invalid_option", "sample_sizes"),
        ({"options": {"relation": "a:b"}}, "unknown_relation", "Oslo"),
        ({"webhook_url": "http://127.0.0.1:1/"}, "webhook_refused", ""),
    ],
)
def test_a_bad_request_is_refused_and_leaves_nothing(app, parents, body, code, named):
    before = set(app.data_dir.glob("jobs/*"))
    answer = app.post("/v1/jobs/combine", json={"jobs": [own["id"] for own in parents]} | body)
    problem = problem_of(answer, code)
    assert (problem["status"], named in problem["detail"]) == (422, True), problem
    assert set(app.data_dir.glob("jobs/*")) == before


def test_what_cannot_be_pooled_is_refused_at_once(app, parents, job):
    rerun = succeeded(app, app.post(f"{parents[0]['links']['self']}/rerun").json())
    strange = {name: table.add_prefix("x") for name, table in tables(1).items()}
    others = {
        "shared_samples": [rerun],
        "cannot_pool": [job, succeeded(app, submit(app, z=planted_scores().tolist()))],
        "nothing_in_common": [succeeded(app, submit(app, **as_json(strange)))],
    }
    for code, jobs in others.items():
        for other in jobs:
            assert problem_of(post_combination(app, [parents[0], other]), code)["status"] == 422


def test_another_keys_job_is_as_unknown_as_one_that_never_was(app, parents):
    ids = [parents[0]["id"], "0" * 32, "no\0such"]
    details = [
        problem_of(post_combination(app, [own, parents[1]], bearer("bob")), "job_not_found")
        for own in ids
    ]
    assert details[0]["detail"].replace(ids[0], ids[1]) == details[1]["detail"]
    assert {(own["status"], own["field"]) for own in details} == {(404, "jobs")}


def test_an_unfinished_job_is_named_with_its_status_and_a_full_queue_comes_first(ann):
    jobs = [submit(ann) for _ in range(2)]
    for status in ("queued", "canceled"):
        problem = problem_of(post_combination(ann, jobs), "result_not_ready")
        assert problem["status"] == 409
        assert jobs[0]["id"] in problem["detail"]
        assert f"it is {status}" in problem["detail"]
        ann.post(f"/v1/jobs/{jobs[0]['id']}/cancel")
    for _ in range(2):
        submit(ann)
    problem_of(post_combination(ann, jobs), "too_many_jobs")
