import httpx
import pytest

from tests.support.deployments import Bisbm, deploy


@pytest.fixture(scope="session")
def api(tmp_path_factory):
    """A client of `bisbm api` with no worker, so that jobs stay queued."""
    folder = tmp_path_factory.mktemp("api")
    with (
        Bisbm("api", folder) as server,
        httpx.Client(base_url=server.url, timeout=60, trust_env=False) as client,
    ):
        client.data_dir = folder / "data"
        yield client


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A client of `bisbm serve`."""
    with deploy(tmp_path_factory.mktemp("service")) as deployment:
        deployment.client.timeout = 180  # The first job may have to compile the kernels.
        yield deployment.client
