"""Asking for time points, an outcome, paired groups and a series of z-matrices."""

from playwright.sync_api import expect

from bisbm_engine.simulate import simulate
from tests.web.steps import assert_fits_a_phone, choose_tables, press, region, run, slot


def fill_in_visits(page, site):
    study = simulate("dynamic", n_subjects=30, n_rows=8, n_columns=8)
    metadata = study.metadata.assign(
        stage=study.metadata.subject.str[-2:].astype(int) % 3,
        phase=["before" if visit < 3 else "after" for visit in study.metadata.visit],
    )
    page.goto(site.api.url)
    choose_tables(page, microbes=study.microbes, metabolites=study.metabolites, metadata=metadata)
    page.get_by_label("Subject", exact=True).select_option("subject")
    page.get_by_text("More options").click()
    page.get_by_label("Permutations").fill("40")


def test_time_and_an_outcome_are_sent_and_come_back_in_a_rerun(page, site):
    fill_in_visits(page, site)
    page.get_by_label("Follow over time").select_option("visit")
    review = region(page, "Before you run")
    expect(review).to_contain_text("4 time points, in this order: 1 (")
    expect(page.get_by_label("Compare two groups")).to_be_disabled()
    page.get_by_text("Choose the time points").click()
    page.get_by_label("Number of windows").select_option("2")
    expect(review).to_contain_text("2 time points, in this order: 1 to 2 (")
    page.get_by_label("Or the time points").fill("1\n4")
    expect(review).to_contain_text("Time points: 1; 4")
    page.get_by_label("Outcome to test").select_option("stage")
    page.get_by_label("How to treat the outcome").select_option("category")
    for _ in range(2):  # A covariate's coming and going leaves the outcome as groups.
        page.get_by_role("checkbox", name="sequencing_depth").click()
    assert_fits_a_phone(page)
    asked = {"time": "visit", "time_points": ["1", "4"], "outcome": "stage"}
    given = run(page, site)["given_options"]
    assert given.items() >= (asked | {"categorical_covariates": ["stage"]}).items()

    page.get_by_role("link", name="Run again").click()
    expect(page.get_by_label("Or the time points")).to_have_value("1\n4")
    press(page, "Remove this choice: Outcome to test modules against")
    again = run(page, site, "Run again")["options"]
    assert (again["time_points"], again["outcome"]) == (["1", "4"], None)
    assert again["categorical_covariates"] == []


def test_before_and_after_or_between_subjects(page, site):
    fill_in_visits(page, site)
    page.get_by_label("Compare two groups").select_option("phase")
    expect(region(page, "Study design")).to_contain_text("It changes within subjects")
    assert run(page, site)["status"] == "succeeded"
    page.get_by_role("link", name="Run again").click()
    page.get_by_label("Compare two groups", exact=True).select_option("")
    page.get_by_label("Question").select_option(label="What goes together between subjects")
    job = run(page, site, "Run again")
    assert (job["status"], job["options"]["subject_effect"]) == ("succeeded", "between")


def test_a_series_has_a_time_for_each_file(page, site):
    series = simulate("dynamic_scores", n_times=3, n_rows=20, n_columns=25).series
    names = ["gut_week12_z.csv", "gut_week0_z.csv", "gut_week4_z.csv"]
    page.goto(site.api.url)
    page.get_by_label("A series of matrices").check()
    press(page, "Run the analysis")
    expect(page.get_by_role("alert")).to_contain_text("Choose the files of the series first")
    page.get_by_label("Files of the series").set_input_files(
        [
            {"name": name, "mimeType": "text/csv", "buffer": z.to_csv().encode()}
            for name, z in zip(names, series.values(), strict=True)
        ]
    )
    review = region(page, "Before you run")
    expect(review).to_contain_text("3 time points, in this order: week0; week4; week12.")
    expect(slot(page, "z-scores at week4")).to_contain_text("20 microbes")
    assert_fits_a_phone(page)

    time = page.get_by_label(f"Time of {names[0]}")
    page.refusals = {422}
    for text, fault in {"week4": "Two files", "": "Give this file", "a/b": "cannot have"}.items():
        time.fill(text)
        press(page, "Run the analysis")
        expect(page.get_by_role("alert").first).to_contain_text(fault)
    time.fill("week8")
    job = run(page, site)
    assert job["inputs"] == dict(zip(["z.week8", "z.week0", "z.week4"], names, strict=True))
    expect(region(page, "Heatmap").get_by_label("Time", exact=True)).to_contain_text("week4week8")

    page.get_by_role("link", name="Run again").click()
    page.get_by_text("Set the order of the times").click()
    page.get_by_label("The times, in order").fill("week8\nweek4\nweek0")
    expect(review).to_contain_text("in this order: week8; week4; week0.")
    assert run(page, site, "Run again")["options"]["time_points"] == ["week8", "week4", "week0"]
