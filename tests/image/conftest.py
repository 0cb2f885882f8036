"""`make test-image` runs these tests. docs/containers.md has its settings."""

import os
import tempfile
from pathlib import Path

import pytest

from tests.image import bases
from tests.image.engine import Engine
from tests.image.stack import ROOT, Stack

REGISTRY = os.environ.get("IMAGE_REGISTRY") or "none"
_FINDINGS = []


def pytest_terminal_summary(terminalreporter):
    for line in _FINDINGS:
        terminalreporter.write_line(line)


@pytest.fixture(scope="session")
def report():
    """Adds a line to the end of the run's output."""
    return _FINDINGS.append


@pytest.fixture(scope="session")
def sandbox():
    if "SANDBOX" not in os.environ:
        pytest.exit("These tests start a Docker engine. Run them with `make test-image`.", 2)
    return Path(os.environ["SANDBOX"])


@pytest.fixture(scope="session")
def engine(sandbox, report):
    images = Path(os.environ.get("IMAGE_CACHE") or sandbox / "images").resolve()
    is_local = REGISTRY == "none" or REGISTRY.startswith("127.")
    with Engine(sandbox, images, may_pull=not is_local) as engine:
        # Those that an interrupted run left in the cache.
        engine.shell("docker ps --all --quiet | xargs -r docker rm --force")
        engine.shell("docker volume ls --quiet | xargs -r docker volume rm")
        for name in bases.named_in(ROOT):
            report(f"{name} is {bases.provide(engine, name, REGISTRY)}")
        yield engine


@pytest.fixture(scope="module")
def checkout(engine, sandbox):
    """An empty folder. Each file of tests has its own, since all stacks use one port and name."""
    with Stack(engine, Path(tempfile.mkdtemp(dir=sandbox))) as stack:
        yield stack


@pytest.fixture(scope="module")
def stack(checkout):
    """The working tree, started as the manual says."""
    checkout.check_out()
    checkout.start()
    return checkout
