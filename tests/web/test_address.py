"""A reload, Back and a copied link all give the view that was on the screen."""

import re

import pandas as pd
from playwright.sync_api import expect

from tests.engine.rates import QUICK
from tests.support.deployments import QUICK_OPTIONS, planted_scores
from tests.web.steps import (
    edges,
    press,
    region,
    run,
    settle,
    settle_drawing,
    submitted,
    table,
    visit,
)

VIEW = """() => {
  const shown = (selector) =>
    [...document.querySelectorAll(`main :is(${selector})`)].filter((own) => own.checkVisibility());
  const texts = "h2, tr, .found, .matches, .key, [role=status], [aria-pressed=true]";
  return [
    shown("input, select").map((each) => each.value),
    shown(texts).map((each) => each.textContent),
    shown(".points > *").map((each) => each.getAttribute("fill")),
    shown(".heatmap canvas").map((each) => each.toDataURL()),
  ];
}"""


def assert_lasts(page, site):
    def view():
        settle_drawing(page)
        return page.evaluate(VIEW)

    page.mouse.move(0, 0)
    before, link = view(), page.url
    page.get_by_role("link", name="Jobs").click()
    expect(page.get_by_role("heading", name="Jobs")).to_be_visible()
    for come_again in (
        page.go_back,
        page.reload,
        lambda: (page.goto("about:blank"), page.goto(link)),
    ):
        come_again()
        expect(page.get_by_role("slider")).to_be_visible()
        assert (view(), page.url) == (before, link)


def test_the_overview_keeps_its_level_search_order_page_and_zoom(page, site, study):
    visit(page, site, study, "?alpha=0.025")
    listing, found = region(page, "Edges"), edges(site, study["id"], alpha=0.025)["total"]
    expect(page.get_by_role("slider")).to_have_attribute(
        "aria-valuetext", f"2.5%: {found} discoveries"
    )
    page.get_by_label("Find one").fill("bacteroides")
    listing.get_by_label("Search").fill("ate")
    settle(page)
    press(listing, "z")
    settle(page)
    press(listing, "Next")
    press(page, "Zoom in")
    third = edges(site, study["id"], alpha=0.025, search="ate", sort="z", descending=True)["items"][
        17
    ]
    expect(listing.get_by_role("row").nth(3)).to_contain_text(third["row"] + third["column"])
    assert re.search(r"columns=\d+-\d+", page.url)
    assert_lasts(page, site)

    link = page.url
    listing.get_by_role("link", name=third["row"]).last.scroll_into_view_if_needed()
    listing.get_by_role("row").nth(3).get_by_role("link").first.click()
    expect(region(page, "A discovery at 2.5%")).to_be_visible()
    page.get_by_role("link", name="The whole result").click()
    expect(listing.get_by_role("row").nth(3)).to_be_in_viewport()
    assert sorted(re.split("[?&]", page.url)) == sorted(re.split("[?&]", link))
    page.get_by_role("slider").press("End")
    expect(listing).to_contain_text(re.compile(r"1.15 of \d+ edges at 25%"))


def test_a_pair_and_a_module_keep_their_colouring_and_level(page, site, study):
    visit(page, site, study)
    listing = region(page, "Edges")
    listing.get_by_role("row").nth(1).get_by_role("link").first.click()
    page.get_by_label("Colour by").select_option("cage")
    page.get_by_role("slider").press("End")
    expect(region(page, "A discovery at 25%")).to_be_visible()
    assert_lasts(page, site)

    page.get_by_role("link", name="The whole result").click()
    listing.get_by_role("row").nth(2).get_by_role("link").first.click()
    expect(page.get_by_label("Colour by")).to_have_value("cage")
    region(page, "A discovery at 25%").get_by_role("link").click()
    expect(page.locator(".panels figure")).to_have_count(3)  # By the column that it follows most.
    page.get_by_label("Colour by").select_option("")
    expect(page.locator(".panels figure")).to_have_count(1)
    assert_lasts(page, site)


