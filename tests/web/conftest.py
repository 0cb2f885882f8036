"""One Chromium, and a fresh tab for each test."""

import re
import shutil

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from service.example import example_folder
from tests.service.steps import KEYS
from tests.support.deployments import Bisbm
from tests.web.steps import ARMS, submitted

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
    path = shutil.which("chromium-headless-shell") or shutil.which("chromium")
    assert path, "chromium is not on the PATH; scripts/system-packages.sh installs it"
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE_FLAGS)


@pytest.fixture(scope="session")
def keyed(site):
    """A second API over the site's data. The key named `local` owns the jobs made with none."""
    settings = {"api_keys": f"local:{KEYS['ann']}", "root_path": "/lab/bisbm"}
    with Bisbm("api", site.data_dir.parent, **settings) as server:
        yield server.url.removesuffix("/lab/bisbm")


@pytest.fixture(scope="session")
def study(site):
    """The example, with long levels, many levels, gaps in a confounder, and a rare microbe."""
    names = ("microbes", "metabolites", "metadata")
    tables = {name: pd.read_csv(example_folder() / f"{name}.csv", index_col=0) for name in names}
    metadata = tables["metadata"]
    metadata["arm"], metadata["cage"] = ARMS * 50, [f"cage {k % 12}" for k in range(100)]
    metadata["fibre"] = metadata.fibre.mask(metadata.index < "S016")
    tables["microbes"]["Parabacteroides rarus"] = [9] * 5 + [0] * 95
    return submitted(site, tables, {"permutations": 40}, "Gut study")


@pytest.fixture
def page(browser):
    """Fails the test on any script, console or policy error, or a request to another origin.

    Chromium logs every refused request, so a test lists those it means to cause in `refusals`.
    One that gets no answer counts as 0.
    """
    with browser.new_context(viewport={"width": 1200, "height": 800}) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.refusals, complaints, origins = set(), [], set()

        def heard(message):
            status = re.match(
                r"Failed to load resource: (?:.* status of (\d+)|net::)", message.text
            )
            if message.type == "error" and not (status and int(status[1] or 0) in page.refusals):
                complaints.append(f"{message.text} {message.location['url']}")

        page.on("console", heard)
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("request", lambda request: origins.add(request.url.split("/")[2]))
        page.complaints = complaints
        yield page
    assert complaints == []
    assert len(origins) == 1
