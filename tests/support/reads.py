"""Every way to read a result, from the OpenAPI document, so that a new route is among them."""

import shutil
from typing import get_args

from bisbm_engine.present.figures import FigureName
from tests.service.steps import submit, succeeded
from tests.support.deployments import QUICK_OPTIONS

_READS_NO_RESULT = {"events", "inputs"}


def folder_of(data_dir, job):
    return data_dir / "jobs" / job["id"] / "attempt-1"


def job_holding(client, data_dir, saved):
    """A job whose result is the one in that folder."""
    job = succeeded(client, submit(client, options=QUICK_OPTIONS))
    shutil.rmtree(folder := folder_of(data_dir, job))
    shutil.copytree(saved, folder)
    return job


def every_read(client, job, other=None):
    """Each route's path, the parameters that it needs, and the schemas of all that it takes."""
    [edge] = client.get(job["links"]["edges"], params={"page_size": 1}).json()["items"]
    known = edge | {"other": (other or job)["id"]}
    for route, operations in client.get("/openapi.json").json()["paths"].items():
        _, is_of_a_job, name = route.partition("{id}/")
        if is_of_a_job and "get" in operations and name not in _READS_NO_RESULT:
            taken = [own for own in operations["get"]["parameters"] if own["in"] == "query"]
            needed = {own["name"]: known[own["name"]] for own in taken if own["required"]}
            yield route, needed, {own["name"]: own["schema"] for own in taken}


def usual_reads(client, job, other=None):
    return [
        (route.format(id=job["id"], name="heatmap"), needed)
        for route, needed, _ in every_read(client, job, other)
    ]


def heavy_reads(client, job, other=None):
    """Each route and figure as it comes and with all pairs; and the longest pages and sorts."""
    for route, needed, taken in every_read(client, job, other):
        if route.endswith((".svg", ".pdf")):
            continue
        most = {n: own["maximum"] for n, own in taken.items() if n in ("limit", "page_size")}
        everything = needed | most | ({"alpha": 1} if "alpha" in taken else {})
        for name in get_args(FigureName) if "{name}" in route else [None]:
            path = route.format(id=job["id"], name=name)
            yield path, needed
            if everything != needed:
                yield path, everything
        if route.endswith("/edges"):
            yield from ((path, everything | {"method": own}) for own in taken["method"]["enum"][1:])
            for more in ({"sort": "z"}, {"sort": "row", "descending": True}, {"sign": "negative"}):
                yield path, everything | more


def outcome_of(client, path, parameters, most_bytes=None):
    """`ok`, or the code of the problem. A long answer is left after `most_bytes`."""
    with client.stream("GET", path, params=parameters) as response:
        if not response.is_success:
            response.read()
            return response.json()["type"].rpartition(":")[2]
        for _ in response.iter_raw():
            if most_bytes and response.num_bytes_downloaded > most_bytes:
                break
    return "ok"
