"""The page as a biologist uses it, in a real browser against a real service."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from service.example import example_folder
from tests.engine.present.samples import driven_tables
from tests.service import exports
from tests.support.deployments import planted_scores
from tests.web.steps import (
    choose,
    choose_exports,
    edges,
    fact,
    narrow_to,
    press,
    region,
    run,
    saved,
    shown_job,
    slot,
    table,
    visit,
)

MARKUP = "<script>alert(1)</script><img src=x>"
DROP = """(box, [name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  box.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));
}"""
COLOURED_PIXELS = """canvas => {
  const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let count = 0;
  for (let k = 0; k < data.length; k += 4)
    count += data[k + 3] > 128 && Math.abs(data[k] - data[k + 2]) > 25;
  return count;
}"""


def test_the_example_leads_to_a_result_that_follows_the_slider(page, site):
    page.goto(site.api.url)
    press(page, "Try the example")
    expect(slot(page, "Metadata")).to_contain_text("100 samples × 4 columns")  # noqa: RUF001
    expect(page.get_by_role("button", name="Run the analysis")).to_be_focused()
    page.get_by_role("checkbox", name="batch").check()
    page.get_by_text("More options").click()
    page.get_by_label("Permutations").fill("60")
    page.keyboard.press("Enter")
    job = shown_job(page, site)
    assert (job["options"]["covariates"], job["options"]["permutations"]) == (["batch"], 60)

    slider = page.get_by_role("slider", name="False discovery rate")
    total = edges(site, job["id"])["total"]
    expect(slider).to_have_attribute("aria-valuetext", f"5%: {total} discoveries")
    heatmap = page.get_by_role("application")
    heatmap.hover()
    coloured = heatmap.evaluate(COLOURED_PIXELS)
    slider.press("Home")
    stricter = edges(site, job["id"], alpha=0.001, page_size=16)
    assert 16 < stricter["total"] < 0.99 * total
    expect(slider).to_have_attribute("aria-valuetext", f"0.1%: {stricter['total']} discoveries")
    share_left = heatmap.evaluate(COLOURED_PIXELS) / coloured
    assert share_left == pytest.approx(stricter["total"] / total, abs=0.005)
    page.reload()
    listing = region(page, "Edges")
    expect(listing).to_contain_text(f"of {stricter['total']} edges at 0.1%")
    assert len(pd.read_csv(io.BytesIO(saved(page, "edges.csv")))) == stricter["total"]

    press(listing, "Next")
    sixteenth = stricter["items"][15]
    expect(listing).to_contain_text(re.compile("16.30 of"))
    expect(listing.get_by_role("row").nth(1)).to_contain_text(
        sixteenth["row"] + sixteenth["column"]
    )
    listing.get_by_label("Search").fill("roseburia")
    found = edges(site, job["id"], alpha=0.001, search="roseburia")["total"]
    expect(listing).to_contain_text(f"of {found} edges")
    slider.press("End")  # So few permutations let no block pass at 0.1%.
    module = page.get_by_role("article").first
    in_module = re.search(r"(\d+) of \d+ pair", module.inner_text())[1]
    module.get_by_role("link").click()
    expect(listing).to_contain_text(f"of {in_module} edges")


def test_names_stay_text_and_the_heatmap_names_its_cells(page, site):
    z = pd.DataFrame(planted_scores(12, 16)).add_prefix("m").rename(index=lambda k: f"{MARKUP}{k}")
    page.goto(site.api.url)
    page.get_by_label("A matrix of z-scores").check()
    slot(page, "z-scores").evaluate(DROP, ["<b>z.csv", z.to_csv()])
    expect(slot(page, "z-scores")).to_contain_text(f"{MARKUP}0")
    page.get_by_label("Name", exact=True).fill(MARKUP)
    job = run(page, site)
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(region(page, "Edges")).to_contain_text(MARKUP)
    expect(region(page, "Modules")).to_contain_text(MARKUP)

    cells = site.client.get(f"/v1/jobs/{job['id']}/heatmap").json()
    heatmap, tip = page.get_by_role("application"), page.get_by_role("tooltip")

    def expect_cell(i, j):
        row, column = cells["rows"][i]["names"][0], cells["columns"][j]["names"][0]
        expect(tip.locator("strong")).to_have_text([row, column])
        expect(tip).to_contain_text(f"{abs(z.loc[row, column].round(3)):.2f}, q = ")

    heatmap.hover(position={"x": 25, "y": 25})
    expect_cell(0, 0)
    heatmap.press("ArrowDown")
    heatmap.press("End")
    expect_cell(1, 15)
    expect(page.locator("#announcer")).to_contain_text(cells["rows"][1]["names"][0])
    assert page.locator("main script, main b, main img[src=x]").count() == 0
    narrow_to(page, 380)


def test_a_sheet_is_asked_for_and_labels_inside_a_table_make_groups(page, site):
    workbook = io.BytesIO()
    with pd.ExcelWriter(workbook) as writer:
        for seed, sheet in enumerate(["pilot", "main study"]):
            table("taxon", seed).to_excel(writer, sheet_name=sheet)
    metabolites = table("acid", 2)
    metabolites.insert(0, "Label", ["sick", "well"] * 20)
    page.goto(site.api.url)
    press(page, "Run the analysis")
    expect(page.get_by_text("Choose a file of microbes and one of metabolites")).to_be_visible()
    choose(page, "Microbes", "taxa.xlsx", workbook.getvalue())
    microbes = slot(page, "Microbes")
    expect(microbes.get_by_role("alert")).to_contain_text("several sheets")
    press(microbes, "main study")
    expect(fact(page, "Microbes", "Sheet")).to_have_text("main study (others: pilot)")
    choose(page, "Metabolites", "acids.csv", metabolites.to_csv().encode())
    page.get_by_label("Compare two groups", exact=True).select_option("Label")
    page.get_by_label("Group of sick").select_option("second")
    press(page, "Run the analysis")
    expect(page.get_by_text("at least one level of “Label” in each group")).to_be_visible()
    page.get_by_label("Group of well").select_option("first")
    page.get_by_text("More options").click()
    page.get_by_label("Permutations").fill("5")
    job = run(page, site)
    options = job["options"]
    assert options["microbe_sheet"] == "main study"
    assert options["compare"] == {"column": "Label", "first": ["well"], "second": ["sick"]}
    expect(region(page, "Warnings")).to_contain_text("may not hold. With 5 permutations")
    page.get_by_role("slider").press("Home")
    assert edges(site, job["id"], alpha=0.001)["total"] == 0
    expect(region(page, "Edges")).to_contain_text("No edge is found at 0.1%")


def test_files_are_previewed_together_and_run_as_previewed(page, site):
    page.goto(site.api.url)
    choose_exports(page, "metadata")
    expect(fact(page, "Metadata", "Samples")).to_contain_text("kit0")
    expect(slot(page, "Microbe annotations")).to_be_hidden()
    page.get_by_text("Add a taxonomy").click()
    choose_exports(page, "microbes", "metabolites", "microbe_annotations", "metabolite_annotations")
    expect(fact(page, "Metabolite annotations", "Describes")).to_contain_text("3 features")
    expect(fact(page, "Metadata", "Samples")).to_contain_text("S00")
    expect(fact(page, "Metadata", "Id column")).to_have_text("tube")
    for term, text in {"Shared": "22 samples", "Header row": "3", "Block": "B4:W8"}.items():
        expect(fact(page, "Metabolites", term)).to_have_text(text)

    page.get_by_text("More options").click()
    page.get_by_label("Features to keep").fill("ASV0\nC0\nC1")
    slot(page, "Metabolites").get_by_text("Change how it is read").click()
    slot(page, "Metabolites").get_by_label("Header row").fill("3")
    slot(page, "Metabolites").get_by_label("Block of values").fill("B4:U8")
    page.keyboard.press("Enter")
    expect(fact(page, "Microbes", "Shared")).to_have_text("20 samples")
    narrow_to(page, 390)
    job = run(page, site)
    assert job["inputs"].keys() == exports.FILES.keys()
    assert job["options"]["metabolite_header_row"] == 3
    assert job["options"]["keep_features"] == ["ASV0", "C0", "C1"]
    assert site.client.get(job["links"]["result"]).json()["n_samples"] == 20


def test_a_fault_stays_in_its_own_slot(page, site):
    page.goto(site.api.url)
    choose(page, "Microbes", "empty.csv", b"\n")
    choose_exports(page, "metabolites", "metadata")
    expect(slot(page, "Metadata")).to_contain_text("24 samples")
    expect(fact(page, "Metabolites", "Block")).to_have_text("B4:W8")
    expect(slot(page, "Microbes").get_by_role("alert")).to_contain_text("empty.csv")
    expect(page.locator(".error")).to_have_count(1)

    choose_exports(page, "microbes")
    metadata = slot(page, "Metadata")
    metadata.get_by_text("Change how it is read").click()
    metadata.get_by_label("Header row").fill("0")  # This problem names an option, and no input.
    page.keyboard.press("Enter")
    expect(metadata.get_by_role("alert")).to_contain_text("metadata_header_row")
    expect(metadata.get_by_label("Header row")).to_have_attribute("aria-invalid", "true")
    expect(fact(page, "Microbes", "Shared")).to_have_text("22 samples")
    expect(page.locator(".error")).to_have_count(1)
    press(page, "Remove the metabolites file")
    expect(fact(page, "Microbes", "Shared")).to_have_count(0)
    expect(fact(page, "Microbes", "Block")).to_have_text("B2:G25")


def test_a_likely_subject_is_pointed_out_and_can_be_chosen(page, site):
    metadata = "sample,patient_id\n" + "".join(f"S{k},P{k // 4}\n" for k in range(40))
    page.goto(site.api.url)
    choose(page, "Microbes", "taxa.csv", table("taxon", 0).to_csv().encode())
    choose(page, "Metabolites", "acids.csv", table("acid", 1).to_csv().encode())
    choose(page, "Metadata", "visits.csv", metadata.encode())
    nudge = region(page, "Study design").get_by_text("looks like a subject")
    expect(nudge).to_be_visible()
    page.get_by_label("Subject", exact=True).select_option("patient_id")
    expect(nudge).to_be_hidden()
    page.get_by_label("Question", exact=True).select_option("overall")
    press(page, "Run the analysis")
    options = shown_job(page, site)["options"]
    assert (options["subject"], options["subject_effect"]) == ("patient_id", "overall")
    expect(region(page, "Modules")).to_contain_text("No block passes as a module at 5%")
    expect(region(page, "Confounder check")).to_have_count(0)


def test_a_feature_and_then_the_gradient_are_adjusted_for(page, site):
    microbes, metabolites, _ = driven_tables()
    page.goto(site.api.url)
    for title, frame in {"Microbes": microbes, "Metabolites": metabolites}.items():
        choose(page, title, f"{title}.csv", frame.to_csv().encode())
    expect(page.get_by_role("checkbox", name="community_gradient main axes")).to_be_visible()
    page.get_by_label("A feature to adjust for").fill("acid17")
    page.get_by_label("A feature to adjust for").press("Enter")
    feature = page.get_by_role("checkbox", name="acid17 the metabolite, which is then not tested")
    expect(feature).to_be_checked()
    job = run(page, site)
    check = region(page, "Confounder check")
    gradient = site.client.get(job["links"]["result"]).json()["gradient"]
    expect(check).to_contain_text(gradient["sentence"])
    press(check, "Adjust and compare")
    page.wait_for_url(re.compile("/compare"))
    again = shown_job(page, site)
    assert again["options"]["covariates"] == ["acid17", "community_gradient"]
    visit(page, site, again, "/rerun")
    expect(feature).to_be_checked()


def test_a_narrowed_study_shows_its_confounder_and_modules_that_follow_the_slider(page, site):
    microbes, metabolites, metadata = driven_tables()
    metadata["site"] = ["north"] * 50 + ["south"] * 10
    page.goto(site.api.url)
    tables = {"Microbes": microbes, "Metabolites": metabolites, "Metadata": metadata}
    for title, frame in tables.items():
        choose(page, title, f"{title}.csv", frame.to_csv().encode())
    page.get_by_role("checkbox", name="sample_order").check()
    page.get_by_label("Take a subset", exact=True).select_option("site")
    press(page, "Run the analysis")
    expect(page.get_by_text("Keep at least one level of “site”")).to_be_visible()
    page.get_by_role("checkbox", name="north").check()
    page.get_by_text("More options").click()
    page.get_by_label("Samples to leave out").fill("007\n S1 \n")
    page.get_by_label("Features to leave out").fill("acid17")
    job = run(page, site)
    assert {
        "covariates": ["sample_order"],
        "subset": {"column": "site", "levels": ["north"]},
        "exclude_samples": ["007", "S1"],
        "exclude_features": ["acid17"],
    }.items() <= job["options"].items()

    confounders = site.client.get(job["links"]["result"]).json()["confounders"]
    diet = next(each for each in confounders if each["name"] == "<i>diet")
    rows = region(page, "Confounder check").get_by_role("row")
    cells = rows.filter(has_text="diet").get_by_role("cell")
    expect(cells).to_have_text(
        ["<i>diet Suspect", f"{diet['n_remaining']}", f"{diet['n_expected']}", "Adjust"]
    )
    modules, card = (
        site.client.get(job["links"]["modules"]).json()["items"],
        region(page, "Modules"),
    )
    expect(card.get_by_role("article")).to_have_count(len(modules))
    for text in ("q = 0.0100", "; ".join(modules[0]["rows"][:4]), "Follows most: <i>diet"):
        expect(card.get_by_role("article").first).to_contain_text(text)
    assert len(pd.read_csv(io.BytesIO(saved(page, "sample_scores.csv")))) == 48
    page.get_by_role("slider").press("Home")
    expect(card).to_contain_text("No block can be a module at 0.1%")
    expect(card.get_by_role("article")).to_have_count(0)


def test_blocks_that_could_not_be_tested_are_not_called_modules(page, site):
    random = np.random.default_rng(0)
    z = random.normal(size=(20, 3)) @ random.normal(size=(3, 30)) / 2  # Far from independent.
    z[:6, :8] += 12
    job = site.finished(site.submit(z, {"row_clusters": 2, "column_clusters": 2}))
    page.goto(f"{site.api.url}#/jobs/{job['id']}")
    card = region(page, "Blocks with discoveries")
    expect(card).to_contain_text("Blocks were not tested")
    expect(card.get_by_role("article").first).to_contain_text("48 of 48 pairs")
    expect(page.get_by_text("Modules", exact=True)).to_have_count(0)
    expect(page.get_by_role("link", name="sample_scores.csv")).to_have_count(0)


def test_a_running_job_is_found_in_the_list_canceled_and_deleted(page, site):
    page.refusals.add(404)
    page.goto(site.api.url)
    job_id = site.start_endless_job()
    page.get_by_role("link", name="Jobs").click()
    expect(page.get_by_role("heading", name="Jobs")).to_be_focused()
    page.get_by_role("row").filter(has_text="Running").get_by_role("link").click()
    expect(page.get_by_text("Finding clusters")).to_be_visible()
    press(page, "Cancel")
    expect(page.get_by_text("This job was canceled")).to_be_visible()
    assert site.job(job_id)["status"] == "canceled"
    page.once("dialog", lambda dialog: dialog.accept())
    press(page, "Delete")
    expect(page.get_by_role("heading", name="Jobs")).to_be_visible()
    page.go_back()
    expect(page.get_by_role("alert")).to_contain_text(
        site.client.get(f"/v1/jobs/{job_id}").json()["detail"]
    )


def test_the_policy_stops_inline_script_and_style(page, site):
    page.goto(site.api.url)
    page.evaluate("""() => {
      document.body.setAttribute("style", "display: none");
      try { document.body.innerHTML = "<b>"; } catch {}
    }""")
    expect(page.get_by_role("heading", level=1)).to_be_visible()
    assert any("style-src" in complaint for complaint in page.complaints)
    page.complaints.clear()
    assert "unsafe" not in site.client.get("/").headers["Content-Security-Policy"]
    for path in ("/web/index.html", "/web/nothing.js", "/web/..%2Fapp.py", "/web/types.d.ts"):
        assert site.client.get(path).status_code == 404


def test_the_example_is_served_as_it_is_bundled(site):
    for file in example_folder().glob("*.csv"):
        assert site.client.get(f"/v1/example/{file.name}").content == file.read_bytes()
    assert "'metadata'" in site.client.get("/v1/example/taxa.csv").json()["detail"]


def test_values_that_were_not_measured_are_said_and_left_out_of_a_pair(page, site):
    microbes, metabolites = table("taxon", 0), table("acid", 1)
    metabolites["acid0"] = microbes.taxon0 / microbes.taxon1 + metabolites.acid0 / 100
    metabolites.iloc[:12, :4] = np.nan
    page.goto(site.api.url)
    for title, frame in (("Microbes", microbes), ("Metabolites", metabolites)):
        choose(page, title, "table.csv", frame.to_csv().encode())
    expect(fact(page, "Metabolites", "Missing")).to_contain_text("48 not measured")
    press(page, "Run the analysis")
    shown_job(page, site)
    listing = region(page, "Edges")
    expect(listing.get_by_role("columnheader", name="Samples")).to_be_visible()
    listing.get_by_role("row").filter(has_text="acid0").first.get_by_role("link").first.click()
    expect(page.get_by_text("Both in 28 of the 40 samples")).to_be_visible()
