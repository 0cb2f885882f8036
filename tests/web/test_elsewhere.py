"""The main path in Firefox, and behind a proxy that has a root path and asks for a key."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.service.steps import KEYS
from tests.support.nginx import proxy_to
from tests.web.steps import edges, press, region, saved, settle, shown_job


@pytest.fixture
def proxied(keyed, tmp_path):
    with proxy_to(keyed, tmp_path) as url:
        yield url


def enter_key(page, key):
    page.get_by_role("dialog").get_by_label("API key").fill(key)
    page.keyboard.press("Enter")


def test_the_main_path_behind_a_proxy_with_a_key(page, site, proxied):
    page.refusals.add(401)
    page.goto(proxied)
    dialog = page.get_by_role("dialog")
    press(dialog, "Not now")
    expect(dialog).to_be_visible()  # The form's first request asks again.
    press(dialog, "Not now")
    expect(page.get_by_role("alert")).to_contain_text("needs an API key")
    press(page, "API key")
    enter_key(page, KEYS["ann"])
    press(page, "Try the example")
    page.get_by_role("checkbox", name="batch").check()
    settle(page)
    press(page, "API key")
    press(dialog, "Forget my key")
    expect(dialog.get_by_role("button", name="Forget my key")).to_be_hidden()
    press(dialog, "Not now")
    press(page, "Run the analysis")
    enter_key(page, KEYS["ann"])  # Asked for in the middle of sending.
    job = shown_job(page, site)
    assert job["given_options"] == {"covariates": ["batch"]}
    total = edges(site, job["id"])["total"]
    expect(region(page, "Edges")).to_contain_text(f"of {total} edges at 5%")

    press(page, "API key")
    enter_key(page, "not-the-key")
    expect(dialog).to_contain_text("That key is not known here")
    press(dialog, "Not now")
    page.reload()  # The working key is still there.
    figures = region(page, "Figures")
    expect(region(page, "Edges")).to_contain_text("edges at 5%")  # Its rows move what is below.
    press(figures, "Scores")
    image = figures.get_by_role("img", name="histogram")
    assert image.evaluate("image => image.decode().then(() => image.naturalWidth)") > 300
    for name, start in {
        "report.html": b"<!doctype html",
        "results.zip": b"pk",
        "edges.csv": b"row,column",
        "edges.tsv": b"row\tcolumn",
        "edges.parquet": b"par1",
        "clusters.csv": b"cluster",
        "network.graphml": b"<graphml",
    }.items():
        assert start in saved(page, name)[:200].lower(), name
    region(page, "Edges").get_by_role("row").nth(1).get_by_role("link").first.click()
    expect(page.get_by_role("img", name="As measured")).to_be_visible()
    assert saved(page, "Save PDF").startswith(b"%PDF")

    press(page, "API key")
    press(dialog, "Forget my key")
    expect(page.get_by_text("As measured")).to_have_count(0)
    assert page.evaluate("sessionStorage.length") == 0


def test_the_main_path_in_firefox(site, tmp_path):
    """Playwright drives only its own build of Firefox, so Puppeteer drives the system's."""
    firefox = shutil.which("firefox")
    assert firefox, "firefox is not on the PATH; scripts/system-packages.sh installs it"
    command = ["node", Path(__file__).with_name("firefox.js"), firefox, site.api.url, tmp_path]
    seen = json.loads(
        subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=300).stdout
    )
    assert "firefox" in seen["browser"].lower()
    assert seen["complaints"] == []
    assert site.job(seen["job"])["given_options"] == {"covariates": ["batch"]}
    found = edges(site, seen["job"], alpha=0.25)["total"]
    assert f"of {found} edges at 25%" in seen["count"]
    assert seen["heatmapColours"] > 50
    assert (seen["nPoints"], seen["nColours"]) == (300, 2)
    [figure] = tmp_path.glob("*_pair_*_butyrate_by-group_FDR-0.25_180mm.pdf")
    assert figure.read_bytes().startswith(b"%PDF")
