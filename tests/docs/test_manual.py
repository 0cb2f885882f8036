"""The manual's examples run as written, and what it refers to exists."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from bisbm_engine import Options
from tests.support.deployments import BISBM, environment
from worker.settings import Settings

ROOT = Path(__file__).resolve().parents[2]
PAGES = {
    path: path.read_text() for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
}
INTERPRETERS = {"sh": ["bash", "-euc"], "python": [sys.executable, "-c"], "r": ["Rscript", "-e"]}
EXAMPLES = [
    pytest.param(language, code, id=f"{path.stem}-{number}")
    for path, text in PAGES.items()
    for number, (language, code) in enumerate(
        re.findall(r"<!-- run -->\n```(\w+)\n(.*?)```", text, re.DOTALL)
    )
]


@pytest.fixture(scope="module")
def address(site):
    return site.api.url.removeprefix("http://")


def test_there_are_examples_in_each_language():
    assert {example.values[0] for example in EXAMPLES} == set(INTERPRETERS)


@pytest.mark.parametrize(("language", "code"), EXAMPLES)
def test_an_example_runs(language, code, address, tmp_path, request):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    env = environment() | {"PATH": f"{BISBM.parent}{os.pathsep}{os.environ['PATH']}"}
    if language == "r":
        env |= request.getfixturevalue("r_library")
    command = [*INTERPRETERS[language], code.replace("localhost:8000", address)]
    done = subprocess.run(
        command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout
    assert "urn:bisbm:problem" not in done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / file).resolve() if file else page
        assert target.exists(), file
        headings = re.findall(r"(?m)^#+ (.*)", PAGES.get(target, ""))
        assert anchor in [
            "",
            *(re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings),
        ]


def test_every_setting_and_option_is_documented():
    deployment, everything = PAGES[ROOT / "docs" / "deployment.md"], "".join(PAGES.values())
    assert [name for name in Settings.model_fields if f"`{name}`" not in deployment] == []
    assert [name for name in Options.model_fields if f"`{name}" not in everything] == []
