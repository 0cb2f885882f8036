"""What the page shows and saves is so, and is called what it is."""

import re
from xml.etree import ElementTree

import numpy as np
from playwright.sync_api import expect

from bisbm_engine.present.figures.labels import distinct
from tests.engine.rates import QUICK
from tests.web.steps import (
    ARMS,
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

PAIR = "/pair?row=Escherichia coli&column=putrescine"


def texts_of(svg):
    return [each.text for each in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def test_one_feature_is_picked_by_name_and_a_filtered_one_says_why(page, site, study):
    page.set_viewport_size({"width": 360, "height": 740})
    visit(page, site, study)
    picker, matches = (
        page.get_by_label("Find one microbe or metabolite"),
        page.get_by_role("search"),
    )
    expect(picker).to_be_in_viewport()
    picker.fill("bacteroides")
    expect(matches.get_by_role("link")).to_have_text(
        [
            "Bacteroides uniformis",
            *(f"Parabacteroides {own}" for own in ("distasonis", "rarus")),
        ]
    )
    expect(matches.get_by_role("listitem").last).to_contain_text(
        "not tested. It was found in under 20%"
    )
    matches.get_by_role("link", name="rarus").click()
    expect(region(page, "Not tested")).to_contain_text("min_prevalence")

    picker = picker.locator("visible=true")
    picker.fill("butyrate")  # Other names hold it too.
    picker.press("Enter")
    total = edges(site, study["id"], column="butyrate")["total"]
    expect(region(page, "Partners")).to_contain_text(f"of {total} edges")
    assert total < edges(site, study["id"], search="butyrate")["total"]

    visit(page, site, study, "?search=rarus")
    expect(region(page, "Edges")).to_contain_text("Parabacteroides rarus microbe, not tested")
    press(page, "Go to Downloads")
    expect(page.get_by_role("link", name="report.html")).to_be_in_viewport()


def test_adjusting_says_what_it_drops_and_the_comparison_what_differs(page, site, study):
    visit(page, site, study, "?alpha=0.01")
    warnings = region(page, "Warnings")
    expect(warnings).to_contain_text(f"{study['n_discoveries']} discoveries at 5%")
    press(warnings, "Adjust for fibre and compare (drops 15 samples)")
    page.wait_for_url(re.compile("/compare"))
    shown_job(page, site)
    differs = region(page, "What differs")
    expect(differs).to_contain_text(re.compile("at 1%, from 100 samples.*at 1%, from 85 samples"))

    tables = {"microbes": table("taxon", 0), "metabolites": table("acid", 1)}
    first = submitted(site, tables, QUICK)
    second = submitted(
        site,
        tables | {"metabolites": table("acid", 2), "table.lipids": table("lipid", 3)},
        QUICK | {"relations": ["microbes:metabolites"]},
    )
    visit(page, site, second, f"/compare?other={first['id']}")
    for text in ("metabolites.csv, with other contents", "Lipids: none →", "relations: none →"):
        expect(differs).to_contain_text(text)
    expect(differs).not_to_contain_text("The same")


def test_a_saved_figure_is_the_one_on_the_screen_under_a_name_of_its_own(page, site, study):
    module = site.client.get(study["links"]["modules"]).json()["items"][0]
    visit(
        page,
        site,
        study,
        "/module?row_cluster={row_cluster}&column_cluster={column_cluster}".format(**module),
    )
    page.get_by_label("Width of the figure").select_option("85")
    names = set()
    for colouring, n_panels in (("", 1), ("arm", 3)):
        page.get_by_label("Colour by").select_option(colouring)
        expect(page.locator(".panels figure")).to_have_count(n_panels)
        name, svg = download(page, "Save SVG")
        assert svg.count(b'id="axes_') == n_panels
        names.add(name)
    assert set(ARMS) <= set(texts_of(svg))
    assert (
        len(
            set(
                page.locator(".plot")
                .last.locator(".tick")
                .filter(has_text="ant")
                .all_text_contents()
            )
        )
        == 2
    )

    visit(page, site, study, f"{PAIR}&colour_by=cage&alpha=0.1")
    points = page.locator(".points").first.locator("> *")
    expect(points).to_have_count(100)
    colours = {point.get_attribute("fill") for point in points.all()}
    name, svg = download(page, "Save SVG")
    assert len(colours) == 12
    assert all(colour.encode() in svg for colour in colours)
    assert (
        name
        == f"Gut-study_{study['id'][:6]}_pair_Escherichia-coli_putrescine_by-cage_FDR-0.1_180mm.svg"
    )

    visit(page, site, study, "?rows=3-9&columns=1-12")
    window = {"row_start": 2, "row_stop": 9, "column_stop": 12}
    cells = site.client.get(f"{study['links']['self']}/heatmap", params=window).json()
    features = {own["name"] for own in site.client.get(study["links"]["clusters"]).json()["rows"]}
    drawn = features & set(texts_of(saved(region(page, "Heatmap"), "Save SVG")))
    assert drawn == {band["names"][0] for band in cells["rows"]}
    press(page, "Zoom in")  # Every name shows already, but a narrow figure has room for fewer.
    assert "columns=3-10" in page.url
    for _ in range(2):
        names.add(download(page, "edges.csv")[0])
        page.get_by_role("slider").press("End")
    assert len(names) == 4


def test_groups_keep_their_colours_and_a_zero_among_logs_is_a_value(page, site):
    microbes, metabolites = table("taxon", 0) - 1, table("acid", 1) - 1
    arms = [*"ab" * 20]
    metabolites["acid0"] = (
        microbes.taxon0 * [1 if arm == "a" else -1 for arm in arms] + metabolites.acid0 / 9
    )
    microbes.iloc[:3, 0] = 0
    tables = {
        "microbes": microbes,
        "metabolites": metabolites,
        "metadata": microbes[[]].assign(arm=arms),
    }
    job = submitted(
        site, tables, QUICK | {"compare": {"column": "arm", "first": ["a"], "second": ["b"]}}
    )
    visit(page, site, job, "/module?row_cluster=1&column_cluster=1")
    expect(page.get_by_text("more positive in a")).to_be_visible()
    bar = page.locator(".share span").first.evaluate("bar => getComputedStyle(bar).backgroundColor")
    visit(page, site, job, "/pair?row=taxon0&column=acid0")
    points = page.locator(".points").first
    expect(points.locator("circle")).to_have_count(20)
    settle(page)
    assert points.locator("circle").first.evaluate("point => getComputedStyle(point).fill") == bar
    expect(points.locator("[fill-opacity='0']")).to_have_count(0)
    plain = saved(page, "Save SVG")
    page.get_by_label("Colour by").select_option("arm")
    assert points.locator("circle").first.evaluate("point => getComputedStyle(point).fill") == bar
    assert saved(page, "Save SVG") == plain


def test_the_page_cuts_names_as_the_files_do(page, site):
    random = np.random.default_rng(0)
    words = ["antibiotic", "10", "50", "mg", "unclassified", "Lachnospiraceae", "a", "PC(16:0)"]
    cases = [
        [[" ".join(random.choice(words[: random.integers(2, 9)], 5)) for _ in range(6)], length]
        for length in range(8, 40)
    ]
    page.goto(site.api.url)
    script = "async (cases) => { const { distinct } = await import('./web/labels.js');"
    shown = page.evaluate(script + "return cases.map((own) => distinct(...own)); }", cases)
    assert shown == [[*map(distinct(texts, length).get, texts)] for texts, length in cases]