def test_the_level_and_relation_go_through_a_rerun_to_a_comparison_that_lasts(page, site):
    microbes = table("taxon", 0)
    tables = {"microbes": microbes, "metabolites": table("acid", 1)}
    tables["table.lipids"] = table("lipid", 2) / 9 + microbes.to_numpy()
    job = submitted(site, tables, QUICK)
    visit(page, site, job, "?alpha=0.1")
    region(page, "Relations").get_by_role("link", name="Microbes and lipids").click()
    expect(region(page, "Edges")).to_contain_text(re.compile("lipid0.*edges at 10%"))
    expect(region(page, "Answers")).to_contain_text("of 6 lipids")
    expect(region(page, "Shortlist")).to_contain_text(re.compile("Lipid.*lipid0"))
    page.get_by_role("link", name="Run again").click()
    page.get_by_label("Seed", exact=True).fill("7")
    for relation in ("microbes:metabolites", "microbes:lipids"):
        page.get_by_role("checkbox", name=relation).check()
    run(page, site, "Run again")
    expect(page.get_by_role("heading", name="Microbes and lipids: which edges")).to_be_visible()
    expect(region(page, "What differs")).to_contain_text("edges at 10%")
    page.get_by_label("Search").fill("lipid3")
    settle(page)
    page.get_by_role("button", name="stay").click()
    found = edges(site, job["id"], alpha=0.1, relation="microbes:lipids", search="lipid3")["total"]
    expect(page.get_by_role("button", name=f"{found} stay")).to_have_attribute(
        "aria-pressed", "true"
    )
    assert found
    assert_lasts(page, site)

    only = submitted(site, tables, QUICK | {"relations": ["microbes:lipids"]})
    visit(page, site, only, f"/compare?other={job['id']}")
    region(page, "What differs").get_by_role("link").click()
    expect(region(page, "Edges")).to_contain_text("lipid0")

    # A job opens on its first relation in the server's order, not in the order that named them.
    both = submitted(
        site, tables, QUICK | {"relations": ["lipids:microbes", "microbes:metabolites"]}
    )
    for first, shown in ((only, "lipids"), (both, "metabolites")):
        visit(page, site, first, "/rerun")
        page.get_by_role("checkbox", name="metabolites:lipids").check()
        page.get_by_role("checkbox", name="microbes:metabolites").check()
        run(page, site, "Run again")
        heading = page.get_by_role("heading", name=f"Microbes and {shown}: which edges")
        expect(heading).to_be_visible()


def test_an_address_that_names_no_view_says_so_and_offers_a_way_on(page, site, study):
    page.refusals.add(422)
    visit(page, site, study, "?alpha=5")
    expect(page.get_by_role("alert")).to_contain_text("alpha is not valid")
    page.get_by_role("link", name="Show the job as it was run").click()
    expect(region(page, "Edges")).to_contain_text("edges at 5%")
    visit(page, site, study, "?page=900")
    expect(region(page, "Edges")).to_contain_text("There is no page 900")
    press(region(page, "Edges"), "Previous")
    total = study["n_discoveries"]
    expect(region(page, "Edges")).to_contain_text(f"{total} of {total} edges")


ANSWER_AGAIN_AT_ONCE = """() => {
  const [fetchAnew, known] = [fetch, new Map()];
  window.fetch = async (url, init) => {
    if (!known.has(String(url))) known.set(String(url), await (await fetchAnew(url, init)).text());
    const text = known.get(String(url));
    return { ok: true, json: async () => JSON.parse(text), blob: async () => new Blob([text]) };
  };
}"""


def test_a_view_gets_the_focus_though_its_answer_comes_within_a_frame(page, site):
    visit(page, site, submitted(site, {"z": pd.DataFrame(planted_scores())}, QUICK_OPTIONS))
    module = page.get_by_role("article").first.get_by_role("link")
    title = module.inner_text()
    page.evaluate(ANSWER_AGAIN_AT_ONCE)
    for _ in range(2):
        module.press("Enter")
        expect(page.get_by_role("heading", name=title)).to_be_focused()
        settle(page)
        page.go_back()
        expect(module).to_be_focused()
