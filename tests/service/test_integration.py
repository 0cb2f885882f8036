import json
import logging
import re

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.service.steps import Z_CSV, Z, bearer, problem_of, submit, succeeded
from tests.support.deployments import QUICK_OPTIONS
from worker.logs import TextFormatter

ROOT = "/lab/bisbm"


def by_json(client, headers=None, **fields):
    return client.post("/v1/jobs", json={"z": Z} | fields, headers=headers)


def by_form(client, headers=None, **fields):
    files = {"z": ("z.csv", Z_CSV)}
    return client.post("/v1/jobs/upload", files=files, data=fields, headers=headers)


@pytest.mark.parametrize("post", [by_json, by_form])
def test_an_idempotency_key_gives_one_job_to_one_owner_for_one_request(ann, post):
    key = {"Idempotency-Key": "run 7"}
    first, again = post(ann, key), post(ann, key)
    assert (again.status_code, again.headers["Location"]) == (202, first.headers["Location"])
    problem_of(post(ann, key, name="another"), "idempotency_key_reused")
    problem_of(post(ann, {"Idempotency-Key": "k" * 256}), "invalid_parameter")
    assert post(ann, key | bearer("bob")).json()["id"] != first.json()["id"]
    assert len(ann.get("/v1/jobs").json()["items"]) == 1


@pytest.mark.parametrize("post", [by_json, by_form])
def test_a_webhook_is_shown_on_the_job_if_its_host_is_listed(ann, api, post):
    url = "http://127.0.0.1:1/done"
    assert post(ann, webhook_url=url).json()["webhook"] == {"url": url, "status": "pending"}
    assert post(ann).json()["webhook"] is None
    problem_of(post(ann, webhook_url="http://127.0.0.1:2/done"), "webhook_refused")
    problem_of(post(api, webhook_url=url), "webhook_refused")


@pytest.mark.parametrize("prefix", ["", ROOT], ids=["stripped", "kept"])
def test_links_carry_the_root_path_whether_or_not_the_proxy_strips_it(ann, prefix):
    origin = ann.base_url.copy_with(path="/")
    response = ann.post(origin.join(f"{prefix}/v1/jobs"), json={"z": Z})
    job = response.json()
    assert response.headers["Location"] == job["links"]["self"] == f"{ROOT}/v1/jobs/{job['id']}"
    assert ann.get(origin.join(f"{prefix}/openapi.json")).json()["servers"] == [{"url": ROOT}]
    page = ann.get(origin.join(f"{prefix}/docs")).text
    assets = re.findall(r"""(?:src="|href="|url: ')([^"']+)""", page)
    assert len(assets) >= 3
    for asset in assets:
        assert asset.startswith(f"{ROOT}/")
        assert ann.get(origin.join(prefix + asset.removeprefix(ROOT))).status_code == 200


def test_metrics_count_requests_by_template_and_jobs_by_status(ann):
    def scrape():
        families = text_string_to_metric_families(ann.get("/metrics").text)
        return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}

    job, before = submit(ann), scrape()
    for path in [f"/v1/jobs/{job['id']}"] * 2 + [f"/{job['id']}"]:
        ann.get(path)
    after = scrape()
    for series in [
        ("bisbm_http_requests_total", "GET", "/v1/jobs/{id}", "200"),
        ("bisbm_http_request_duration_seconds_count", "GET", "/v1/jobs/{id}"),
    ]:
        assert after[series] - before.get(series, 0) == 2
    assert (after["bisbm_jobs", "queued"], after["bisbm_workers",]) == (1, 0)
    assert job["id"] not in str(after)


@pytest.mark.parametrize(
    ("path", "headers"),
    [("/docs", {}), ("/nowhere", {"X-Request-ID": "a b"}), ("/", {"Host": "other.example"})],
)
def test_every_answer_has_a_request_id_and_forbids_sniffing(api, path, headers):
    response = api.get(path, headers=headers)
    assert re.fullmatch("[0-9a-f]{32}", response.headers["X-Request-ID"])
    assert response.headers["X-Content-Type-Options"] == "nosniff"


def test_json_logs_lead_from_a_request_to_its_job_and_on_to_the_worker(service):
    response = by_json(service, {"X-Request-ID": "trace-1"}, options=QUICK_OPTIONS)
    assert response.headers["X-Request-ID"] == "trace-1"
    job = succeeded(service, response.json())
    lines = [json.loads(line) for line in service.server.log().splitlines() if job["id"] in line]
    request = next(line for line in lines if line.get("route") == "/v1/jobs")
    assert (request["request_id"], request["owner"], request["status"]) == ("trace-1", "ann", 202)
    assert {line["job_id"] for line in lines} == {job["id"]}
    assert any("request_id" not in line for line in lines)


def test_a_text_log_line_ends_with_its_ids():
    record = logging.makeLogRecord({"msg": "Done", "job_id": "j", "request_id": "r"})
    assert TextFormatter().format(record) == "Done request_id=r job_id=j"
