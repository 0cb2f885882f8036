"""One Chromium, and a fresh tab for each test."""

import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.service.steps import KEYS
from tests.support.deployments import Bisbm

# Without these, Chromium calls its maker's servers at every start.
OFFLINE_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 120_000  # The first job may have to compile the kernels.


# For a module only: Playwright's event loop would be in the way of other tests' own.
@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium")
    assert path, "chromium is not on the PATH; scripts/system-packages.sh installs it"
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE_FLAGS)


@pytest.fixture
def keyed_url(site):
    """A second API over the site's data. The key named `local` owns the jobs made with none."""
    settings = {"api_keys": f"local:{KEYS['ann']}", "root_path": "/lab/bisbm"}
    with Bisbm("api", site.data_dir.parent, **settings) as server:
        yield server.url.removesuffix("/lab/bisbm") + "/lab/bisbm"


@pytest.fixture
def page(browser):
    """Fails the test on any script, console or policy error, or a request to another origin.

    Chromium logs every refused request, so a test lists those it means to cause in `refusals`.
    """
    with browser.new_context(viewport={"width": 1200, "height": 800}) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.refusals, complaints, origins = set(), [], set()

        def heard(message):
            status = re.match(r"Failed to load resource: .* status of (\d+)", message.text)
            if message.type == "error" and not (status and int(status[1]) in page.refusals):
                complaints.append(f"{message.text} {message.location['url']}")

        page.on("console", heard)
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("request", lambda request: origins.add(request.url.split("/")[2]))
        page.complaints = complaints
        yield page
    assert complaints == []
    assert len(origins) == 1
