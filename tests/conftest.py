from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["tests.support.fixtures"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

_CRASHES = []
_GROUPS = {"site": "site", "service": "service", "api": "service", "guarded": "service"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The tests that share a server go to one process, and so does each file's remainder."""
    for item in items:
        servers = [_GROUPS[name] for name in item.fixturenames if name in _GROUPS]
        item.add_marker(pytest.mark.xdist_group(servers[0] if servers else item.module.__name__))


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(error):
    if error:
        _CRASHES.append(error)


def pytest_sessionfinish(session):
    """xdist reports success if its workers all crash while they collect the tests."""
    if _CRASHES and session.exitstatus == pytest.ExitCode.OK:
        session.exitstatus = pytest.ExitCode.INTERNAL_ERROR


@pytest.fixture(scope="session")
def shared_data():
    """Public data sets that are kept beside the checkout, not in it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not beside this checkout")
    return folder
