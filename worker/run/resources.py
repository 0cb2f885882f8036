"""Each job's share of the machine, or of the container where that is smaller."""

import os
from collections.abc import Iterator
from contextlib import suppress
from math import ceil
from pathlib import Path

import psutil

from worker.settings import Settings

# The rest is for the worker itself, and for what a fit takes between two looks at it.
_MEMORY_FOR_JOBS = 0.8
_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def job_memory_bytes(settings: Settings) -> int:
    share = _MEMORY_FOR_JOBS / settings.concurrency
    return settings.job_memory_bytes or int(usable_memory_bytes() * share)


def job_threads(settings: Settings) -> int:
    return settings.threads or max(usable_cores() // settings.concurrency, 1)


def usable_memory_bytes(cgroups: Path = _CGROUPS, membership: Path = _MEMBERSHIP) -> int:
    limits = [int(psutil.virtual_memory().total)]
    for folder in _cgroup_folders("memory", cgroups, membership):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # Absent, or "max".
                limits.append(int((folder / name).read_text()))
    return min(limits)


def usable_cores(cgroups: Path = _CGROUPS, membership: Path = _MEMBERSHIP) -> int:
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()]
    for folder in _cgroup_folders("cpu", cgroups, membership):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = " ".join((folder / name).read_text() for name in names).split()
                limits.append(ceil(int(quota) / int(period)))
    return min((limit for limit in limits if limit and limit > 0), default=1)


def _cgroup_folders(controller: str, cgroups: Path, membership: Path) -> Iterator[Path]:
    """This process's cgroup and those above it, in version 1 or 2. Any may set a limit."""
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(path.lstrip("/"))
                yield from (cgroups / controllers / part for part in (group, *group.parents))
