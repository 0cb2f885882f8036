import json
import re
from pathlib import Path

import pytest
from openapi_spec_validator import validate

from service import openapi
from service.intake.bodies import FORM_BODY, JSON_BODY
from tests.service.steps import Z_CSV, submit, succeeded

COMMITTED = Path(__file__).parents[2] / "openapi" / "openapi.json"
EXAMPLES = JSON_BODY["requestBody"]["content"]["application/json"]["examples"]


def test_the_committed_document_is_the_one_that_is_served(api):
    openapi.main(COMMITTED, check=True)
    assert api.get("/openapi.json").json() == json.loads(COMMITTED.read_text())


def test_the_check_fails_on_a_stale_document(tmp_path):
    stale = tmp_path / "openapi.json"
    stale.write_text(openapi.render().replace("edges.csv", "pairs.csv"))
    with pytest.raises(SystemExit, match="does not match"):
        openapi.main(stale, check=True)


def test_the_document_is_valid_and_declares_every_error_as_a_problem():
    text = openapi.render()
    document = json.loads(text)
    validate(document)
    referred_to = set(re.findall(r"#/components/schemas/([\w-]+)", text))
    assert referred_to == set(document["components"]["schemas"])
    for operations in document["paths"].values():
        for operation in operations.values():
            errors = [body for status, body in operation["responses"].items() if status >= "400"]
            assert {kind for body in errors for kind in body["content"]} == {
                "application/problem+json"
            }


def test_a_generator_has_one_class_for_each_operation_and_another_for_the_webhooks():
    document = json.loads(openapi.render())
    routes, webhooks = (
        {tuple(own["tags"]) for path in document[part].values() for own in path.values()}
        for part in ("paths", "webhooks")
    )
    assert {len(tags) for tags in routes | webhooks} == {1}
    assert not routes & webhooks


def test_the_docs_page_loads_only_from_the_service(api):
    page = api.get("/docs").text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert any(asset.endswith(".js") for asset in assets)
    for asset in assets:
        assert re.match(r"/\w", asset)
        assert api.get(asset).status_code == 200


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_json_example_finds_its_planted_pair(service, name):
    job = succeeded(service, submit(service, **EXAMPLES[name]["value"]))
    edges = service.get(job["links"]["edges"]).json()["items"]
    assert ("Bacteroides", "acetate") in {(edge["row"], edge["column"]) for edge in edges}


def test_the_upload_form_is_accepted_as_it_is_filled_in(api):
    fields = FORM_BODY["requestBody"]["content"]["multipart/form-data"]["schema"]["properties"]
    data = {name: field.get("examples", [""])[0] for name, field in fields.items() if name != "z"}
    assert api.post("/v1/jobs/upload", files={"z": ("z.csv", Z_CSV)}, data=data).status_code == 202
