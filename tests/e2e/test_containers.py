"""What can be seen in the files without a Docker engine. tests/image runs them."""

import re
import subprocess
from pathlib import Path

import pytest
import yaml

from tests.support.deployments import BISBM

ROOT = Path(__file__).resolve().parents[2]
COMPOSE = (ROOT / "docker-compose.yml").read_text()
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
SECRETS = {"POSTGRES_PASSWORD": "password", "BISBM_API_KEYS": "lab:key"}


def instructions(name):
    return re.findall(f"^{name} (.*)", DOCKERFILE, re.MULTILINE)


def interpolated(variables):
    def value(match):
        name, required, default = match.groups()
        return variables[name] if required == "?" else variables.get(name, default)

    return re.sub(r"\$\{(\w+):([?-])([^}]*)\}", value, COMPOSE)


def test_the_compose_file_follows_the_schema():
    check = [BISBM.with_name("check-jsonschema"), "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, ROOT / "docker-compose.yml"], check=True)


def test_no_secret_has_a_default_only_the_api_is_published_and_nothing_runs_as_root():
    for secret in SECRETS:
        with pytest.raises(KeyError, match=secret):
            interpolated({name: value for name, value in SECRETS.items() if name != secret})
    services = yaml.safe_load(interpolated(SECRETS))["services"]
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    assert int(instructions("USER")[-1]) > 0


def test_the_image_copies_files_that_exist():
    allowed = (ROOT / ".dockerignore").read_text().split()
    copies = [line.split()[:-1] for line in instructions("COPY") if "--from" not in line]
    for source in (source for sources in copies for source in sources):
        assert (ROOT / source).exists()
        assert f"!{source}" in allowed
