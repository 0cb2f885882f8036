"""Fixtures for every test folder; tests/conftest.py loads them."""

import os
import subprocess
from pathlib import Path
from types import SimpleNamespace
from weakref import WeakKeyDictionary

import pytest

from service.cli import main
from tests.service.steps import KEYS, bearer
from tests.support.deployments import deploy
from tests.support.servers import Redis, find_program, running_postgres

API_KEYS = f"ann:{KEYS['ann']},{KEYS['bob']}"


@pytest.fixture(scope="session")
def postgres():
    """Shared, so a test that stops or freezes PostgreSQL uses `running_postgres` itself."""
    with running_postgres() as server:
        yield server


@pytest.fixture
def redis(tmp_path):
    with Redis(tmp_path) as server:
        yield server


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """`bisbm serve` as it comes."""
    with deploy(tmp_path_factory.mktemp("site")) as deployment:
        yield deployment


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A client of `bisbm serve`, which asks for a key."""
    with deploy(tmp_path_factory.mktemp("service"), api_keys=API_KEYS) as deployment:
        client = deployment.client
        client.timeout = 180  # The first job may have to compile the kernels.
        client.headers.update(bearer("ann"))
        client.data_dir, client.server = deployment.data_dir, deployment.api
        yield client


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    """The same client, of the app in this process."""
    from tests.support.in_process import in_process

    with in_process(tmp_path_factory.mktemp("app"), api_keys=API_KEYS) as client:
        client.headers.update(bearer("ann"))
        yield client


@pytest.fixture(scope="session")
def r_library(tmp_path_factory):
    """The environment variable with which R finds the package of this checkout."""
    folder, package = tmp_path_factory.mktemp("r"), Path(__file__).resolve().parents[2] / "r"
    command = [find_program("R"), "CMD", "INSTALL", f"--library={folder}", "--no-docs", package]
    subprocess.run(command, check=True)
    return {"R_LIBS": os.pathsep.join(filter(None, [str(folder), os.environ.get("R_LIBS")]))}


@pytest.fixture
def bisbm(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=ended.value.code, out=out, err=err)

    return run


@pytest.fixture
def blank_figures(monkeypatch):
    """For a test that looks at none, since a result's figures take seconds to draw."""
    monkeypatch.setattr("bisbm_engine.present.figures._DRAWN", WeakKeyDictionary())
    monkeypatch.setattr(
        "bisbm_engine.present.figures.drawing.draw", lambda _, __, formats: [b""] * len(formats)
    )
