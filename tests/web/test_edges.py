"""The table of edges is sifted through the address, and its downloads follow it."""

import io
import re

import pandas as pd
from playwright.sync_api import expect

from tests.engine.rates import QUICK
from tests.web.steps import download, edges, press, region, saved, settle, submitted, table, visit
from tests.web.test_address import assert_lasts


def test_filters_and_order_last_and_reach_the_downloads(page, site, study):
    visit(page, site, study)
    listing = region(page, "Edges")
    query = {"sign": "negative", "min_correlation": "0.3", "rests_on": "amounts"}
    for label, value in zip(("Sign", "Size of", "Rests on"), query.values(), strict=True):
        listing.get_by_label(label).select_option(value)
    listing.get_by_label("Order").select_option("abs_correlation")
    found = edges(site, study["id"], **query, sort="abs_correlation", descending=True)
    assert 0 < found["total"] < edges(site, study["id"])["total"]
    expect(listing.get_by_role("status")).to_contain_text(f"of {found['total']} edges at 5%. The")
    first = found["items"][0]
    expect(listing.get_by_role("row").nth(1)).to_contain_text(first["row"] + first["column"])
    name, content = download(page, "edges.csv")
    saved = pd.read_csv(io.BytesIO(content))
    assert (len(saved), saved.row[0]) == (found["total"], first["row"])
    assert "sign-negative" in name
    assert_lasts(page, site)


def test_specific_links_are_another_list_whose_ranking_goes_on(page, site, study):
    visit(page, site, study)
    listing = region(page, "Edges")
    press(listing, "Specific links")
    expect(listing.get_by_role("status")).to_contain_text("specific link")
    passing = edges(site, study["id"], method="specific")["total"]
    assert len(pd.read_csv(io.BytesIO(download(page, "edges.csv")[1]))) == passing
    listing.get_by_label("Also rank").check()
    expect(listing.get_by_role("status")).to_contain_text("no rate holds")
    expect(listing.locator(".failing")).to_have_count(max(15 - passing, 0))
    assert_lasts(page, site)

    listing.get_by_role("row").nth(1).get_by_role("link").first.click()
    expect(page.get_by_text("Beyond the community", exact=True)).to_be_visible()
    expect(page.get_by_text("Benjamini-Hochberg")).to_be_hidden()
    page.get_by_text("for comparison only").click()
    expect(page.get_by_text("Benjamini-Hochberg")).to_be_visible()


def test_the_list_is_drawn_as_a_network_and_the_answers_have_figures(page, site, study):
    visit(page, site, study, "?search=oxal&figure=shortlist")
    listing, figures = region(page, "Edges"), region(page, "Figures")
    press(listing, "Draw this list as a network")
    expect(listing.get_by_role("img")).to_be_visible()
    name, drawn = download(listing, "Save SVG")
    assert "links_edges_search-oxal" in name
    assert b"oxalate" in drawn
    assert b"equol" not in drawn
    assert b"equol" in saved(figures, "Save SVG")
    press(figures, "Explained")
    figures.get_by_label("How many to draw").select_option("5")
    assert "explained_first-5" in download(figures, "Save SVG")[0]


def test_ids_are_text_and_a_design_without_specific_links_says_why(page, site):
    metabolites = table("acid", 1)
    ids = pd.DataFrame({"KEGG": "<img src=x>"}, pd.Index(metabolites.columns, name="id"))
    tables = {"microbes": table("taxon", 0), "metabolites": metabolites}
    options = QUICK | {"statistic": "distance"}
    job = submitted(site, tables | {"metabolite_annotations": ids}, options)
    visit(page, site, job, "?alpha=1")
    listing = region(page, "Edges")
    expect(listing.get_by_role("row").nth(1)).to_contain_text("KEGG <img src=x>")
    settle(page)
    why = site.client.get(job["links"]["result"]).json()["unavailable"]["shortlist"]
    expect(page.get_by_text(why)).to_have_count(1)
    expect(region(page, "Answers")).to_contain_text("no shortlist, no specific links")
    expect(page.get_by_text(re.compile("^(Shortlist|Explained|explained.csv)$"))).to_have_count(0)
    expect(listing.get_by_label("Sign")).to_have_count(0)
