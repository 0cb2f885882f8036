import json
import os
import re
import subprocess

import httpx
import pytest
from pydantic import ValidationError

from service import openapi
from service.http_server import listen
from service.intake.bodies import JSON_BODY
from tests.service.cohorts import ONLY_COMBINED
from tests.service.steps import (
    KEYS,
    Z,
    bearer,
    problem_of,
    status_with_body_withheld,
    submit,
    succeeded,
)
from tests.support.deployments import BISBM, Bisbm, environment
from worker.settings import Settings

OPERATIONS = {
    (method.upper(), path): operation
    for path, operations in json.loads(openapi.render())["paths"].items()
    for method, operation in operations.items()
}
OPEN = ("/healthz", "/readyz", "/service-info")
LIMS = "https://lims.example.org"


@pytest.fixture(scope="module")
def stranger(service):
    with httpx.Client(base_url=service.base_url, trust_env=False) as client:
        yield client


@pytest.mark.parametrize(("method", "path"), [each for each in OPERATIONS if each[1] not in OPEN])
def test_every_route_but_the_probes_declares_and_demands_a_key(stranger, method, path):
    assert OPERATIONS[method, path]["security"] == [{"ApiKey": []}]
    for sent, code in [
        ("", "key_required"),
        (f"Basic {KEYS['ann']}", "key_required"),
        (f"Bearer {KEYS['ann'][:-1]}", "invalid_key"),
        (f"Bearer ann:{KEYS['ann']}", "invalid_key"),
        (b"Bearer \xff", "invalid_key"),
    ]:
        response = stranger.request(method, path + "?stray=1", headers={"Authorization": sent})
        assert problem_of(response, code)["status"] == 401
        assert response.headers["WWW-Authenticate"] == "Bearer"
        assert KEYS["ann"][:-1] not in response.text


def test_probes_and_docs_are_open_and_say_whether_a_key_is_needed(stranger, api):
    assert stranger.get("/readyz").status_code in (200, 503)
    for path in ("/healthz", "/", "/docs", "/openapi.json", "/static-offline-docs/favicon.png"):
        assert stranger.get(path, follow_redirects=True).status_code == 200
    assert stranger.get("/service-info").json()["key_required"] is True
    assert api.get("/service-info").json()["key_required"] is False


@pytest.mark.parametrize("path", [path for method, path in OPERATIONS if method.lower() == "post"])
def test_the_key_is_checked_before_the_body_is_read(service, path):
    assert status_with_body_withheld(service, path) == 401


def test_another_keys_finished_job_does_not_exist_on_any_route(service):
    tables = JSON_BODY["requestBody"]["content"]["application/json"]["examples"]["tables"]["value"]
    samples = tables["microbes"]["index"]
    known = {"columns": ["visit", "weight"], "data": [[k % 2, k] for k in range(len(samples))]}
    design = {
        "metadata": {"index": samples, **known},
        "options": {"time": "visit", "outcome": "weight"},
    }
    job = succeeded(service, submit(service, **tables | design))
    needed = {
        "comparison": f"?other={job['id']}",
        **dict.fromkeys(["pair", "points"], "?row=Dorea&column=indole"),
        "module": "?row_cluster=1&column_cluster=1",
    }
    for method, path in OPERATIONS:
        if "{id}" in path:
            path = path.format(id=job["id"], name="icl")
            path += needed.get(path.rpartition("/")[2].removesuffix(".csv"), "")
            if method == "GET":  # Which also puts the result in the cache.
                is_lacking = path.rpartition("/")[2] in ONLY_COMBINED  # See test_combining.py.
                assert service.get(path).status_code == (422 if is_lacking else 200)
            problem_of(service.request(method, path, headers=bearer("bob")), "job_not_found")
    assert service.get("/v1/jobs", headers=bearer("bob")).json()["items"] == []
    assert service.get(job["links"]["self"]).json() == job


def test_another_key_cannot_cancel_a_waiting_job(ann):
    path = f"/v1/jobs/{submit(ann)['id']}"
    problem_of(ann.post(f"{path}/cancel", headers=bearer("bob")), "job_not_found")
    assert ann.get(path).json()["status"] == "queued"


def test_the_name_local_adopts_jobs_made_with_no_key(api):
    job = submit(api)
    keys = f"local:{KEYS['ann']},{KEYS['bob']}"
    with Bisbm("api", api.data_dir.parent, name="keyed", api_keys=keys) as server:
        for name, status in [("ann", 200), ("bob", 404)]:
            url = server.url + job["links"]["self"]
            assert httpx.get(url, headers=bearer(name), trust_env=False).status_code == status


