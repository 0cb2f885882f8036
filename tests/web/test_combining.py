"""Jobs are ticked and combined, and the result says which links replicate."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from bisbm_engine.simulate.cohorts import simulate_cohorts
from tests.service.cohorts import combined
from tests.web.steps import (
    assert_fits_a_phone,
    choose,
    download,
    edges,
    press,
    region,
    run,
    saved,
    settle,
    slot,
    submitted,
    visit,
)
from tests.web.test_address import assert_lasts
from tests.web.test_answers import part

NAMES = ["<b>Oslo</b>", "Lima, 2019", "Pune" + " and its surroundings" * 3]
OPTIONS = {"permutations": 40, "row_clusters": 3, "column_clusters": 3}
BUGS = [f"bug {letter}" for letter in "abcdefghijkl"]
ACIDS = [f"<i>{letter} acid" for letter in "abcdefghijkl"]
DISAGREES = "Signs disagree"


def tables_of(study):
    return {"microbes": study.microbes, "metabolites": study.metabolites}


@pytest.fixture(scope="module")
def cohorts(site):
    studies = zip(simulate_cohorts(3, seed=1), NAMES, strict=True)
    return [submitted(site, tables_of(study), OPTIONS, name) for study, name in studies]


@pytest.fixture(scope="module")
def combination(site, cohorts):
    return combined(site.client, cohorts, name="Three cities")


@pytest.fixture(scope="module")
def matrices(site):
    """Two have a link that the third cancels. The third writes one acid otherwise."""
    jobs = []
    for number, contested in enumerate((7, 7, -14)):
        z = np.random.default_rng(number).normal(size=(12, 12))
        z[:4, :4] += 4
        z[10, 10], z[11, 11] = contested, 12 * (number == 0)
        acids = ['odd, "acid"', ACIDS[1].upper(), *ACIDS[2:]] if number == 2 else ACIDS
        table = pd.DataFrame(z, BUGS, acids)
        jobs.append(submitted(site, {"z": table}, {}, f"Matrix {number + 1}"))
    return jobs


def ticks(*jobs):
    return "&".join(f"cohort={job['id']}" for job in jobs)


def pairs(site, job, **query):
    found = edges(site, job["id"], page_size=10_000, **query)["items"]
    return {(edge["row"], edge["column"]) for edge in found}


def assert_counts(page, site, job, alpha=0.05):
    replicated = pairs(site, job, method="replicated", alpha=alpha)
    only_pooled = pairs(site, job, alpha=alpha) - replicated
    counts = [re.compile(f"^{len(replicated)} replicated link"), f"{len(only_pooled)} only pooled"]
    expect(region(page, "Answers").locator(".answers strong")).to_contain_text(counts)


def assert_all_is_shown(page):
    """No card has failed, and none has put a missing value into words."""
    settle(page)
    expect(page.get_by_role("alert")).to_have_count(0)
    assert not re.search(r"undefined|NaN|\[object|\bnull[,)]", page.inner_text("main"))
    assert page.locator("main b, main i").count() == 0


def test_jobs_are_ticked_across_pages_and_combined_with_a_map(page, site, matrices):
    page.refusals.add(422)
    page.route(
        re.compile(r"/v1/jobs(\?.*)?$"),
        lambda route: route.continue_(
            url=route.request.url + "?&"["?" in route.request.url] + "page_size=2"
        ),
    )
    page.goto(f"{site.api.url}#/jobs")
    combine = page.get_by_role("link", name="Combine…")
    expect(combine).to_be_disabled()
    # Other tests' jobs may come before these.
    for job in reversed(matrices):
        box = page.locator(f"[name='tick {job['id']}']")
        while settle(page) or not box.count():
            older = page.get_by_role("link", name="Older jobs")
            href = older.get_attribute("href")
            older.click()
            expect(page.locator(f"a[href='{href}']")).to_have_count(0)
        box.press("Space")
    box.uncheck()
    box.check()
    page.reload()
    expect(box).to_be_checked()
    expect(page.get_by_text("3 jobs ticked.")).to_be_visible()
    assert_fits_a_phone(page)
    page.unroute_all()
    combine.press("Enter")

    page.get_by_label("Name", exact=True).fill("All three")
    page.get_by_label("False discovery rate").fill("0.1")
    page.get_by_label("Samples behind Matrix 1").fill("50")
    press(page, "Combine")
    expect(page.get_by_role("alert")).to_contain_text("Give its number in sample_sizes")
    for name in ("Matrix 2", "Matrix 3"):
        page.get_by_label(f"Samples behind {name}").fill("80")
    faults = {
        b"feature,name\n": "It needs the columns cohort, feature and name",
        b"cohort,feature,name\n1,odd, acid,x\n": "Line 1 below the headings has 4 cells",
        b'cohort,feature,name\n1,"odd,x\n': "double quote in it is out of place",
        b"cohort,feature,name\n1,\xff,x\n": "Save it as CSV, in UTF-8",
    }
    for content, cure in faults.items():
        choose(page, "Feature map", "map.csv", content)
        expect(slot(page, "Feature map").get_by_role("alert")).to_contain_text(cure)
    press(page, "Combine")
    expect(page.get_by_role("alert").last).to_contain_text("Mend the feature map")
    lines = f'Name;cohort;feature\r\nx;Matrix 3;"odd, ""acid"""\r\n\r\nx;;{ACIDS[0]}\r\n;;bug e'
    choose(page, "Feature map", "map.csv", lines.encode("utf-8-sig"))
    expect(slot(page, "Feature map")).to_contain_text("3 lines")
    assert_fits_a_phone(page)

    job = run(page, site, "Combine")
    assert (job["name"], job["parent_ids"]) == ("All three", [own["id"] for own in matrices[::-1]])
    assert job["given_options"] == {
        "alpha": 0.1,
        "sample_sizes": [80, 80, 50],
        "feature_map": [
            {"cohort": "Matrix 3", "feature": 'odd, "acid"', "name": "x"},
            {"cohort": None, "feature": ACIDS[0], "name": "x"},
            {"cohort": None, "feature": "bug e", "name": None},
        ],
    }
    assert_counts(page, site, job, 0.1)
    assert_all_is_shown(page)

    page.get_by_role("link", name="Run again…").click()
    expect(page.get_by_label("Samples behind Matrix 1")).to_have_value("50")
    press(page, "Remove the feature map")
    again = run(page, site, "Run again")
    assert again["options"] == job["options"] | {"feature_map": []}
    expect(region(page, "What differs")).to_contain_text("feature_map: 3 lines → none")

    page.get_by_role("link", name="Jobs").click()
    row = page.get_by_role("row").filter(has=page.locator(f"[name='{job['id']}']"))
    expect(row).to_contain_text(re.compile("Combined.*Matrix 3, Matrix 2.*at 10% pooled"))
    expect(row.get_by_role("checkbox")).to_have_count(0)


