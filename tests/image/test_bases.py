"""Where the base images come from, with a registry of the test's own."""

import json

import pytest

from tests.image.bases import named_in, provide
from tests.image.stack import ROOT
from tests.support.processes import Process, free_port


@pytest.fixture
def registry(sandbox, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    storage = {"filesystem": {"rootdirectory": str(sandbox / "registry")}}
    settings = {"version": "0.1", "storage": storage, "http": {"addr": address}}
    (tmp_path / "registry.yml").write_text(json.dumps(settings))
    command = ["docker-registry", "serve", tmp_path / "registry.yml"]
    with Process(command, tmp_path / "registry.log", "listening on"):
        yield address


@pytest.mark.parametrize("program", [name.split(":")[0] for name in named_in(ROOT)])
def test_a_base_is_pulled_from_a_registry_that_has_it(engine, registry, program, tmp_path):
    name = f"{program}:published"
    published = f"{registry}/library/{name}"
    (tmp_path / "Dockerfile").write_text("FROM scratch\nCOPY Dockerfile /\nLABEL from=registry\n")
    engine.docker("build", "--tag", published, tmp_path)
    engine.docker("push", published)
    engine.docker("rmi", published)
    assert provide(engine, name, registry) == published
    assert engine.docker("inspect", "--format", "{{.Config.Labels.from}}", name) == "registry"


def test_a_stand_in_is_made_if_no_registry_answers(engine):
    assert provide(engine, "redis:absent", f"127.0.0.1:{free_port()}") == "stand-in/redis"
    assert "Redis" in engine.docker("run", "--rm", "redis:absent", "sh", "-c", "redis-server -v")
