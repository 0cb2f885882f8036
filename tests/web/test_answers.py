"""A result leads with its modules, its shortlist and what is explained; a pair, with its rivals."""

import io
import re

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from tests.engine.rates import QUICK
from tests.web.steps import (
    assert_fits_a_phone,
    download,
    edges,
    press,
    region,
    saved,
    settle,
    shown_job,
    submitted,
    table,
    visit,
)
from tests.web.test_address import assert_lasts


def part(site, job, name, **params):
    path = f"{job['links']['self']}/{name}"
    return site.client.get(path, params=params).raise_for_status().json()


def test_the_answers_follow_the_level_and_lead_to_their_cards(page, site, study):
    visit(page, site, study)
    answers, shortlist = region(page, "Answers"), region(page, "Shortlist")
    for alpha in (0.05, 0.001):
        explained = part(site, study, "explained", alpha=alpha)
        counts = [
            f"{len(part(site, study, 'modules', alpha=alpha)['items'])} module",
            f"{part(site, study, 'shortlist', alpha=alpha)['total']} link",
            f"{explained['n_explained']} of {explained['total']} metabolites",
        ]
        expect(answers.locator("strong")).to_have_text([re.compile(f"^{own}") for own in counts])
        page.get_by_role("slider").press("Home")
    settle(page)
    answers.get_by_role("button").nth(1).press("Enter")
    expect(shortlist.get_by_role("heading")).to_be_focused()

    visit(page, site, study, "?shortlist_page=2")
    expect(shortlist).to_contain_text("There is no page 2")
    page.get_by_role("slider").press("End")
    shortlist.get_by_label("Search").fill("gordonibacter")
    [twins] = part(site, study, "shortlist", alpha=0.25, search="gordonibacter")["items"]
    names = [twins["column"], *(own["row"] for own in twins["candidates"])]
    expect(shortlist.get_by_role("table").get_by_role("link")).to_have_text(names)
    expect(shortlist.get_by_role("cell", name="positive")).to_have_count(2)
    expect(shortlist.get_by_role("status")).to_contain_text("1 item at 25%. The rate holds for")
    whole = pd.read_csv(io.BytesIO(saved(shortlist, "Save the whole")))
    assert whole.item.nunique() == part(site, study, "shortlist", alpha=0.25)["total"]
    name, content = download(page, "specific_links.csv")
    assert name.endswith("_specific_links_FDR-0.25.csv")
    found = edges(site, study["id"], alpha=0.25, method="specific")["total"]
    assert len(pd.read_csv(io.BytesIO(content))) == found

    card = region(page, "What the microbes explain")
    card.get_by_label("Search").fill("ate")
    card.get_by_label("Order").select_option("column")
    settle(page)
    press(card, "Next")
    listed = part(site, study, "explained", search="ate", sort="column", offset=10, page_size=10)
    expect(card.get_by_role("link")).to_have_text([own["column"] for own in listed["items"]])
    expect(region(page, "Edges")).to_contain_text(re.compile(r"1.15 of \d+ edges"))
    assert_lasts(page, site)

    card.get_by_role("link").first.click()
    share = listed["items"][0]["predicted_correlation"]
    expect(card).to_contain_text(re.compile(rf"95% interval.*r = .?{abs(share):.2f}"))


def test_items_that_do_not_pass_are_marked_and_classes_are_chosen(page, site):
    microbes, metabolites = table("taxon", 0), table("<b>acid", 1)
    metabolites.iloc[:, 0] *= np.sqrt(microbes.taxon0) ** 3
    classes = pd.DataFrame(
        {"Class": [*"aaabbb"], "Pathway": ["<i>x", "y"] * 3},
        pd.Index(metabolites.columns, name="id"),
    )
    tables = {"microbes": microbes, "metabolites": metabolites, "metabolite_annotations": classes}
    job = submitted(site, tables, QUICK)
    best = part(site, job, "shortlist", alpha=1)["items"]
    visit(page, site, job, f"?alpha={best[0]['q_value'] / 2:.2g}")
    shortlist, card = region(page, "Shortlist"), region(page, "What the microbes explain")
    expect(region(page, "Answers")).to_contain_text("0 links")
    expect(shortlist.get_by_role("status")).to_contain_text("They are not findings")
    expect(shortlist.get_by_text("Does not pass")).to_have_count(len(best))
    card.get_by_label("Classes by").select_option("Pathway")
    expect(card.get_by_role("table", name="Classes")).to_contain_text("<i>x")
    assert "classes_by=Pathway" in page.url
    assert page.locator("main b, main i").count() == 0
    assert_fits_a_phone(page)

    shortlist.get_by_role("link", name="<b>acid0").first.click()
    expect(shortlist.get_by_role("status")).to_contain_text("No item with it passes")


def test_a_pair_is_drawn_beyond_the_community_and_adjusted_for_its_rival(page, site, study):
    [item] = part(site, study, "shortlist", column="urolithin A")["items"]
    first, second = (own["row"] for own in item["candidates"])
    visit(page, site, study, f"/feature?row={first}&alpha=0.1")
    region(page, "Shortlist").get_by_role("row").last.get_by_role("cell").last.click()
    expect(page.get_by_role("heading", name=f"{second} and urolithin A")).to_be_focused()
    view = part(site, study, "pair", row=second, column="urolithin A", alpha=0.1)
    expect(region(page, "Samples")).to_contain_text(view["beyond"]["message"])
    for title in ("Before allowing", "After allowing"):
        expect(page.get_by_role("img", name=title).locator(".points > *")).to_have_count(100)
    rival = view["beyond"]["rivals"][0]
    line = region(page, "Rivals").get_by_role("row").nth(2)
    expect(line).to_contain_text(
        f"{first}{rival['correlation']:.2f} → {rival['correlation_specific']:.2f}"
    )
    assert_fits_a_phone(page)

    line.get_by_role("button", name="Adjust for it and compare").press("Enter")
    page.wait_for_url(re.compile("other="))
    again = shown_job(page, site)
    assert again["options"]["covariates"] == [f"microbes:{first}"]
    after = part(site, again, "pair", row=second, column="urolithin A")
    cells = region(page, "This pair in both jobs").get_by_role("row").nth(1).get_by_role("cell")
    both = [f"{abs(own['edge']['correlation']):.2f}" for own in (view, after)]
    expect(cells).to_contain_text(["Correlation", *both])
    assert "alpha=0.1" in page.url
