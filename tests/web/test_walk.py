"""From a list of edges to an answer, as the tutorial goes."""

import io
import re

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from bisbm_engine.simulate import simulate
from service.example import EXAMPLE_TABLES, example_folder
from tests.support.deployments import planted_scores
from tests.web.steps import (
    assert_fits_a_phone,
    choose,
    edges,
    fact,
    press,
    region,
    run,
    saved,
    settle,
    shown_job,
    slot,
)


def upload_example(page, site):
    page.goto(site.api.url)
    for name in EXAMPLE_TABLES:
        content = (example_folder() / f"{name}.csv").read_bytes()
        choose(page, name.capitalize(), f"{name}.csv", content)
    expect(page.get_by_role("checkbox", name="batch")).to_be_visible()
    settle(page)


def test_from_upload_to_a_warning_a_rerun_the_comparison_a_module_and_a_pair(page, site):
    upload_example(page, site)
    first = run(page, site)
    expect(region(page, "Warnings")).to_contain_text("Something that moves both tables")
    expect(region(page, "Edges")).to_contain_text("edges at 5%")
    assert_fits_a_phone(page)

    press(region(page, "Warnings"), "Adjust for fibre and compare")
    page.wait_for_url(re.compile("/compare"))
    second = shown_job(page, site)
    assert (second["parent_id"], second["options"]["covariates"]) == (first["id"], ["fibre"])
    path = second["links"]["self"]
    compared = site.client.get(f"{path}/comparison", params={"other": first["id"]}).json()
    expect(page.locator(".tiles strong")).to_have_text(
        [
            f"{compared[f'n_{found}']:,} {verb}"
            for found, verb in (("only_other", "go"), ("both", "stay"), ("only_this", "come"))
        ]
    )
    gone = compared["only_other"][0]
    expect(page.get_by_role("row").nth(1)).to_contain_text(gone["row"] + gone["column"])
    expect(region(page, "What differs")).to_contain_text("covariates: none → fibre")
    assert_fits_a_phone(page)

    page.get_by_role("link", name="The whole result").click()
    module = site.client.get(second["links"]["modules"]).json()["items"][0]
    page.get_by_role("article").first.get_by_role("link").click()
    title = f"Module {module['row_cluster']} \N{MULTIPLICATION SIGN} {module['column_cluster']}"
    expect(page.get_by_role("heading", name=title)).to_be_focused()
    expect(region(page, "Sample scores").locator(".points > *")).to_have_count(300)
    expect(region(page, "Edges")).to_contain_text(f"of {module['n_discoveries']} edges")
    assert_fits_a_phone(page)

    clusters = {side: module[side] for side in ("row_cluster", "column_cluster")}
    edge = edges(site, second["id"], **clusters)["items"][0]
    region(page, "Edges").get_by_role("row").nth(1).get_by_role("cell").last.click()
    expect(page.get_by_role("heading", name=f"{edge['row']} and {edge['column']}")).to_be_focused()
    expect(region(page, "A discovery at 5%")).to_contain_text(f"Both in {edge['n_nonzero_both']} ")
    measured = page.get_by_role("img", name="As measured")
    expect(measured.locator(".points > *")).to_have_count(100)
    expect(measured.locator("[fill-opacity='0']")).to_have_count(100 - edge["n_nonzero_both"])
    page.get_by_label("Colour by").select_option(label="batch")
    batches = pd.read_csv(example_folder() / "metadata.csv").batch.value_counts().sort_index()
    palette = site.client.get(f"{path}/heatmap").json()["palette"]["categories"]
    for colour, count in zip(palette, batches, strict=False):
        expect(measured.locator(f".points > [fill='{colour}']")).to_have_count(count)
    assert saved(page, "Save PDF").startswith(b"%PDF")
    assert_fits_a_phone(page)

    page.get_by_role("link", name=edge["row"], exact=True).click()
    partners = edges(site, second["id"], row=edge["row"])["total"]
    expect(region(page, "Partners")).to_contain_text(f"of {partners} edge")
    page.get_by_role("link", name="Jobs").click()
    expect(page.get_by_role("row").nth(1)).to_contain_text(
        f"adjusted for fibre{second['n_discoveries']:,} discoveries at 5%"
    )
    assert_fits_a_phone(page)


