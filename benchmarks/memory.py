"""This process's memory, on Linux."""

import re
from pathlib import Path


def resident_bytes(field):
    """`VmRSS` is now, and `VmHWM` the peak: `ru_maxrss` would count the parent process's too."""
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])
