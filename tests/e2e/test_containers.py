"""No Docker engine is needed: what the files declare is started as local processes."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import psycopg
import pytest
import yaml

from tests.support.deployments import BISBM, QUICK_OPTIONS, environment, planted_scores
from tests.support.processes import Process, free_port, wait_for
from tests.support.servers import find_program

ROOT = Path(__file__).resolve().parents[2]
COMPOSE = (ROOT / "docker-compose.yml").read_text()
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
KEY = "a-key-for-this-test-only"
SECRETS = {"POSTGRES_PASSWORD": "password", "BISBM_API_KEYS": f"lab:{KEY}"}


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


def read_only(folders):
    """What runs a command with these folders read-only, if this account may mount."""
    script = "".join(
        f"mount --bind -o ro {shlex.quote(str(f))} {shlex.quote(str(f))} && " for f in folders
    )
    prefix = ["unshare", "--mount", "sh", "-c", script + 'exec "$@"', "sh"]
    can = shutil.which("unshare") and subprocess.run([*prefix, "true"], check=False).returncode == 0
    return prefix if can else []


def test_the_image_copies_files_that_exist():
    allowed = (ROOT / ".dockerignore").read_text().split()
    copies = [line.split()[:-1] for line in instructions("COPY") if "--from" not in line]
    for source in (source for sources in copies for source in sources):
        assert (ROOT / source).exists()
        assert f"!{source}" in allowed


@pytest.mark.release
def test_the_declared_commands_run_a_job_read_only_and_without_compiling(postgres, tmp_path):
    database = httpx.URL(postgres.create_database())
    with psycopg.connect(str(database), autocommit=True) as connection:
        connection.execute("CREATE DATABASE bisbm")
    api_port, redis_port = free_port(), free_port()
    # Only addresses and folders differ from the containers'.
    local = {
        "@postgres:": "@127.0.0.1:",
        "//redis:": "//127.0.0.1:",
        "5432": database.port,
        "6379": redis_port,
        "8000": api_port,
        "0.0.0.0": "127.0.0.1",
        "=/data": f"={tmp_path}/data",
        ": /data": f": {tmp_path}/data",
        "=/kernels": f"={tmp_path}/kernels",
        "/opt/bisbm/bin:$PATH": f"{BISBM.parent}{os.pathsep}{os.environ['PATH']}",
    }

    def localised(text):
        return re.sub("|".join(map(re.escape, local)), lambda match: str(local[match[0]]), text)

    services = yaml.safe_load(localised(interpolated(SECRETS)))["services"]
    for name in ("home", "scratch"):
        (tmp_path / name).mkdir()
    image = environment() | {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "scratch")}
    image |= dict(localised(pair).split("=", 1) for pair in instructions("ENV")[0].split())
    for service in services.values():
        declared = service.get("environment", {})
        service["environment"] = image | {name: value or "" for name, value in declared.items()}
    warm_up = shlex.split(instructions("RUN")[-1])
    subprocess.run([sys.executable, *warm_up[1:]], env=image, check=True)

    def kernels(folder):
        return {path.name: path.read_bytes() for path in (tmp_path / folder).rglob("*.nbc")}

    def is_healthy(service):
        program, *arguments = service["healthcheck"]["test"][1:]
        program = program if program in ("python", "bisbm") else find_program(program)
        env = service["environment"]
        return subprocess.run([program, *arguments], env=env, capture_output=True).returncode == 0

    built = kernels("kernels")
    locked = read_only([ROOT, tmp_path / "kernels", tmp_path / "home"])
    assert built
    assert not is_healthy(services["api"])
    with ExitStack() as stack:
        for name, ready in (("redis", "Ready"), ("worker", "is ready"), ("api", "is serving")):
            command, env = locked + services[name]["command"], services[name]["environment"]
            stack.enter_context(
                Process(command, tmp_path / f"{name}.log", ready, env=env, cwd=tmp_path)
            )
        for service in services.values():
            wait_for(lambda service=service: is_healthy(service), 30)

        client = stack.enter_context(
            httpx.Client(base_url=f"http://127.0.0.1:{api_port}", timeout=90, trust_env=False)
        )
        body = {"z": planted_scores().tolist(), "options": QUICK_OPTIONS}
        assert client.post("/v1/jobs", json=body).status_code == 401
        client.headers["Authorization"] = f"Bearer {KEY}"
        job = client.get(
            client.post("/v1/jobs", json=body).headers["Location"], params={"wait": 80}
        ).json()
        assert client.get(job["links"]["edges"]).json()["total"] >= 300
        assert client.get(job["links"]["results_zip"]).content.startswith(b"PK")
    assert kernels("scratch" if locked else "kernels") == built
