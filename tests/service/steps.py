"""Small inputs, and the steps that most HTTP tests share."""

import json
import socket

import numpy as np
import pandas as pd

from bisbm_client import Client

Z = np.random.default_rng(0).normal(size=(5, 6)).round(2).tolist()
Z_CSV = pd.DataFrame(Z, index=list("abcde"), columns=list("uvwxyz")).to_csv(index_label="taxon")

KEYS = {name: f"{name}-key-for-tests-only" for name in ("ann", "bob")}


def bearer(name):
    return {"Authorization": f"Bearer {KEYS[name]}"}


def client_of(app):
    """The Python client of the fixture `app`, whose hooks run the queue."""
    client = Client(str(app.base_url), KEYS["ann"])
    client._connection.http.event_hooks = app.event_hooks
    return client


def status_with_body_withheld(client, path, length=1000, headers=None):
    """The status of a POST whose body never comes: there is one only if none is waited for."""
    kind = "application/json" if path == "/v1/jobs" else "multipart/form-data; boundary=b"
    headers = {"Host": "localhost", "Content-Type": kind, "Content-Length": length} | (
        headers or {}
    )
    lines = [f"POST {path} HTTP/1.1", *(f"{name}: {value}" for name, value in headers.items())]
    with socket.create_connection((client.base_url.host, client.base_url.port), 30) as connection:
        connection.sendall("\r\n".join([*lines, "", ""]).encode())
        return int(connection.recv(100).split()[1])


def post_json(client, text):
    return client.post("/v1/jobs", content=text, headers={"Content-Type": "application/json"})


def submit(client, **fields):
    has_inputs = fields.keys() & {"microbes", "series"}
    response = client.post("/v1/jobs", json=fields if has_inputs else {"z": Z} | fields)
    assert response.status_code == 202, response.text
    return response.json()


def succeeded(client, job):
    job = client.get(job["links"]["self"], params={"wait": 120}).json()
    assert job["status"] == "succeeded", job
    return job


def problem_of(response, code=""):
    assert response.headers["Content-Type"] == "application/problem+json", response.text
    problem = response.json()
    assert problem["type"].startswith("urn:bisbm:problem:" + code), problem
    assert problem["status"] == response.status_code < 500, problem
    return problem


def events_of(response):
    """The name and data of each server-sent event."""
    name = None
    for line in response.iter_lines():
        key, _, value = line.partition(": ")
        if key == "event":
            name = value
        elif key == "data":
            yield name, json.loads(value)
