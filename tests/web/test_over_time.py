"""A result over time, and a module's outcome."""

import io

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from bisbm_engine.simulate import simulate
from tests.engine.rates import ONE_BLOCK
from tests.web.steps import (
    TIMES,
    assert_fits_a_phone,
    download,
    edges,
    press,
    region,
    settle,
    submitted,
    visit,
)
from tests.web.test_address import assert_lasts

VISITS = ["<b>0", "<b>1", "<b>2", "<b>3"]


@pytest.fixture(scope="module")
def visits(site):
    """The ill have less of the first cluster of microbes."""
    study = simulate("dynamic", n_rows=30, n_columns=40)
    metadata = study.metadata.assign(visit=[VISITS[k - 1] for k in study.metadata.visit])
    amounts = np.log1p(study.microbes.iloc[:, :6]).mean(axis=1).groupby(metadata.subject)
    means = amounts.transform("mean")
    metadata["diagnosis"] = np.where(means < means.median(), "ill", "healthy")
    tables = {"microbes": study.microbes, "metabolites": study.metabolites, "metadata": metadata}
    own = {"time_points": VISITS, "outcome": "diagnosis", "permutations": 100}
    return submitted(site, tables, study.options | own)


def answer(site, job, part, **params):
    return site.client.get(f"/v1/jobs/{job['id']}/{part}", params=params).raise_for_status().json()


def lines(scope, name):
    return pd.read_csv(io.BytesIO(download(scope, name)[1]))


def test_courses_moves_and_changing_pairs_follow_the_level(page, site, visits):
    visit(page, site, visits)
    found, changing = answer(site, visits, "dynamics"), edges(site, visits["id"], method="change")
    events = [module["event"] for module in found["modules"]]
    assert "reversed" in events
    assert found["moves"]
    n_events = sum(event != "steady" for event in events)
    expect(region(page, "Answers")).to_contain_text(f"{n_events} dynamic module")
    assert len(lines(page, "courses.csv")) == len(events) * len(VISITS)
    assert len(lines(page, "moves.csv")) == len(found["moves"])
    assert len(lines(page, "changing_pairs.csv")) == changing["total"]

    page.get_by_role("link", name="See every course").click()
    courses, clusters = region(page, "Courses"), region(page, "Dynamic clusters")
    expect(courses.locator(".badge")).to_have_text([event.capitalize() for event in events])
    expect(courses.locator(".interval")).to_have_count(len(events) * len(VISITS))
    expect(courses.locator(".changing")).to_have_count(n_events)
    expect(courses.get_by_role("img").first).to_contain_text(VISITS[0])
    expect(clusters.locator(".moved").first).to_be_attached()
    expect(region(page, "Moves").get_by_role("link")).to_have_text(
        [move["display_name"] for move in found["moves"]]
    )
    pairs = region(page, "Changing pairs").get_by_role("status")
    expect(pairs).to_contain_text(f"of {changing['total']} changing pairs at 5%")
    assert b"<svg" in download(courses, "Save SVG")[1]
    assert "alluvial" in download(clusters, "Save SVG")[0]
    assert_fits_a_phone(page)

    visit(page, site, visits, "/time?alpha=1e-30")
    expect(courses).to_contain_text("No two clusters pass as a module at any time")
    expect(region(page, "Moves")).to_contain_text("No feature is shown to change cluster")
    expect(clusters.locator(".unsure").first).to_be_attached()
    expect(clusters.locator(".moved")).to_have_count(0)
    expect(pairs).to_contain_text("No changing pair is found")
    expect(region(page, "Time points").locator("td:last-child")).to_have_text(["0"] * len(VISITS))


