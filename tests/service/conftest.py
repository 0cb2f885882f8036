from contextlib import contextmanager

import httpx
import pytest

from tests.service.steps import KEYS, bearer
from tests.support.deployments import Bisbm


@contextmanager
def _api_client(folder, **settings):
    with (
        Bisbm("api", folder, **settings) as server,
        httpx.Client(base_url=server.url, timeout=60, trust_env=False) as client,
    ):
        client.data_dir, client.server = folder / "data", server
        yield client


@pytest.fixture(scope="session")
def api(tmp_path_factory):
    """A client of `bisbm api` with no worker, so that jobs stay queued."""
    folder = tmp_path_factory.mktemp("api")
    with _api_client(folder, cors_origins="https://lims.example.org") as client:
        yield client


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    """Ann's client of a `bisbm api` with keys, low limits, a root path and no worker."""
    with _api_client(
        tmp_path_factory.mktemp("guarded"),
        api_keys=",".join(f"{name}:{key}" for name, key in KEYS.items()),
        root_path="/lab/bisbm/",
        cors_origins="https://LIMS.example.org/",
        max_body_bytes=100_000,
        max_pairs=100,
        max_permutations=50,
        max_clusters=5,
        max_queued_jobs=3,
        webhook_hosts="127.0.0.1:1",  # Never called: these jobs are deleted, and so never end.
        webhook_secret="whsec_" + "A" * 32,
    ) as client:
        client.headers.update(bearer("ann"))
        yield client


@pytest.fixture
def ann(guarded):
    """That client, with every key's jobs deleted afterwards."""
    yield guarded
    for name in KEYS:
        for job in guarded.get("/v1/jobs", headers=bearer(name)).json()["items"]:
            guarded.delete(f"/v1/jobs/{job['id']}", headers=bearer(name))
