"""Running an earlier commit beside this checkout, to compare the two within one run."""

import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

LAST_RELEASE = "7b354c9"
CHECKOUT = Path(__file__).resolve().parents[1]


@contextmanager
def source_at(commit):
    """A folder that holds its source."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", CHECKOUT, "archive", commit])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def printed_by(script, source):
    """What a script prints when it imports bisbm from that folder."""
    env = os.environ | {"PYTHONPATH": str(source)}
    return subprocess.check_output([sys.executable, "-c", script], cwd=source, env=env, text=True)
