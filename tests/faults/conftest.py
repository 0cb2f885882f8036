import pytest

from tests.faults.rig import running_rig

HURRIED = {
    "lease_seconds": 3,
    "database_timeout_seconds": 2,
    "connect_timeout_seconds": 1,
    "republish_seconds": 0.5,
    "max_republish_seconds": 2,
    "dispatch_interval_seconds": 0.2,
    "sweep_interval_seconds": 1,
    "sweep_grace_seconds": 5,
    "max_requeues": 10,
    "job_memory_bytes": 700 * 2**20,
}


@pytest.fixture(
    scope="module", params=["sqlite", pytest.param("redis+postgresql", marks=pytest.mark.release)]
)
def rig(request, tmp_path_factory):
    """Shared, so each test mends what it breaks."""
    with running_rig(tmp_path_factory.mktemp("faults"), request.param, HURRIED) as rig:
        yield rig
