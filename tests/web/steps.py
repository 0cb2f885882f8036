"""What a user does on the page."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from tests.service import exports

ARMS = ["antibiotic 10 mg twice daily", "antibiotic 50 mg twice daily"]
TIMES = "\N{MULTIPLICATION SIGN}"
OFF_SCREEN = """() => [...document.querySelectorAll("main :is(td, th, .plot, button)")]
  .filter((each) => each.getBoundingClientRect().right > innerWidth).length"""


def table(prefix, seed):
    values = np.random.default_rng(seed).lognormal(size=(40, 6))
    samples = pd.Index([f"S{k}" for k in range(40)], name="sample")
    return pd.DataFrame(values, samples, [f"{prefix}{k}" for k in range(6)])


def submitted(site, tables, options, name="A study"):
    """A finished job, sent through the API."""
    files = {input: (f"{input}.csv", own.to_csv()) for input, own in tables.items()}
    fields = {"options": json.dumps(options), "name": name}
    answer = site.client.post("/v1/jobs/upload", files=files, data=fields).raise_for_status()
    return site.finished(answer.json()["id"])


def visit(page, site, job, view=""):
    page.goto(f"{site.api.url}#/jobs/{job['id']}{view}")


def settle(page):
    expect(page.locator("[aria-busy=true]")).to_have_count(0)


def settle_drawing(page):
    """Plots are redrawn, and figures in sight begin to load, a frame after the change."""
    settle(page)
    page.evaluate(
        "() => new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)))"
    )
    settle(page)


def narrow_to(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    settle_drawing(page)
    expect(page.locator("html")).to_have_js_property("scrollWidth", width)


def assert_fits_a_phone(page):
    narrow_to(page, 360)
    page.wait_for_function(f"() => ({OFF_SCREEN})() === 0", timeout=20_000)
    page.set_viewport_size({"width": 1200, "height": 800})


def choose_tables(page, **tables):
    for name, own in tables.items():
        choose(page, name.capitalize(), f"{name}.csv", own.to_csv().encode())


def run(page, site, button="Run the analysis"):
    """Gives the job that it leads to."""
    before = page.url
    settle(page)
    press(page, button)
    page.wait_for_url(lambda url: url != before and "#/jobs/" in url)
    return shown_job(page, site)


def slot(page, title):
    return page.get_by_role("group", name=title, exact=True)


def region(page, title):
    return page.get_by_role("region", name=title, exact=True)


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def choose(page, title, name, content):
    file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
    page.get_by_label(f"{title} file", exact=True).set_input_files(file)


def choose_exports(page, *inputs):
    for input in inputs:
        choose(page, input.replace("_", " ").capitalize(), *exports.FILES[input])


def fact(page, title, term):
    return slot(page, title).locator(f"dt:text-is('{term}') + dd")


def shown_job(page, site):
    page.wait_for_url(re.compile("#/jobs/"))
    return site.finished(re.search(r"#/jobs/(\w+)", page.url)[1])


def edges(site, job_id, **params):
    return site.client.get(f"/v1/jobs/{job_id}/edges", params=params).raise_for_status().json()


def download(scope, name):
    with getattr(scope, "page", scope).expect_download() as started:
        scope.get_by_role("link", name=name).click()
    return started.value.suggested_filename, Path(started.value.path()).read_bytes()


def saved(scope, name):
    return download(scope, name)[1]
