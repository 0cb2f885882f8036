import httpx
import pytest
from pydantic import ValidationError
from standardwebhooks import Webhook

from tests.support.deployments import QUICK_OPTIONS, Bisbm, deploy, planted_scores
from tests.support.processes import wait_for
from tests.support.receivers import SECRET, receiver
from worker.core.errors import WebhookRefusedError
from worker.settings import Settings
from worker.upkeep.webhooks import MAX_TRIES, check_webhook_url


def settings_for(host, retry=0.01):
    timing = {"webhook_retry_seconds": retry, "dispatch_interval_seconds": 0.02}
    return {"webhook_hosts": host, "webhook_secret": SECRET} | timing


def submit(client, host):
    body = {"z": planted_scores().tolist(), "options": QUICK_OPTIONS}
    response = client.post("/v1/jobs", json=body | {"webhook_url": f"http://{host}/hook"})
    return response.raise_for_status().json()


def webhook_status(client, job):
    return client.get(job["links"]["self"]).json()["webhook"]["status"]


def test_a_signed_event_is_sent_until_it_is_taken_and_no_redirect_is_followed(postgres, tmp_path):
    with (
        receiver([500, 307, 204]) as (host, received),
        deploy(tmp_path, postgres, **settings_for(host)) as service,
    ):
        job = submit(service.client, host)
        tries = [received.get(timeout=120) for _ in range(3)]
        wait_for(lambda: webhook_status(service.client, job) == "delivered")
    assert received.empty()
    assert {path for path, _, _ in tries} == {"/hook"}
    assert len({headers["webhook-id"] for _, headers, _ in tries}) == 1
    for _, headers, body in tries:
        event = Webhook(SECRET).verify(body, headers)
        assert (event["type"], event["data"]["id"]) == ("job.succeeded", job["id"])


def test_the_outbox_survives_a_killed_api_and_gives_up_in_the_end(tmp_path):
    with receiver([503]) as (host, received):
        # This sender sleeps, so the event can only wait in the outbox.
        asleep = settings_for(host) | {"dispatch_interval_seconds": 600}
        with (
            Bisbm("api", tmp_path, **asleep) as api,
            httpx.Client(base_url=api.url, trust_env=False) as client,
        ):
            job = submit(client, host)
            client.post(job["links"]["cancel"]).raise_for_status()
            api.kill()
        assert received.empty()
        with (
            Bisbm("api", tmp_path, **settings_for(host, retry=1e-9)) as api,
            httpx.Client(base_url=api.url, trust_env=False) as client,
        ):
            wait_for(lambda: webhook_status(client, job) == "abandoned")
        assert b"job.canceled" in received.get()[2]
        wait_for(lambda: received.qsize() == MAX_TRIES - 1, 5)


@pytest.mark.parametrize(
    ("url", "allowed"),
    [
        ("https://LIMS.example.org/hook?a=1", True),
        ("http://localhost:9000/", True),
        ("https://lims.example.org:8443/", False),
        ("http://localhost/", False),
        ("https://lims.example.org.example.com/", False),
        ("https://lims.example.org@example.com/", False),
        ("ftp://lims.example.org/", False),
        ("http://\0", False),
    ],
)
def test_only_listed_hosts_are_accepted(url, allowed):
    """Only the check runs here; nothing is sent."""
    settings = Settings(webhook_hosts="lims.example.org, localhost:9000", webhook_secret=SECRET)
    if allowed:
        check_webhook_url(url, settings)
    with pytest.raises(WebhookRefusedError):
        check_webhook_url(url, Settings() if allowed else settings)


def test_webhooks_cannot_be_turned_on_without_a_secret():
    with pytest.raises(ValidationError, match="secret"):
        Settings(webhook_hosts="lims.example.org")
