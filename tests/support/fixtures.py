"""Fixtures for every test folder; tests/conftest.py loads them."""

import pytest

from tests.support.deployments import deploy
from tests.support.servers import Redis, running_postgres


@pytest.fixture(scope="session")
def postgres():
    """Shared, so a test that stops or freezes PostgreSQL uses `running_postgres` itself."""
    with running_postgres() as server:
        yield server


@pytest.fixture
def redis(tmp_path):
    with Redis(tmp_path) as server:
        yield server


@pytest.fixture(scope="module", params=["serve", "api+worker"])
def deployment(request, tmp_path_factory):
    server = None if request.param == "serve" else request.getfixturevalue("postgres")
    with deploy(tmp_path_factory.mktemp("deployment"), server) as running:
        yield running
