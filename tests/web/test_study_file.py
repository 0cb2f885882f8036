"""One R file as a whole job, on the page."""

import re

from playwright.sync_api import expect

from tests.engine.read.r_files import FOLDER
from tests.web.steps import choose, fact, press, run, slot


def test_one_file_supplies_every_table_and_comes_back_in_a_rerun(page, site):
    page.goto(site.api.url)
    page.get_by_label("One R file of them all").check()
    choose(page, "Study", "multi.rds", (FOLDER / "multi.rds").read_bytes())
    expect(fact(page, "Metabolites", "Experiment")).to_contain_text("metabolome (others: gut")
    page.get_by_text("Add a further table").click()
    page.get_by_label("Name of the table").fill("immune")
    press(page, "Add the table")
    expect(slot(page, "Immune")).to_contain_text("several experiments could be meant")
    press(slot(page, "Immune"), "cytokines")
    expect(fact(page, "Immune", "Shared")).to_have_text("22 samples")
    expect(page.locator(".planned .estimate")).to_have_text(
        re.compile(r"about \d+ seconds? of proc")
    )
    job = run(page, site)
    assert (job["status"], job["inputs"]) == ("succeeded", {"study": "multi.rds"})

    page.get_by_role("link", name="Run again").click()
    expect(fact(page, "Immune", "Experiment")).to_contain_text("cytokines")
    again = run(page, site, "Run again")
    assert again["options"]["tables"]["immune"]["experiment"] == "cytokines"
