"""A Docker engine that belongs to the tests, within scripts/sandbox.sh."""

import os
import shlex
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.processes import Process, free_port

COMPOSE = Path(sys.prefix, "compose", "bin", "docker-compose")
_CGROUP = "bisbm-tests"
_MARKER = ".bisbm-image-cache"


def claim_cache(folder):
    """The tests remove every container and volume in it, so it must not be another engine's."""
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()) and not (folder / _MARKER).exists():
        pytest.exit(f"IMAGE_CACHE must be new or empty: {folder} has files, and no {_MARKER}.", 2)
    (folder / _MARKER).touch()


class Engine(Process):
    def __init__(self, folder, images, may_pull):
        claim_cache(images)
        address = f"unix://{folder}/docker.sock"
        (folder / "daemon.json").write_text("{}")  # In place of the machine's.
        command = [
            *("dockerd", "--host", address, "--config-file", folder / "daemon.json"),
            *("--data-root", images, "--exec-root", folder / "run", "--pidfile", folder / "pid"),
            *("--exec-opt", "native.cgroupdriver=cgroupfs", "--cgroup-parent", f"/{_CGROUP}"),
        ]
        # A proxy that is not there keeps the engine from any registry but one on loopback.
        nowhere = f"http://127.0.0.1:{free_port()}"
        proxy = {"HTTPS_PROXY": nowhere, "HTTP_PROXY": nowhere, "NO_PROXY": "localhost"}
        env = os.environ | ({} if may_pull else proxy)
        super().__init__(command, folder / "dockerd.log", "API listen on", env=env)

        plugins = folder / "client" / "cli-plugins"
        plugins.mkdir(parents=True)
        if COMPOSE.exists():
            (plugins / COMPOSE.name).symlink_to(COMPOSE)
        ours = ("BISBM_", "COMPOSE_", "DOCKER_", "POSTGRES_")
        self.env = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
        self.env |= {"DOCKER_HOST": address, "DOCKER_CONFIG": str(plugins.parent)}

    def __exit__(self, *error):
        super().__exit__(*error)
        # The sandbox shares these with the machine.
        for pattern in (f"{_CGROUP}/**", f"*/{_CGROUP}/**"):
            for group in sorted(Path("/sys/fs/cgroup").glob(pattern), reverse=True):
                with suppress(OSError):
                    group.rmdir()

    def log(self):
        lines = super().log().splitlines(keepends=True)
        return "".join(own for own in lines if "level=info" not in own or self.ready_text in own)

    def shell(self, script, cwd=None, stdin=b"", **variables):
        """What the commands print. They must all succeed."""
        done = subprocess.run(
            ["bash", "-euo", "pipefail", "-c", script],
            cwd=cwd,
            env=self.env | variables,
            input=stdin,
            capture_output=True,
            timeout=1800,
        )
        output, errors = (text.decode(errors="replace") for text in (done.stdout, done.stderr))
        if done.returncode:
            raise CommandError(f"{script}\n{output[-4000:]}\n{errors[-4000:]}")
        return output.strip()

    def docker(self, *arguments, **options):
        return self.shell(shlex.join(["docker", *map(str, arguments)]), **options)


class CommandError(Exception):
    pass
