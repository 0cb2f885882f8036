"""The routes of the shortlist and of the shares, on the example."""

import io

import pandas as pd
import pytest

from service.example import EXAMPLE_TABLES, example_folder
from tests.service.steps import problem_of, submit, succeeded

FORMULA = "=oxalate+1"


@pytest.fixture(scope="module")
def links(app):
    files = {
        name: (example_folder() / f"{name}.csv").read_text().replace("oxalate", FORMULA).encode()
        for name in EXAMPLE_TABLES
    }
    path = succeeded(app, app.post("/v1/jobs/upload", files=files).json())["links"]["self"]
    return {route: f"{path}/{route}" for route in ("shortlist", "explained")}


@pytest.mark.parametrize(("route", "total"), [("shortlist", 6), ("explained", 60)])
def test_pages_make_up_the_list_and_a_token_is_for_one_list(app, links, route, total):
    whole = app.get(links[route]).json()
    first = app.get(links[route], params={"page_size": 4}).json()
    token = {"page_token": first["next_page_token"]}
    rest = app.get(links[route], params=token).json()
    assert (whole["total"], rest["next_page_token"]) == (total, None)
    assert first["items"] + rest["items"] == whole["items"]
    problem_of(app.get(links[route], params=token | {"search": "a"}), "invalid_page_token")


def test_the_shortlist_follows_the_level_and_the_filters(app, links):
    def columns(**query):
        found = app.get(links["shortlist"], params=query).json()
        return [[item["column"] for item in found[name]] for name in ("items", "best_ranked")]

    assert (
        columns(search="PAMEL") == columns(row="Gordonibacter pamelaeae") == [["urolithin A"], []]
    )
    assert columns(column="equol") == [["equol"], []]
    assert columns(column="malate") == [[], ["malate"]]
    passing, best = columns(alpha=1e-30)
    assert (passing, best[:6], len(best)) == ([], columns()[0], 10)
    problem_of(app.get(links["shortlist"], params={"row": "Yersinia"}), "unknown_feature")


def test_the_shares_can_be_sorted_and_searched(app, links):
    def items(**query):
        return pd.DataFrame(app.get(links["explained"], params=query).json()["items"])

    assert items().share.is_monotonic_decreasing
    assert items(sort="predicted_correlation").predicted_correlation.is_monotonic_decreasing
    assert items(sort="q_value").q_value.is_monotonic_increasing
    equol, malate = (items(search=name).iloc[0] for name in ("equol", "malate"))
    assert malate.high < equol.low < 0.45 < equol.high
    assert equol.q_value < 1e-4 < 0.05 < malate.q_value


@pytest.mark.parametrize("route", ["shortlist", "explained"])
def test_a_name_stays_text_in_the_files(app, links, route):
    table = pd.read_csv(io.BytesIO(app.get(f"{links[route]}.csv").content))
    assert f"'{FORMULA}" in set(table.column)
    assert FORMULA in {item["column"] for item in app.get(links[route]).json()["items"]}


def test_a_z_matrix_is_told_to_send_the_tables(app):
    path = succeeded(app, submit(app))["links"]["self"]
    for route in ("shortlist", "shortlist.csv", "explained", "explained_classes.csv"):
        code = "no_shortlist" if "shortlist" in route else "no_explained"
        assert "Send the tables" in problem_of(app.get(f"{path}/{route}"), code)["detail"]
