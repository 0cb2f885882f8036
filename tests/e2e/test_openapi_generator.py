"""The clients that OpenAPI Generator makes from the written document, against a real service."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.service.steps import KEYS

pytestmark = pytest.mark.release

ROOT = Path(__file__).resolve().parents[2]
PROGRAMS = Path(__file__).with_name("generator_programs")
GENERATOR = Path(sys.prefix, "generator", "bin")


def generate(language, folder):
    if not (GENERATOR / "openapi-generator-cli").exists():
        pytest.skip("OpenAPI Generator is not installed; `make test-release` installs it")
    command = [GENERATOR / "openapi-generator-cli", "generate", "--generator-name", language]
    document = ROOT / "openapi" / "openapi.json"
    subprocess.run([*command, "--input-spec", document, "--output", folder], check=True)


def python(folder):
    generate("python", folder)
    return [GENERATOR / "python", shutil.copy(PROGRAMS / "program.py", folder)]


def typescript(folder):
    generate("typescript-fetch", folder)
    program = shutil.copy(PROGRAMS / "program.ts", folder)
    compiler = [ROOT / "node_modules" / ".bin" / "tsc", "--strict", "--target", "es2022"]
    subprocess.run([*compiler, "--module", "commonjs", program], cwd=folder, check=True)
    return ["node", folder / "program.js"]


@pytest.mark.parametrize("build", [python, typescript])
def test_a_client_uploads_waits_and_pages(build, service, tmp_path):
    address = str(service.base_url).rstrip("/")
    printed = subprocess.check_output(
        [*build(tmp_path), address, KEYS["ann"], ROOT / "examples" / "data"],
        env=os.environ | {"no_proxy": "127.0.0.1"},
        timeout=300,
    )
    seen = json.loads(printed)
    edges = service.get(f"/v1/jobs/{seen['id']}/edges", params={"page_size": 1000}).json()["items"]
    assert len(seen["pages"]) > 2
    assert [pair for page in seen["pages"] for pair in page] == [
        [edge["row"], edge["column"]] for edge in edges
    ]
    assert (seen["found"], seen["covariates"], seen["parquet"]) == (len(edges), ["batch"], "PAR1")
    assert seen["from_json"] == ["succeeded", 0.1, 2]
    assert seen["problem"] == "urn:bisbm:problem:job_not_found"