def test_the_printed_curl_line_works_and_no_key_is_ever_logged(service):
    line = re.search("^curl .*", service.server.log(), re.MULTILINE)[0]
    env = os.environ | {"BISBM_API_KEY": KEYS["ann"], "no_proxy": "127.0.0.1"}
    job = json.loads(subprocess.run(line, shell=True, env=env, capture_output=True).stdout)
    assert service.delete(job["links"]["self"]).status_code == 204
    service.get("/v1/jobs", params={"key": KEYS["bob"]}, headers={"X-Request-ID": "last-one"})
    service.server.wait_for_log("last-one")
    assert "key-for-tests" not in service.server.log()


@pytest.mark.parametrize(
    "keys",
    [
        "SECRET",
        "a-name-that-is-long:SECRET",
        "SECRET/x:" + "k" * 16,
        "SECRET" * 3 + "é",
        f"a:{'SECRET' * 3},b:{'SECRET' * 3}",
    ],
)
def test_an_unusable_key_is_refused_without_being_quoted(keys):
    with pytest.raises(ValidationError, match=r"key \d") as error:
        Settings(api_keys=keys)
    assert "SECRET" not in str(error.value)


def test_the_command_names_a_short_key_by_its_place(tmp_path):
    env = environment(api_keys=f"{KEYS['ann']},bob:SECRET", port=0)
    run = subprocess.run([BISBM, "api"], env=env, cwd=tmp_path, capture_output=True, timeout=60)
    assert run.returncode == 1
    assert b"BISBM_API_KEYS: Value error, key 2 must be at least 16" in run.stderr
    assert not re.search(b"SECRET|key-for-tests", run.stdout + run.stderr)


@pytest.mark.parametrize(
    "settings", [{"cors_origins": "*"}, {"cors_origins": f"{LIMS}/app"}, {"root_path": "bisbm"}]
)
def test_a_setting_that_would_not_do_what_was_meant_is_refused(settings):
    with pytest.raises(ValidationError, match=next(iter(settings))):
        Settings(**settings)


def test_listening_beyond_loopback_takes_a_key_or_the_operators_word():
    with pytest.raises(OSError, match="--allow-unauthenticated"):
        listen(Settings(host="0.0.0.0", port=0))
    for settings in ({"allow_unauthenticated": True}, {"api_keys": KEYS["ann"]}):
        with listen(Settings(host="0.0.0.0", port=0, **settings)) as listener:
            assert listener.getsockname()[0] == "0.0.0.0"


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Host": "other.example"}, "host_not_allowed"),
        ({"Host": "localhost.other.example"}, "host_not_allowed"),
        ({"Host": "other.example", "Origin": "http://other.example"}, "host_not_allowed"),
        ({"Origin": "https://other.example"}, "origin_not_allowed"),
        ({"Origin": "null"}, "origin_not_allowed"),
        ({"Host": "localhost:8000", "Origin": "http://localhost:3000"}, "origin_not_allowed"),
    ],
)
def test_with_no_key_a_foreign_page_is_refused(api, headers, code):
    assert problem_of(api.post("/v1/jobs", json={"z": Z}, headers=headers), code)["status"] == 403


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1:8000", "[::1]:8000"])
def test_with_no_key_its_own_pages_and_listed_origins_are_served(api, host):
    for origin in (f"http://{host}", LIMS):
        response = api.post("/v1/jobs", json={"z": Z}, headers={"Host": host, "Origin": origin})
        assert response.status_code == 202


def test_a_listed_origin_may_send_a_key_and_read_even_a_refusal(ann):
    asked = {
        "Access-Control-Request-Method": "DELETE",
        "Access-Control-Request-Headers": "authorization, idempotency-key, content-type",
        "Authorization": "",
    }
    assert ann.options("/v1/jobs", headers=asked | {"Origin": LIMS}).status_code == 200
    other = ann.options("/v1/jobs", headers=asked | {"Origin": "https://other.example"})
    assert "Access-Control-Allow-Origin" not in other.headers
    refusal = ann.get("/v1/jobs", headers={"Origin": LIMS, "Authorization": ""})
    assert refusal.status_code == 401
    assert refusal.headers["Access-Control-Allow-Origin"] == LIMS
    assert "Location" in refusal.headers["Access-Control-Expose-Headers"]