def test_the_form_offers_every_option_and_a_rerun_starts_from_the_jobs_own(page, site):
    upload_example(page, site)
    page.get_by_text("More options").click()
    page.get_by_text("Rarely needed").click()
    expect(page.get_by_label("Null density")).to_be_visible()
    inputs = {"inputs": list(EXAMPLE_TABLES)}
    fields = site.client.post("/v1/options/check", json=inputs).json()["fields"]
    offered = {own["name"] for own in fields if not own["unused"] and own["takes"] != "design"}
    assert set(page.locator("form code").all_text_contents()) == offered
    page.get_by_label("What the first table holds").fill("<b>fungus")
    page.get_by_label("Transform of the second table").select_option("none")
    page.get_by_label("Clusters of the first table").fill("2-3")
    page.get_by_label("Keep features found in").fill("0.7")
    page.get_by_label("Permutations").fill("40")
    page.get_by_role("checkbox", name="batch").check()
    first = run(page, site)
    assert {
        "row_label": "<b>fungus",
        "metabolite_transform": "none",
        "row_clusters": [2, 3],
        "min_prevalence": 0.007,
    }.items() <= first["options"].items()
    expect(region(page, "Edges").get_by_role("row").first).to_contain_text("<b>fungus")
    expect(region(page, "Modules")).to_contain_text("<b>fungi")
    assert "microbe" not in page.locator("main").inner_text().lower().replace("microbes.csv", "")

    page.get_by_role("link", name="Run again").click()
    expect(page.get_by_role("checkbox", name="batch")).to_be_checked()
    page.get_by_label("Clusters of the first table", exact=True).fill("")
    page.get_by_label("Statistic", exact=True).select_option("pearson")
    press(page, "Run again")
    page.wait_for_url(re.compile("/compare"))
    changes = {"row_clusters": None, "statistic": "pearson"}
    assert shown_job(page, site)["options"] == first["options"] | changes


def test_edges_sort_and_a_large_heatmap_zooms_to_names_and_opens_a_pair(page, site):
    z = planted_scores(210, 420)
    job = site.finished(site.submit(z, {"row_clusters": 2, "column_clusters": 2}))
    page.goto(f"{site.api.url}#/jobs/{job['id']}")
    listing = region(page, "Edges")
    for descending in (True, False):
        press(listing, re.compile(r"^z\b"))
        edge = edges(site, job["id"], sort="z", descending=descending)["items"][0]
        expect(listing.get_by_role("row").nth(1)).to_contain_text(edge["row"] + edge["column"])

    heatmap, tip = page.get_by_role("application"), page.get_by_role("tooltip")
    heatmap.click(position={"x": 700, "y": 500})
    expect(region(page, "Heatmap")).to_contain_text("Choose a cell to open its pair")
    heatmap.hover(position={"x": 100, "y": 100})
    row, column = tip.locator("strong").all_text_contents()
    heatmap.click(position={"x": 100, "y": 100})
    expect(page.get_by_role("heading", name=f"{row} and {column}")).to_be_visible()
    i, j = (int(re.search(r"\d+", name)[0]) - 1 for name in (row, column))
    expect(region(page, "Not a discovery at 5%")).to_contain_text(f"{np.abs(z[i, j]):.2f}, p = ")
    expect(region(page, "Samples")).to_contain_text("z-matrix")

    page.go_back()  # The zoom and the order are still there.
    expect(listing.locator("[aria-sort=ascending]")).to_have_text("z")
    press(page, "Show all")
    expect(region(page, "Heatmap")).to_contain_text("mean of several pairs")


def test_a_further_table_is_added_and_each_relation_is_read_by_any_dependence(page, site):
    study = simulate(
        "three_tables", weak_effect=0.6, overlap=0.8, n_rows=12, n_columns=16, n_cytokines=12
    )
    page.goto(site.api.url)
    page.get_by_text("Add a further table").click()
    page.get_by_label("Name of the table").fill("cytokines")
    page.keyboard.press("Enter")
    for name, table in study.inputs.given.items():
        choose(
            page, name.removeprefix("table.").capitalize(), f"{name}.csv", table.to_csv().encode()
        )
    further = slot(page, "Cytokines")
    expect(fact(page, "Cytokines", "Shared")).to_have_text("96 samples")
    further.get_by_text("Change how it is read").click()
    further.get_by_label("One of its features is a").fill("protein")
    further.get_by_label("Clusters", exact=True).fill("2-3")
    page.get_by_text("More options").click()
    page.get_by_label("Statistic").select_option("distance")
    job = run(page, site)
    assert {"label": "protein", "clusters": [2, 3]}.items() <= job["options"]["tables"][
        "cytokines"
    ].items()

    region(page, "Relations").get_by_role("link", name="Metabolites and proteins").click()
    found = edges(site, job["id"], relation="metabolites:cytokines")
    expect(region(page, "Edges")).to_contain_text(f"of {found['total']} edges")
    expect(page.get_by_role("article").first).not_to_contain_text("positive")
    assert len(pd.read_csv(io.BytesIO(saved(page, "edges.csv")))) == found["total"]
    assert_fits_a_phone(page)
    region(page, "Edges").get_by_role("row").nth(1).get_by_role("cell").last.click()
    expect(page.get_by_role("heading", name=found["items"][0]["column"])).to_be_visible()
    curve = page.get_by_role("img", name="As analysed").locator(".fitted")
    assert curve.get_attribute("d").count("L") > 10
    assert b"cytokine_" in saved(page, "Save SVG")
