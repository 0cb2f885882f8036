"""Each view shows that it is loading, fails with a retry, and never shows an outdated answer."""

import re

import pytest
from playwright.sync_api import expect

from tests.engine.rates import QUICK
from tests.web.steps import download, edges, press, region, submitted, table, visit

PAIR = "/pair?row=Escherichia coli&column=putrescine"


@pytest.mark.parametrize(
    ("view", "request_", "content"),
    [
        ("", r"/result$", "What a discovery means"),
        ("", r"/modules\?", "modules at 5%"),
        ("", r"/shortlist\?", "items at 5%"),
        ("", r"/heatmap$", "Choose a cell"),
        ("?find=putr", r"/features\?", "metabolite, "),
        (PAIR, r"/pair\?", "As measured"),
        ("/module?row_cluster=1&column_cluster=1", r"/module\?", "Against each other"),
        ("/feature?column=putrescine", r"/edges\?", "edges at 5%"),
        ("/compare", r"/v1/jobs\?", "Beside"),
        ("/rerun", r"/options/check", "More options"),
    ],
)
def test_a_view_says_that_it_is_loading_and_fails_with_a_retry(
    page, site, study, view, request_, content
):
    page.refusals.add(0)
    held = []
    page.route(re.compile(request_), lambda route: held.append(route))
    with page.expect_request(re.compile(request_)):
        visit(page, site, study, view)
    expect(page.get_by_text("Loading…").locator("visible=true")).to_have_count(1)
    expect(page.get_by_text(content).locator("visible=true")).to_have_count(0)
    held.pop().abort()
    expect(page.get_by_role("alert")).to_contain_text("did not answer")
    page.unroute_all()
    press(page, "Try again")
    expect(page.get_by_text(content).locator("visible=true").first).to_be_visible()
    expect(page.get_by_role("alert")).to_have_count(0)


def test_one_levels_rows_are_never_shown_under_anothers_count(page, site, study):
    page.refusals.add(0)
    visit(page, site, study)
    listing, slider = region(page, "Edges"), page.get_by_role("slider")
    expect(listing).to_contain_text("edges at 5%")
    held = []
    page.route(re.compile(r"/edges\?.*alpha=0\.001"), lambda route: held.append(route))
    with page.expect_request(re.compile(r"/edges\?")):
        slider.press("Home")
    expect(listing).to_contain_text("Loading…")
    expect(listing.get_by_role("row")).to_have_count(0)
    slider.press("End")
    loosest = f"of {edges(site, study['id'], alpha=0.25)['total']} edges at 25%"
    expect(listing).to_contain_text(loosest)
    held.pop().continue_()  # The slow answer comes last.

    page.context.set_offline(True)
    expect(listing).to_contain_text(loosest)
    slider.press("ArrowLeft")
    expect(listing.get_by_role("alert")).to_be_visible()
    expect(listing.get_by_role("row")).to_have_count(0)
    page.context.set_offline(False)
    press(listing, "Try again")
    expect(listing).to_contain_text("edges at 20%")


def test_a_failed_download_says_so_and_can_be_tried_again(page, site, study):
    page.refusals.add(0)
    visit(page, site, study)
    page.route(re.compile("clusters.csv"), lambda route: route.abort(), times=1)
    downloads = region(page, "Downloads")
    downloads.get_by_role("link", name="clusters.csv").click()
    expect(downloads.get_by_role("alert")).to_contain_text("did not answer")
    with page.expect_download():
        press(downloads, "Try again")


def test_the_first_click_after_typing_names_saves_their_figure(page, site, study):
    visit(page, site, study, "?figure=heatmap")
    figures = region(page, "Figures")
    figures.get_by_text("Only a module").click()
    figures.get_by_label("Microbes shown").press_sequentially("Escherichia coli")
    name, content = download(figures, "Save SVG")
    assert "Escherichia-coli" in name
    assert b"Escherichia coli" in content
    assert b"Roseburia" not in content


def test_the_list_follows_a_running_job_and_marks_a_void_rate(page, site):
    tables = {"microbes": table("taxon", 0), "metabolites": table("acid", 1)}
    submitted(site, tables, QUICK | {"permutations": 5}, "Too few permutations")
    submitted(site, tables, QUICK, "Enough permutations")
    job_id = site.start_endless_job()
    page.goto(f"{site.api.url}#/jobs")
    rows = page.get_by_role("row")
    expect(rows.nth(1)).to_contain_text("Running")
    expect(rows.nth(2)).to_contain_text("at 5%")
    expect(rows.nth(2)).not_to_contain_text("may not hold")
    expect(rows.nth(3)).to_contain_text("at 5% The rate may not hold")
    site.client.post(f"/v1/jobs/{job_id}/cancel").raise_for_status()
    expect(rows.nth(1)).to_contain_text("Canceled")

    def as_an_older_release_recorded_it(route):
        listing = route.fetch().json()
        listing["items"] = [job | {"rate_may_not_hold": None} for job in listing["items"][:3]]
        route.fulfill(json=listing)

    page.route("**/v1/jobs", as_an_older_release_recorded_it)
    page.reload()
    expect(rows.nth(3)).to_contain_text("at 5% The rate may not hold")
