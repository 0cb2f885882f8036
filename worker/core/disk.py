"""Whether a disk is full. Only a write can tell, since a quota does not show in its free space."""

import errno
import os
import tempfile
from pathlib import Path

# More than a database writes to delete a job.
_PROBE_BYTES = 2**18


def is_full(folder: Path) -> bool:
    """Only if removing files would help: a failing or read-only disk is not full."""
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(os.urandom(_PROBE_BYTES))  # Zeros might be compressed away.
            probe.flush()
            os.fsync(probe.fileno())
    except OSError as error:
        return error.errno in (errno.ENOSPC, errno.EDQUOT)
    return False
