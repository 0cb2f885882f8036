"""What a user does on the page."""

import re
from pathlib import Path

from tests.service import exports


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


def saved(page, name):
    with page.expect_download() as download:
        page.get_by_role("link", name=name).click()
    return Path(download.value.path()).read_bytes()
