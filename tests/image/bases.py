"""The images that the Dockerfile and the Compose file start from.

Each comes from a registry if that has it. Otherwise a stand-in is made from Debian's packages.
"""

import re
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from tests.image.engine import CommandError
from tests.image.machine import apt_proxies, apt_sources, write_settings

STAND_INS = Path(__file__).with_name("stand_ins")
DEBIAN = "stand-in/debian"


def named_in(checkout):
    python = re.findall(r"ARG PYTHON_IMAGE=(\S+)", (checkout / "Dockerfile").read_text())
    return python + re.findall(r"image: (\S+)", (checkout / "docker-compose.yml").read_text())


def provide(engine, name, registry):
    """Give the engine an image of this name, and say where it came from."""
    source = f"{registry}/library/{name}"
    if registry == "none" or not _pulled(engine, source):
        source = _stand_in(engine, name.split(":")[0])
    if name.startswith("python:"):  # A build installs packages in this one.
        _with_settings(engine, source, name)
    else:
        engine.docker("tag", source, name)
    return source


def _pulled(engine, source):
    try:
        engine.docker("pull", "--quiet", source)
    except CommandError as error:
        print(f"Not pulled: {error}")
        return False
    return True


def _stand_in(engine, program):
    _make_debian(engine)
    name = f"stand-in/{program}"
    engine.docker("build", "--tag", name, "--file", STAND_INS / f"{program}.Dockerfile", STAND_INS)
    return name


def _make_debian(engine):
    with suppress(CommandError):
        return engine.docker("image", "inspect", DEBIAN)
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "debian.tar")
        bootstrap = [
            *(shutil.which("mmdebstrap"), "--quiet", "--variant=minbase"),
            *(f"--aptopt={line}" for line in apt_proxies()),
            *(f"--dpkgopt=path-exclude=/usr/share/{name}/*" for name in ("doc", "locale", "man")),
        ]
        subprocess.run([*bootstrap, "bookworm", archive, *apt_sources()], check=True)
        engine.docker("import", archive, "bare/debian")
    return _with_settings(engine, "bare/debian", DEBIAN)


def _with_settings(engine, source, name):
    with tempfile.TemporaryDirectory() as folder:
        write_settings(Path(folder, "etc"))
        Path(folder, "Dockerfile").write_text(f"FROM {source}\nCOPY etc /etc\n")
        engine.docker("build", "--tag", name, folder)
