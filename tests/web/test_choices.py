"""The form keeps what its user chose, shows all of it, and sends nothing else."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.engine.rates import QUICK
from tests.support.deployments import QUICK_OPTIONS, planted_scores
from tests.web.steps import (
    TIMES,
    choose,
    choose_tables,
    fact,
    press,
    region,
    run,
    settle,
    shown_job,
    slot,
    submitted,
    table,
    visit,
)


def visits():
    """Ten more samples than the tables have."""
    columns = {
        "person": np.arange(50) // 4,
        "age": np.arange(50.0) ** 0.5,
        "arm": [*"aaaabbbb" * 7][:50],
    }
    return pd.DataFrame(columns, pd.Index([f"S{k}" for k in range(50)], name="sample"))


def choices(page):
    return page.get_by_role("list", name="Your choices").get_by_role("listitem")


def n_jobs(site):
    return len(site.client.get("/v1/jobs", params={"page_size": 500}).json()["items"])


@pytest.fixture
def form(page, site):
    page.goto(site.api.url)
    choose_tables(page, microbes=table("taxon", 0), metabolites=table("acid", 1), metadata=visits())
    expect(page.get_by_role("checkbox", name="age")).to_be_visible()
    settle(page)
    return page


def test_a_design_outlasts_its_columns_and_no_job_runs_without_it(form, site):
    page, before = form, n_jobs(site)
    page.refusals |= {0, 422}
    subject, age = (
        page.get_by_label("Subject", exact=True),
        page.get_by_role("checkbox", name="age"),
    )
    subject.select_option("person")
    age.check()

    def expect_it_kept():
        expect(subject.locator(":checked")).to_have_text("person (not among the columns just now)")
        expect(age).to_be_checked()
        expect(choices(page)).to_contain_text(["Subject: person", "Adjust for: age"])

    choose(page, "Metadata", "wrong.csv", b"sample,colour\nS0,red\nS1,blue\n")
    expect_it_kept()
    press(page, "Run the analysis")
    expect(page.get_by_role("alert").filter(has_text="does not exist")).to_be_focused()
    assert n_jobs(site) == before

    page.route("**/preview", lambda route: route.abort())
    choose_tables(page, metadata=visits())
    expect(region(page, "Files").get_by_role("alert")).to_contain_text("did not answer")
    expect(page.locator(".slot [role=alert]")).to_have_count(0)  # No one file is blamed.
    expect_it_kept()
    page.unroute("**/preview")
    press(page, "Try again")
    expect(subject.locator(":checked")).to_have_text("person")
    assert run(page, site)["given_options"] == {"subject": "person", "covariates": ["age"]}


def test_a_new_analysis_and_the_example_start_afresh_and_back_finds_the_sent_form(form, site):
    page = form
    page.get_by_label("Name", exact=True).fill("First")
    page.get_by_text("More options").click()
    page.get_by_label("Permutations", exact=True).fill("25")
    run(page, site)
    page.go_back()
    expect(page.get_by_label("Permutations", exact=True)).to_be_visible()
    expect(choices(page)).to_contain_text(["Permutations: 25"])

    page.get_by_role("link", name="New analysis").click()
    expect(page.get_by_text("Every option has its default")).to_be_visible()
    expect(page.get_by_label("Name", exact=True)).to_have_value("")
    expect(page.get_by_text("microbes.csv")).to_have_count(0)
    page.get_by_label("Name", exact=True).fill("Second")
    page.get_by_label("False discovery rate (%)").fill("150")
    expect(page.get_by_role("alert")).to_contain_text("enter a percentage between 0% and 100%")
    press(page, "Try the example")
    expect(page.get_by_text("The example has replaced")).to_be_visible()
    expect(choices(page)).to_have_count(0)
    expect(page.get_by_label("Name", exact=True)).to_have_value("Example: a simulated gut study")


def test_a_choice_with_no_effect_is_kept_aside_and_one_that_conflicts_stops_the_job(form, site):
    page = form
    page.get_by_label("Subject", exact=True).select_option("person")
    page.get_by_text("More options").click()
    page.get_by_label("Statistic", exact=True).select_option("distance")
    expect(region(page, "Study design").get_by_role("alert")).to_contain_text("no true null")
    press(page, "Run the analysis")
    expect(region(page, "Study design").get_by_role("alert")).to_be_focused()
    expect(page.get_by_label("Compare two groups", exact=True)).to_be_disabled()
    expect(page.get_by_role("checkbox", name="age")).to_have_count(0)

    page.get_by_label("A matrix of z-scores").check()
    choose(page, "z-scores", "z.csv", pd.DataFrame(planted_scores(8, 10)).to_csv().encode())
    expect(choices(page).filter(has_text="Not used just now")).to_have_count(5)  # With three files.
    job = run(page, site)
    assert (job["given_options"], list(job["inputs"])) == ({}, ["z"])
    page.go_back()
    page.get_by_label("Tables of samples").check()
    expect(page.get_by_label("Subject", exact=True)).to_have_value("person")


def test_the_counts_are_those_that_the_job_will_have(form, site):
    page = form
    page.get_by_label("Compare two groups", exact=True).select_option("arm")
    page.get_by_text("More options").click()
    page.get_by_label("Samples to leave out", exact=True).fill("S0\nS1\nS4")
    design = region(page, "Study design")
    expect(design).to_contain_text("a 18 samples")
    expect(design).to_contain_text("b 19 samples")
    expect(region(page, "Before you run")).to_contain_text(
        f"6 microbes {TIMES} 6 metabolites, over 37 samples (18 and 19)"
    )
    assert site.client.get(run(page, site)["links"]["result"]).json()["group_sizes"] == [18, 19]


def test_sheets_and_blocks_are_offered_before_any_wrong_entry(form):
    page, acids = form, table("acid", 1).T
    blocks = pd.concat([acids.add_suffix(" Area"), (acids / 2).add_suffix(" Height")], axis=1)
    workbook = io.BytesIO()
    with pd.ExcelWriter(workbook) as writer:
        pd.DataFrame({"Read me": ["Peaks of 2024"]}).to_excel(
            writer, sheet_name="About", index=False
        )
        blocks.rename_axis("Name").to_excel(writer, sheet_name="Peaks")
    choose(page, "Metabolites", "peaks.xlsx", workbook.getvalue())
    expect(fact(page, "Metabolites", "Sheet")).to_have_text("Peaks (others: About)")
    box = slot(page, "Metabolites")
    box.get_by_text("Change how it is read").click()
    expect(box.get_by_role("button", name="About", exact=True)).to_be_visible()
    press(box, "Height")
    expect(fact(page, "Metabolites", "Block")).to_contain_text("Height (others: Area)")
    expect(choices(page)).to_contain_text(["Metabolites: Block of values: Height"])


def test_a_further_table_is_renamed_with_its_file_and_options_and_can_be_removed(form):
    page = form
    page.get_by_text("Add a further table").click()
    page.get_by_label("Name of the table").fill("lipds")
    page.keyboard.press("Enter")
    choose_tables(page, lipds=table("lipid", 2))
    slot(page, "Lipds").get_by_text("Change how it is read").click()
    slot(page, "Lipds").get_by_label("Keep features found in").fill("35")
    page.get_by_role("checkbox", name="total_lipds").check()
    page.refusals.add(422)
    page.get_by_label("New name for lipds").fill("2 lipids")
    press(page, "Rename lipds")
    expect(page.get_by_role("alert")).to_contain_text("cannot be named '2 lipids'")
    page.get_by_label("New name for lipds").fill("lipids")
    press(page, "Rename lipds")
    expect(fact(page, "Lipids", "Shared")).to_have_text("40 samples")
    expect(choices(page)).to_contain_text(["Lipids: Keep features found in: 35%", "total_lipids"])
    expect(region(page, "Before you run")).to_contain_text("Microbes and lipids")
    assert "table.lipids" not in page.locator("main").text_content()
    press(page, "Remove lipids")
    expect(slot(page, "Lipids")).to_have_count(0)
    expect(choices(page)).to_have_text([re.compile("Adjust for: total_lipids")])


def test_a_rerun_starts_from_the_same_model(page, site):
    tables = {"microbes": table("taxon", 0), "metabolites": table("acid", 1), "metadata": visits()}
    given = QUICK | {"covariates": ["total_lipids"], "tables": {"lipids": {"clusters": 1}}}
    job = submitted(site, tables | {"table.lipids": table("lipid", 2)}, given)
    visit(page, site, job, "/rerun")
    expect(page.get_by_role("checkbox", name="total_lipids typical level")).to_be_checked()
    expect(slot(page, "Lipids").get_by_label("Clusters", exact=True)).to_have_value("1")
    page.get_by_role("checkbox", name="age").check()
    press(page, "Remove this choice: Clusters of the second table")
    del given["column_clusters"]
    page.get_by_role("link", name="The job").click()
    expect(page.get_by_role("slider")).to_be_visible()
    page.go_back()
    held = []
    page.route("**/rerun", lambda route: held.append(route), times=1)
    with page.expect_request("**/rerun"):
        press(page, "Run again")
    page.get_by_role("link", name="The job").click()
    expect(page.get_by_role("slider")).to_be_visible()
    page.go_back()
    expect(page.get_by_text("Sending…")).to_be_visible()
    held[0].continue_()
    page.wait_for_url(re.compile("/compare"))
    again = shown_job(page, site)
    assert again["given_options"] == given | {"covariates": ["total_lipids", "age"]}

    visit(page, site, site.finished(site.submit(planted_scores(8, 10), QUICK_OPTIONS)), "/rerun")
    expect(page.get_by_label("Seed", exact=True)).to_be_visible()
    expect(page.get_by_label("Permutations", exact=True)).to_have_count(0)
    expect(region(page, "Study design")).to_have_count(0)


def test_a_form_cannot_change_while_it_is_sent_and_stays_as_it_was_sent(form, site):
    page, held = form, []
    subject = page.get_by_label("Subject", exact=True)
    subject.select_option("person")
    page.route("**/upload", lambda route: held.append(route), times=1)
    with page.expect_request("**/upload"):
        press(page, "Run the analysis")
    for link in ("Jobs", "New analysis"):
        page.get_by_role("link", name=link).click()
    expect(page.get_by_text("Sending…")).to_be_visible()
    expect(page.get_by_role("button", name="Clear the form")).to_be_disabled()
    subject.focus()
    expect(subject).not_to_be_focused()
    held[0].continue_()
    first = shown_job(page, site)
    assert first["given_options"] == {"subject": "person"}

    page.go_back()
    subject.select_option("")
    page.get_by_role("checkbox", name="age").check()
    assert run(page, site)["given_options"] == {"covariates": ["age"]}
    page.goto(f"{site.api.url}#/?sent={first['id']}")
    expect(choices(page)).to_contain_text(["Subject: person"])
    expect(choices(page)).to_have_count(1)


def test_a_preview_is_of_every_option_and_its_old_counts_give_way(form):
    page, held = form, []
    counts = page.get_by_text("over 40 samples")
    expect(counts).to_be_visible()
    page.get_by_text("More options").click()
    page.get_by_label("Permutations", exact=True).fill("25")
    page.route("**/preview", lambda route: held.append(route), times=1)
    with page.expect_request("**/preview"):
        page.get_by_label("Samples to leave out", exact=True).fill("S0")
    expect(region(page, "Before you run").get_by_text("Loading…")).to_be_visible()
    expect(counts).to_be_hidden()
    page.evaluate("""() => {
      const real = fetch;
      window.fetch = (url, init) => {
        if (String(url).endsWith("/preview")) window.sent = init.body.get("options");
        return real(url, init);
      };
    }""")
    page.get_by_label("Samples to leave out", exact=True).fill("S0\nS1")
    expect(page.get_by_text("over 38 samples")).to_be_visible()
    assert json.loads(page.evaluate("sent")) == {
        "permutations": 25,
        "exclude_samples": ["S0", "S1"],
    }


def test_an_upload_whose_answer_is_lost_makes_one_job(form, site):
    page, before = form, n_jobs(site)
    page.evaluate("""() => {
      const real = fetch;
      window.fetch = async (url, init) => {
        const answer = await real(url, init);
        if (!String(url).endsWith("/upload")) return answer;
        window.fetch = real;
        throw new TypeError("The answer was lost.");
      };
    }""")
    press(page, "Run the analysis")
    expect(page.get_by_role("alert")).to_contain_text("did not answer")
    assert n_jobs(site) == before + 1
    run(page, site)
    assert n_jobs(site) == before + 1
