"""How this machine reaches Debian's and Python's packages, so that a build can do the same."""

import ast
import shutil
import ssl
import subprocess
import sys

_AUTHORITIES = "machine-authorities.pem"


def _printed(*command):
    return subprocess.check_output(command, text=True).splitlines()


def apt_sources():
    """Its mirror of the bases' release, if it has one. Otherwise the tools' defaults apply."""
    line = "deb $(REPO_URI) $(RELEASE) main"
    found = _printed("apt-get", "indextargets", "--format", line, "Origin: Debian")
    return sorted({line for line in found if " bookworm" in line})


def apt_proxies():
    return _printed("apt-config", "dump", "--no-empty", "Acquire::http::Proxy") + _printed(
        "apt-config", "dump", "--no-empty", "Acquire::https::Proxy"
    )


def _pip_settings():
    lines = (line.split("=", 1) for line in _printed(sys.executable, "-m", "pip", "config", "list"))
    # The environment's come first in that list, and must win.
    return {name.split(".")[-1]: ast.literal_eval(value) for name, value in reversed([*lines])}


def write_settings(etc):
    """The files of an /etc. What names a folder of this machine is left out."""
    pip = _pip_settings()
    (etc / "apt" / "apt.conf.d").mkdir(parents=True)
    shutil.copyfile(pip.get("cert") or ssl.get_default_verify_paths().cafile, etc / _AUTHORITIES)

    lines = ["[global]", f"cert = /etc/{_AUTHORITIES}"]
    for name in ("index-url", "extra-index-url", "trusted-host", "proxy", "default-timeout"):
        if words := [word for word in pip.get(name, "").split() if not word.startswith("file:")]:
            lines.append(f"{name} = {' '.join(words)}")
    (etc / "pip.conf").write_text("\n".join(lines))

    lines = [f'Acquire::https::CaInfo "/etc/{_AUTHORITIES}";', *apt_proxies()]
    if sources := apt_sources():
        (etc / "apt" / "sources.list").write_text("\n".join(sources))
        lines.append('Dir::Etc::SourceParts "/dev/null";')
    (etc / "apt" / "apt.conf.d" / "99machine").write_text("\n".join(lines))
