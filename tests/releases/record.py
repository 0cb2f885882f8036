"""Keep a data folder that this release wrote, and what the service answers from it.

Run once for each release, and never again for an old one: python -m tests.releases.record
"""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import httpx

from bisbm_engine import __version__
from bisbm_engine.simulate import simulate
from tests.service.cohorts import NAMES, OPTIONS, as_json, combined, tables
from tests.service.steps import submit, succeeded
from tests.support.deployments import Bisbm, deploy

SIZE = {"n_rows": 10, "n_columns": 16}
METHODS = ("bisbm", "model", "bh", "storey", "sun_cai")
ROUTES_OF_PARTS = {
    "specific": ["edges?method=specific&alpha=1&page_size=3"],
    "shortlist": ["shortlist?alpha=0.3"],
    "explained": ["explained?page_size=3"],
    "dynamics": ["dynamics?alpha=0.3", "clusters?time=2", "edges?time=2&alpha=1&page_size=3"],
    "changes": ["edges?method=change&alpha=1&page_size=3"],
    "matching": ["matching?page_size=3"],
    "replication": ["edges?method=replicated&alpha=1&page_size=3"],
}


def request_for(scenario, options, **overrides):
    study = simulate(scenario, **SIZE, **overrides)
    body = {"name": scenario, "options": options}
    for name, table in study.inputs.given.items():
        kind, _, label = name.rpartition(".")
        holder = body.setdefault({"table": "tables", "z": "series"}[kind], {}) if kind else body
        holder[label] = json.loads(table.to_json(orient="split", double_precision=2))
    return body


def answers(client, job):
    path = job["links"]["self"]
    routes = [
        f"{path}/{name}"
        for name in ("result", "clusters", "blocks", "edges?row_cluster=1&page_size=5")
    ]
    routes += [f"{path}/edges?method={method}&alpha=0.3&page_size=5" for method in METHODS]
    routes += [f"{path}/modules?alpha=0.3", f"{path}/module?row_cluster=1&column_cluster=1"]
    result = client.get(routes[0]).json()
    for part, own in ROUTES_OF_PARTS.items():
        if part not in result["unavailable"]:
            routes += [f"{path}/{route}" for route in own]
    for relation in result.get("relations", []):
        routes.append(f"{path}/edges?relation={relation['name']}&alpha=1&page_size=3")
    return {route: client.get(route).raise_for_status().json() for route in [path, *routes]}


def record(target):
    halves = {"column": "batch", "first": ["A"], "second": ["B", "C"]}
    over_time = {"subject": "subject", "time": "visit", "microbe_transform": "log"}
    requests = [
        request_for("small", {"stability": 3}, mu=3),
        request_for("gamma", {"family": "gamma"}),
        request_for("repeated", {"subject": "subject"}, n_samples=48, effect=0.95),
        request_for("confounded", {"compare": halves}, n_samples=30),
        request_for("shapes", {"statistic": "distance"}, n_samples=40, n_pairs=4),
        request_for("three_tables", {}, n_samples=40, n_cytokines=8, overlap=1, weak_effect=0.7),
        request_for("dynamic", over_time, n_subjects=30, n_times=2),
        request_for("dynamic_scores", {}, n_times=2),
    ]
    cohorts = [
        as_json({role: table.round(2) for role, table in tables(number).items()})
        | {"name": name, "options": OPTIONS}
        for number, name in enumerate(NAMES[:2])
    ]
    first = cohorts[0]["microbes"]
    ages = [[row[0] + row[-1]] for row in first["data"]]
    cohorts[0]["metadata"] = {"index": first["index"], "columns": ["age"], "data": ages}
    cohorts[0]["options"] = OPTIONS | {"outcome": "age"}
    with tempfile.TemporaryDirectory() as name:
        folder, expected = Path(name), {}
        with deploy(folder) as service:
            client = service.client
            jobs = [succeeded(client, submit(client, **body)) for body in requests + cohorts]
            for job in (*jobs, combined(client, jobs[-2:], name="combined")):
                expected |= answers(client, job)
        with Bisbm("api", folder) as api, httpx.Client(base_url=api.url, trust_env=False) as client:
            canceled, _queued = (client.post("/v1/jobs", json=requests[0]).json() for _ in range(2))
            expected[canceled["links"]["self"]] = client.post(canceled["links"]["cancel"]).json()
        shutil.copytree(folder / "data" / "jobs", target / "data" / "jobs")
        with closing(sqlite3.connect(folder / "data" / "jobs.sqlite")) as database:
            database.execute("DELETE FROM workers")  # They hold this machine's name.
            database.commit()
            database.execute("VACUUM INTO ?", [str(target / "data" / "jobs.sqlite")])
    lines = [f"{json.dumps(route)}: {json.dumps(answer)}" for route, answer in expected.items()]
    (target / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(__file__).parent / __version__)
