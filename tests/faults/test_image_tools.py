"""What `make test-image` does to a developer's machine, with stand-ins for its programs."""

import shutil
import subprocess

import pytest

from tests.image.engine import claim_cache
from tests.image.stack import ROOT
from tests.support.servers import find_program

APT = """#!/bin/sh
echo "$*" >> "$HOME/calls"
if [ "$1" = download ]; then cp "$HOME/package.deb" .; fi
"""


def write_program(path, text="#!/bin/sh\n"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)


@pytest.fixture
def run(tmp_path):
    """With a PATH that has only the basic tools, and what a test adds to `bin`."""
    (tmp_path / "bin").mkdir()
    tools = "sh env grep awk sort paste tr mkdir rm cp find ln readlink tar make"
    for name in tools.split():
        (tmp_path / "bin" / name).symlink_to(find_program(name))

    def run(*command):
        env = {"PATH": str(tmp_path / "bin"), "HOME": str(tmp_path)}
        return subprocess.run(
            command, cwd=tmp_path, env=env, capture_output=True, text=True, check=False
        )

    return run


def test_a_package_that_would_start_a_service_is_only_unpacked(run, tmp_path):
    programs, package = tmp_path / "bin", tmp_path / "package"
    (programs / "dpkg-deb").symlink_to(find_program("dpkg-deb"))
    for name in ("curl", "openssl", "git", "sqlite3", "ip", "slirp4netns", "mmdebstrap"):
        write_program(programs / name)
    for name, text in (("id", "echo 0"), ("uname", "echo Linux")):
        write_program(programs / name, f"#!/bin/sh\n{text}\n")
    write_program(programs / "apt-get", APT)
    for name in ("docker", "dockerd", "containerd", "docker-registry"):
        write_program(package / "usr" / "bin" / name)
    (package / "usr" / "bin" / "docker-init").symlink_to("tini-static")
    control = "Package: all\nVersion: 1\nArchitecture: all\nDepends: containerd (>= 1), runc\n"
    write_program(package / "DEBIAN" / "control", control)
    (package / "DEBIAN").chmod(0o755)
    assert run("dpkg-deb", "-Znone", "--build", package).returncode == 0

    done = run("sh", ROOT / "scripts" / "system-packages.sh", "image", tmp_path / "own")
    assert done.returncode == 0, done.stderr
    own = tmp_path / "own" / "usr" / "bin"
    assert shutil.which("docker-registry", path=done.stdout.strip()) == f"{own}/docker-registry"
    assert str((own / "docker-init").readlink()) == "/usr/bin/tini-static"
    calls = (tmp_path / "calls").read_text().splitlines()
    as_root = " ".join(call for call in calls if not call.startswith("download"))
    assert "runc" in as_root
    assert "docker" not in as_root
    assert "containerd" not in as_root


def test_the_release_tests_stop_at_once_where_the_image_cannot_be_tested(run, tmp_path):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    write_program(tmp_path / "bin" / "uname", "#!/bin/sh\necho Darwin\n")
    write_program(tmp_path / ".venv" / "bin" / "pip")
    done = run("make", "--file", ROOT / "Makefile", "test-release")
    assert done.returncode != 0
    assert "Linux only" in done.stderr
    assert "make test-slow" in done.stderr


def test_a_folder_that_the_tests_did_not_begin_is_refused_as_their_cache(tmp_path):
    claim_cache(tmp_path / "cache")
    (tmp_path / "cache" / "volumes").mkdir()
    claim_cache(tmp_path / "cache")
    with pytest.raises(pytest.exit.Exception, match="IMAGE_CACHE"):
        claim_cache(tmp_path)
