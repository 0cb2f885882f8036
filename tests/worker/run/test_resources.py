import pytest

from worker.run.resources import job_memory_bytes, job_threads, usable_cores, usable_memory_bytes
from worker.settings import Settings

VERSION_1 = {
    "self": "4:memory:/pod/box\n1:cpu,cpuacct:/pod/box\n",
    "memory/pod/memory.limit_in_bytes": "1000000\n",
    "cpu,cpuacct/cpu.cfs_quota_us": "50000\n",
    "cpu,cpuacct/cpu.cfs_period_us": "100000\n",
}
VERSION_2 = {
    "self": "0::/pod/box\n",
    "pod/box/memory.max": "max\n",
    "pod/memory.max": "1000000\n",
    "pod/box/cpu.max": "50000 100000\n",
    "pod/cpu.max": "max 100000\n",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_a_containers_limits_count_at_any_level(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_memory_bytes(tmp_path, tmp_path / "self") == 1_000_000
    assert usable_cores(tmp_path, tmp_path / "self") == 1


def test_jobs_that_run_at_once_share_the_machine():
    crowded = Settings(concurrency=usable_cores())
    assert job_threads(crowded) == 1
    assert job_memory_bytes(crowded) * crowded.concurrency < usable_memory_bytes()
    assert job_threads(Settings(concurrency=1)) == usable_cores()
