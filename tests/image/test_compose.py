"""The Compose file, started by the manual's commands."""

import csv
import json
import os
import re
from functools import partial

import httpx
import pytest

from tests.image.stack import ROOT, Stack
from tests.support.processes import wait_for

KERNELS = "cd {}; cat */*.nbc | sha256sum"


def pairs_in(text):
    return {(edge["row"], edge["column"]) for edge in csv.DictReader(text.splitlines())}


def test_the_readmes_example_finds_its_true_pairs_and_compiles_nothing(stack):
    job = stack.succeeded(stack.example())
    found = pairs_in(stack.get(job["links"]["edges_csv"]).content.decode("utf-8-sig"))
    truth = pairs_in((ROOT / "examples" / "data" / "truth.csv").read_text())
    assert len(found & truth) >= 0.9 * max(len(truth), len(found))
    for worker in stack.containers("worker"):
        assert ".nbc" not in stack.engine.docker("diff", worker)


def test_two_workers_share_the_jobs(stack):
    jobs = [stack.example() for _ in range(4)]
    ids = [stack.succeeded(job)["id"] for job in jobs]
    logs = [stack.shell(f"docker logs {worker} 2>&1") for worker in stack.containers("worker")]
    assert [any(job_id in log for job_id in ids) for log in logs] == [True, True]


def test_all_are_healthy_and_only_the_api_is_published_on_loopback_and_behind_its_key(stack):
    listed = map(json.loads, stack.shell("docker compose ps --format json").splitlines())
    published = set()
    for container in listed:
        assert container["Health"] == "healthy"
        ports = [port for port in container["Publishers"] or [] if port["PublishedPort"]]
        published |= {(container["Service"], port["URL"], port["PublishedPort"]) for port in ports}
    assert published == {("api", "127.0.0.1", 8000)}
    stack.get("/readyz")
    assert stack.client.get("/v1/jobs", headers={"Authorization": ""}).status_code == 401
    for service in ("api", "worker"):
        assert stack.shell(f"docker compose exec -T {service} id -u") == "10001"


def test_behind_a_tls_proxy_no_link_leads_to_plain_http(stack):
    headers = {"Host": "bisbm.example", "X-Forwarded-Proto": "https"}
    redirect = stack.client.get("/v1/jobs/", headers=headers)
    assert redirect.headers["Location"] in ("/v1/jobs", "https://bisbm.example/v1/jobs")
    described = stack.client.get("/service-info", headers=headers).json()
    assert described["organization"]["url"] == "https://bisbm.example/"


@pytest.mark.parametrize(
    "value", re.findall(r"`BISBM_PUBLISH=(.*?)`", (ROOT / "docs" / "containers.md").read_text())
)
def test_the_api_is_published_where_the_manual_says(stack, value):
    address, port = value.rsplit(":", 1)
    with stack.with_settings(BISBM_PUBLISH=value):
        assert stack.shell("docker compose port api 8000") == value
        if address == "0.0.0.0":
            address = "127.0.0.2"  # Which the default would not answer.
        assert httpx.get(f"http://{address}:{port}/healthz", trust_env=False).is_success


def test_it_serves_read_only_under_any_uid_with_the_kernels_that_it_brought(stack, sandbox):
    docker = stack.engine.docker
    data = sandbox / "data"
    data.mkdir()
    os.chown(data, 4242, 0)
    container = docker(
        *("run", "--detach", "--read-only", "--user", "4242", "--volume", f"{data}:/data"),
        *("--publish", "127.0.0.1:8001:8000", "--env", f"BISBM_API_KEYS=lab:{stack.key}"),
        "bisbm-api",
    )
    alone = Stack(stack.engine, stack.folder, port=8001)
    try:
        log = partial(stack.shell, f"docker logs {container} 2>&1")
        wait_for(lambda: "is serving" in log(), explain=log)
        alone.client.headers = stack.client.headers
        tables = {
            name: (ROOT / "examples" / "data" / f"{name}.csv").read_bytes()
            for name in ("microbes", "metabolites")
        }
        alone.get(alone.succeeded(alone.upload(**tables))["links"]["report_html"])
        used, brought = (
            docker("exec", container, "sh", "-ec", KERNELS.format(folder))
            for folder in ("/data/tmp/bisbm-kernels-4242", "/kernels")
        )
        assert used == brought
    finally:
        alone.client.close()
        docker("rm", "--force", container)