def test_a_combination_leads_with_what_replicates(page, site, cohorts, combination):
    visit(page, site, combination)
    answers, links = region(page, "Answers"), region(page, "Links")
    assert_counts(page, site, combination)
    expect(answers).to_contain_text("A pooled finding is not a replicated one")
    listed = edges(site, combination["id"], method="replicated", page_size=15)["items"]
    names = [edge[side] for edge in listed for side in ("row", "column")]
    expect(links.get_by_role("table").get_by_role("link")).to_have_text(names)
    expect(region(page, "Cohorts").get_by_role("link")).to_have_text(NAMES)
    expect(region(page, "Shortlist").get_by_role("table")).to_be_visible()
    expect(region(page, "Modules")).to_contain_text("At least two cohorts have it")
    assert_all_is_shown(page)
    assert_fits_a_phone(page)

    page.get_by_role("slider").press("Home")
    assert_counts(page, site, combination, 0.001)
    settle(page)
    answers.get_by_role("button", name="See all the pooled links").press("Enter")
    expect(links.get_by_role("heading")).to_be_focused()
    expect(links.get_by_role("status")).to_contain_text("pooled links at 0.1%")
    settle(page)
    press(links, "I²")
    expect(links.get_by_role("row").nth(1)).to_contain_text(
        re.compile(f"{DISAGREES}|does not pass")
    )
    assert_lasts(page, site)

    for name, method in (("replicated.csv", "replicated"), ("pooled_links.csv", "bisbm")):
        table = pd.read_csv(io.BytesIO(saved(page, name)))
        assert len(table) == len(pairs(site, combination, method=method, alpha=0.001))
    for name in ("cohort_estimates.csv", "module_strengths.csv", "cohorts.csv", "matching.csv"):
        assert b"cohort" in saved(page, name)
    press(region(page, "Figures"), "Replicated")
    expect(page.get_by_role("img", name="The replicated links")).to_be_visible()

    visit(page, site, combination, f"/compare?other={cohorts[0]['id']}")
    expect(region(page, "What differs")).to_contain_text("pooled links at 5%")
    visit(page, site, cohorts[0])
    expect(region(page, "Edges").get_by_role("table")).to_be_visible()
    assert not re.search("(?i)replicat|pooled|cohort", page.inner_text("main"))