def test_a_dynamic_module_leads_to_its_edges_at_a_time_and_those_to_a_pair(page, site, visits):
    module = next(
        m for m in answer(site, visits, "dynamics")["modules"] if m["event"] == "reversed"
    )
    clusters = {name: module[name] for name in ("row_cluster", "column_cluster")}
    visit(page, site, visits, "/time")
    title = "Dynamic module {} {times} {}".format(*clusters.values(), times=TIMES)
    page.get_by_role("link", name=title).click()
    members = region(page, f"Microbes: dynamic cluster {module['row_cluster']}")
    expect(members.get_by_role("link")).to_have_text(module["row_display_names"])
    listing = region(page, "Edges")
    expect(listing.get_by_label("Visit").get_by_role("option")).to_have_text(VISITS)
    listing.get_by_label("Visit").select_option(VISITS[3])
    found = edges(site, visits["id"], time=VISITS[3], **clusters)
    told = f"of {found['total']} edges at 5%, at the time {VISITS[3]}"
    expect(listing.get_by_role("status")).to_contain_text(told)
    assert_lasts(page, site)
    assert_fits_a_phone(page)

    place, edge = next(own for own in enumerate(found["items"], 1) if own[1]["q_change"] <= 0.05)
    listing.get_by_role("row").nth(place).get_by_role("link").first.click()
    pair = answer(site, visits, "pair", **{k: edge[k] for k in ("row", "column")})
    card = region(page, "Over time")
    expect(card).to_contain_text("It changes at 5%")
    expect(card.locator("[aria-current] td").first).to_have_text(VISITS[3])
    for k, point in enumerate(pair["course"]):
        expect(card.locator(".points").nth(k).locator("> *")).to_have_count(len(point["samples"]))
    card.get_by_label("Colour by").select_option("visit")
    fills = "(panels) => panels.map((p) => [...p.children].map((c) => c.getAttribute('fill')))"
    colours = card.locator(".points").evaluate_all(fills)
    assert len({(k, fill) for k, own in enumerate(colours) for fill in own}) == len(VISITS)
    assert len({own[0] for own in colours}) == len(VISITS)
    assert "pair_by_time" in download(card, "Save SVG")[0]
    assert_fits_a_phone(page)


def test_the_edges_and_downloads_follow_the_heatmaps_time(page, site, visits):
    visit(page, site, visits, "?row_cluster=1&rows=1-10&method=specific")
    heatmap, listing = region(page, "Heatmap"), region(page, "Edges")
    heatmap.get_by_label("Visit").select_option(VISITS[2])
    found = edges(site, visits["id"], time=VISITS[2])
    expect(listing.get_by_role("status")).to_contain_text(f"of {found['total']} edges at 5%, at")
    # Cluster 1 of all times together is not dynamic cluster 1.
    assert page.url.endswith("?time=%3Cb%3E2")
    expect(listing.get_by_label("Microbe dynamic cluster")).to_have_value("")
    expect(listing.get_by_role("button", name="Specific links")).to_be_hidden()
    expect(heatmap).to_contain_text(f"by dynamic cluster at {VISITS[2]}")
    name, content = download(page, "edges.csv")
    assert "edges_at-b-2" in name
    assert len(pd.read_csv(io.BytesIO(content))) == found["total"]
    dynamic = answer(site, visits, "clusters", time=VISITS[2])
    assert list(lines(page, "clusters.csv").cluster) == [
        own["cluster"] for own in dynamic["rows"] + dynamic["columns"]
    ]
    assert_lasts(page, site)

    listing.get_by_label("Visit").select_option("")
    press(listing, "Changing pairs")
    listing.get_by_label("Sign").select_option(label="Falls")
    falling = edges(site, visits["id"], method="change", sign="negative")["total"]
    expect(listing.get_by_role("status")).to_contain_text(f"of {falling} changing pairs at 5%. ")


def test_a_modules_outcome_is_told_in_its_own_direction(page, site, visits):
    modules = answer(site, visits, "modules")["items"]
    module = min(modules, key=lambda own: own["outcome"]["q_value"])
    outcome = module["outcome"]
    assert outcome["high"] < 0
    words = (
        f"Its score is {-outcome['effect']:.2f} standard deviations lower in ill than in healthy "
        f"(95% interval {-outcome['high']:.2f} to {-outcome['low']:.2f})."
    )
    visit(page, site, visits)
    article = region(page, "Modules").get_by_role("article").nth(modules.index(module))
    expect(article).to_contain_text("Goes with diagnosis")
    expect(article).to_contain_text(words)
    assert len(lines(page, "outcome.csv")) == len(modules)
    article.get_by_role("link").click()
    expect(region(page, "Outcome")).to_contain_text(words)
    expect(region(page, "Outcome")).to_contain_text("Subjects were compared with each other")
    assert_fits_a_phone(page)
    # Its clusters are of all times together, whatever the address says.
    page.goto(f"{page.url}&time={VISITS[0]}&alpha=0.001")
    expect(region(page, "Outcome")).to_contain_text("No claim about diagnosis")
    settle(page)
    expect(region(page, "Edges").get_by_role("status")).not_to_contain_text("at the time")


def test_one_time_point_or_none_says_what_it_lacks(page, site, study):
    [z] = simulate("dynamic_scores", n_times=1, n_rows=20, n_columns=20).series.values()
    job = submitted(site, {"z.0": z}, ONE_BLOCK)
    visit(page, site, job, "/time")
    expect(region(page, "Changing pairs")).to_contain_text("only one time point")
    expect(region(page, "Courses")).to_be_visible()
    visit(page, site, study, "/time")
    expect(page.get_by_text("This job has no time points")).to_be_visible()
