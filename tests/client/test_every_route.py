"""Each result route has a function in both clients."""

import inspect
import json
import re
from pathlib import Path

import pytest

from bisbm_client import Job

ROOT = Path(__file__).resolve().parents[2]
PATHS = json.loads((ROOT / "openapi/openapi.json").read_text())["paths"]
ROUTES = {
    found[1]
    for path, methods in PATHS.items()
    if "get" in methods and (found := re.match(r"/v1/jobs/\{id\}/(\w+)", path))
} - {"events"}
R_SOURCE = "\n".join(path.read_text() for path in sorted(ROOT.glob("r/R/*.R")))

# Where the function is not called as the route is.
IN_BOTH = {"comparison": "compare", "figures": "figure", "module_summaries": "modules"}
IN_PYTHON = IN_BOTH | {"results": "download", "network": "download", "summary": "_repr_html_"}
IN_R = IN_BOTH | {"results": "download", "network": "graph", "summary": "result"}
IN_R |= {"courses": "dynamics"}


def test_the_routes_were_found():
    assert {"edges", "figures", "pair", "points"} <= ROUTES


@pytest.mark.parametrize("route", sorted(ROUTES))
def test_python_has_a_method(route):
    assert inspect.isfunction(getattr(Job, IN_PYTHON.get(route, route), None))


@pytest.mark.parametrize("route", sorted(ROUTES))
def test_r_exports_a_function(route):
    name = f"bisbm_{IN_R.get(route, route)}"
    assert f"export({name})" in (ROOT / "r/NAMESPACE").read_text().splitlines()
    assert f"\n{name} <- function(job" in R_SOURCE