def test_a_pair_and_a_module_have_a_forest_plot(page, site, combination):
    card = region(page, "Across cohorts")

    def assert_drawn(analysis):
        estimates = [*analysis["cohorts"], analysis["pooled"], analysis["random_effects"]]
        texts = [
            "{estimate:.2f} {low:.2f} to {high:.2f}".format(**own).replace("-", "\N{MINUS SIGN}")
            for own in estimates
        ]
        expect(card.locator("tbody tr")).to_contain_text(texts)
        squares = [own.bounding_box() for own in card.locator("rect").all()]
        centres = [box["x"] + box["width"] / 2 for box in squares]
        assert np.corrcoef(centres, [own["estimate"] for own in estimates[:-2]])[0, 1] > 0.999
        assert_all_is_shown(page)
        assert_fits_a_phone(page)

    listed = edges(site, combination["id"], page_size=1000)["items"]
    edge = next(own for own in listed if own["q_replicated"] > 0.05)
    pair = {side: edge[side] for side in ("row", "column")}
    visit(page, site, combination, "/pair?row={row}&column={column}".format(**pair))
    expect(card).to_contain_text("Only pooled, and not replicated, at 5%.")
    assert_drawn(part(site, combination, "pair", **pair)["meta_analysis"])
    name, content = download(card, "Save SVG")
    assert "_forest_" in name
    assert b"<svg" in content

    modules = part(site, combination, "modules")["items"]
    module = min(modules, key=lambda own: own["meta_analysis"]["q_replicated"])
    view = "/module?row_cluster={row_cluster}&column_cluster={column_cluster}".format(**module)
    visit(page, site, combination, view)
    expect(card).to_contain_text("At least two cohorts have it with one sign.")
    assert_drawn(module["meta_analysis"])
    assert saved(card, "Save PDF").startswith(b"%PDF")


def test_scores_are_combined_and_their_matching_is_searched(page, site, matrices):
    page.refusals.add(404)
    table = pd.DataFrame(np.random.default_rng(9).normal(size=(12, 12)), BUGS, ACIDS)
    gone = submitted(site, {"z": table}, {}, "Gone")
    job = combined(site.client, [*matrices, gone])
    site.client.delete(gone["links"]["self"]).raise_for_status()

    page.goto(f"{site.api.url}#/jobs/combine?{ticks(matrices[0], gone)}")
    expect(region(page, "Cohorts")).to_contain_text("no longer exists")
    page.get_by_role("button", name="Leave out").last.click()
    expect(page.get_by_text("Tick 2 to 50 finished jobs")).to_be_visible()
    page.goto(f"{site.api.url}#/jobs?{ticks(*({'id': k} for k in range(52)))}")
    expect(page.get_by_text("At most 50 can be combined: untick 2.")).to_be_visible()
    expect(page.get_by_role("link", name="Combine…")).to_be_disabled()

    visit(page, site, job)
    # It replicates, though it is no pooled link, so the counts are no mere difference.
    assert (BUGS[10], ACIDS[10]) in pairs(site, job, method="replicated") - pairs(site, job)
    assert_counts(page, site, job)
    expect(region(page, "Cohorts")).to_contain_text("Gone (its job is gone)")
    expect(region(page, "Cohorts").get_by_role("link")).to_have_count(3)
    links = region(page, "Links")
    assert_all_is_shown(page)
    assert "correlation" not in links.inner_text()
    links.get_by_label("Search").fill(BUGS[10])
    expect(links.get_by_role("row")).to_have_count(2)
    links.get_by_text(DISAGREES, exact=False).last.click()
    expect(region(page, "Across cohorts")).to_contain_text(
        "all the cohorts pooled, it does not pass"
    )

    marked = page.get_by_role("rowheader").filter(has_text="Disagrees")
    expect(marked).to_contain_text(["Matrix"])

    visit(page, site, job, "?find=odd")
    page.get_by_role("link", name="Look among all").click()
    features = region(page, "Features")
    expect(features.get_by_role("row").last).to_contain_text("Left out. No other cohort has it.")
    features.get_by_label("Search").fill("")
    features.get_by_label("Outcome").select_option("Matched")
    expect(features.get_by_role("status")).to_contain_text("of 24 features")
    press(features, "Next")
    page.reload()
    expect(features.get_by_role("table").get_by_role("link")).to_have_text(ACIDS[3:])
    expect(features.get_by_role("row").last).to_contain_text("by name")
    assert_all_is_shown(page)
    assert_fits_a_phone(page)

    visit(page, site, matrices[0], f"/compare?other={matrices[2]['id']}&list=both&search=b acid")
    expect(region(page, "Edges")).to_contain_text(f"In the other job: {ACIDS[1].upper()}")


def test_differences_between_groups_are_named_as_such(page, site):
    jobs = []
    for number, study in enumerate(simulate_cohorts(2, seed=2, n_samples=60)):
        tables, arms = tables_of(study), [["sick", "well"], ["case", "well"]][number]
        tables["metadata"] = pd.DataFrame({"arm": arms * 30}, study.microbes.index)
        compare = {"column": "arm", "first": arms[:1], "second": arms[1:]}
        jobs.append(submitted(site, tables, OPTIONS | {"compare": compare}))
    visit(page, site, combined(site.client, jobs), "?method=bisbm&alpha=1")
    links = region(page, "Links")
    expect(links.get_by_role("columnheader", name="Pooled difference")).to_be_visible()
    expect(links).to_contain_text("the first group minus well")
    assert_all_is_shown(page)
    assert_fits_a_phone(page)
    links.get_by_role("table").get_by_role("link").first.click()
    expect(page.get_by_role("columnheader", name="Difference 95% interval")).to_be_visible()
    assert_all_is_shown(page)
