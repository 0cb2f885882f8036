"""The R package against a real service. Its own tests are in r/tests, and R CMD check runs them."""

import json
import re
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import httpx
import pandas as pd
import pytest

from bisbm_client import Client
from bisbm_engine.core.version import __version__
from service.example import example_folder
from tests.engine.read.r_files import FOLDER
from tests.service.steps import KEYS
from tests.support.deployments import environment
from tests.support.servers import find_program

PACKAGE = Path(__file__).resolve().parents[2] / "r"


@pytest.fixture
def client(service):
    with Client(service.server.url, KEYS["ann"]) as own:
        yield own


@pytest.fixture
def run(service, r_library, tmp_path):
    def run(program, *arguments, **settings):
        env = environment(url=service.server.url, api_key=KEYS["ann"]) | r_library | settings
        command = [find_program(program), *map(str, arguments)]
        done = subprocess.run(
            command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=600
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def test_r_cmd_check_runs_the_tests_examples_and_vignette_and_finds_nothing(run, tmp_path):
    run("R", "CMD", "build", PACKAGE)
    # With no repository, R looks nothing up on the network.
    (tmp_path / "src/contrib").mkdir(parents=True)
    (tmp_path / "src/contrib/PACKAGES").touch()
    (tmp_path / "profile").write_text(f'options(repos = c(CRAN = "{tmp_path.as_uri()}"))\n')
    # Building has just run the vignette.
    arguments = "--no-manual", "--no-vignettes", f"bisbm_{__version__}.tar.gz"
    said = run("R", "CMD", "check", *arguments, R_PROFILE_USER=str(tmp_path / "profile"))
    assert "Status: OK" in said, said
    checked = tmp_path / "bisbm.Rcheck"
    assert re.search(
        r"WARN 0 \| SKIP 0 \| PASS [1-9]", (checked / "tests/testthat.Rout").read_text()
    )
    vignette = (checked / "bisbm/doc/bisbm.html").read_text()
    assert "Items on the shortlist" in vignette
    assert "<img" in vignette


def test_its_edges_are_the_python_clients(run, client, tmp_path):
    code = """
        tables <- bisbm::bisbm_example()
        job <- bisbm::bisbm(tables[[1]], tables[[2]], tables[[3]], covariates = "age", alpha = .1)
        edges <- bisbm::bisbm_edges(job)
        jsonlite::write_json(edges, "edges.json", "columns", digits = NA, na = "null")
    """
    run("Rscript", "-e", code)
    files = (example_folder() / f"{name}.csv" for name in ("microbes", "metabolites", "metadata"))
    expected = client.submit(*files, options={"covariates": ["age"], "alpha": 0.1}).wait().edges()
    assert len(expected) > 100
    found = pd.DataFrame(json.loads((tmp_path / "edges.json").read_text()))
    pd.testing.assert_frame_equal(found.astype(expected.dtypes), expected, rtol=1e-12, atol=0)


@contextmanager
def unreliable_proxy(url):
    """Loses the service's first answer and is busy at the second try; and so again in waiting."""
    methods = []

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def forward(self):
            methods.append(self.command)
            self.close_connection = True
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            headers = dict(self.headers) | {"Accept-Encoding": "identity"}
            answer = httpx.request(self.command, url + self.path, content=body, headers=headers)
            if (n_tries := methods.count(self.command)) > 1:
                self.send_response(503 if n_tries == 2 else answer.status_code)
                self.send_header("Content-Type", answer.headers["Content-Type"] * (n_tries > 2))
                self.send_header("Connection", "close")
                self.end_headers()
                self.wfile.write(answer.content)

        do_GET = do_POST = forward

    with HTTPServer(("127.0.0.1", 0), Handler) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{proxy.server_port}", methods
        finally:
            proxy.shutdown()


def test_trying_again_makes_no_second_job(run, client, service):
    code = f'cat(bisbm::bisbm(readRDS("{FOLDER}/tree.rds"), name = "once from R")$status)'
    with unreliable_proxy(service.server.url) as (url, methods):
        assert run("Rscript", "-e", code, BISBM_URL=url) == "succeeded"
    assert methods.count("POST") == 3
    assert [job.state["name"] for job in client.jobs()].count("once from R") == 1


@pytest.mark.parametrize("auto_unbox", ["TRUE", "FALSE"])
def test_jsonlites_options_are_taken(run, service, auto_unbox):
    options = 'list(covariates = "age", alpha = .1, subset = list(column = "batch", levels = "A"))'
    text = run("Rscript", "-e", f"cat(jsonlite::toJSON({options}, auto_unbox = {auto_unbox}))")
    names = "microbes", "metabolites", "metadata"
    files = {name: (example_folder() / f"{name}.csv").read_bytes() for name in names}
    job = service.post("/v1/jobs/upload", files=files, data={"options": text}).json()
    service.delete(job["links"]["self"])
    assert job["given_options"] == {
        "covariates": ["age"],
        "alpha": 0.1,
        "subset": {"column": "batch", "levels": ["A"]},
    }
