"""A client that openapi-python-client makes from the written document, against a real service."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.deployments import planted_scores

DOCUMENT = Path(__file__).resolve().parents[2] / "openapi" / "openapi.json"
GENERATOR = Path(sys.prefix, "generator", "bin")

PROGRAM = """
import io, json, sys, zipfile
from made import Client, models
from made.api.downloads import download_edges, download_edges_parquet, download_everything
from made.api.jobs import get_job, submit_job
from made.api.results import get_figure_png, get_result, list_edges

client = Client(sys.argv[1], timeout=120, raise_on_unexpected_status=True)
options = models.Options(row_clusters=2, column_clusters=2)
body = models.JobRequest(z=json.load(sys.stdin), options=options)
job = submit_job.sync(client=client, body=body)
assert isinstance(job, models.Job), job
on = {"id": job.id, "client": client}
print(json.dumps({
    "sent": options.to_dict(),
    "status": get_job.sync(**on, wait=100).status,
    "found": [get_result.sync(**on).n_discoveries, list_edges.sync(**on).total],
    "lines": len(download_edges.sync(**on).splitlines()),
    "zip": zipfile.ZipFile(download_everything.sync(**on).payload).namelist(),
    "png": get_figure_png.sync(**on, name="heatmap").payload.read(4)[1:].decode(),
    "parquet": download_edges_parquet.sync(**on).payload.read(4).decode(),
}))
"""


@pytest.mark.release
def test_it_runs_a_job_with_every_default_sent_and_downloads_its_files(site, tmp_path):
    if not GENERATOR.is_dir():
        pytest.skip("openapi-python-client is not installed; `make test-release` installs it")
    generate = [GENERATOR / "openapi-python-client", "generate", "--path", DOCUMENT, "--meta=none"]
    subprocess.run(
        [*generate, "--output-path", tmp_path / "made", "--fail-on-warning"],
        env=os.environ | {"PATH": str(GENERATOR)},
        check=True,
    )
    printed = subprocess.check_output(
        [GENERATOR / "python", "-c", PROGRAM, site.api.url],
        input=json.dumps(planted_scores().tolist()).encode(),
        cwd=tmp_path,
    )
    seen = json.loads(printed)
    assert {"statistic", "permutations", "null_shape"} <= seen["sent"].keys()
    assert (seen["status"], seen["png"], seen["parquet"]) == ("succeeded", "PNG", "PAR1")
    assert seen["found"] == [seen["lines"] - 1] * 2
    assert {"report.html", "edges.csv"} <= set(seen["zip"])
