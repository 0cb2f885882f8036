"""Each feature works with what scripts/slim.py leaves of the dependencies."""

import bz2
import io
import json
import lzma
import re
import sys
import zipfile

import boto3
import pandas as pd
import pytest
from PIL import Image

from bisbm_engine.present.figures.query import FIGURES
from tests.engine.read import r_files
from tests.engine.read.binary_forms import FORMS
from tests.image.bases import named_in
from tests.image.stack import ROOT
from tests.service.cohorts import cohort_job, combined, tables
from tests.service.steps import submit
from tests.service.test_openapi import EXAMPLES
from tests.support.processes import Process, free_port

MOST_MEGABYTES = 650  # Of the environment. docs/containers.md gives its size.
WRITERS = FORMS | {
    "csv bzip2": lambda frame: bz2.compress(frame.to_csv().encode()),
    "csv xz": lambda frame: lzma.compress(frame.to_csv().encode()),
    "csv UTF-16": lambda frame: frame.to_csv().encode("utf-16"),
    "json": lambda frame: frame.to_json(orient="split").encode(),
    **{
        f"parquet {codec}": lambda frame, codec=codec: frame.to_parquet(compression=codec)
        for codec in ("brotli", "gzip", "lz4", "zstd")
    },
}


def example_files(*names):
    return {name: (ROOT / "examples" / "data" / f"{name}.csv").read_bytes() for name in names}


@pytest.fixture(scope="module")
def job(stack):
    """With the analyses that import something of their own."""
    options = {"stability": 3, "outcome": "group", "covariates": ["batch", "community_gradient"]}
    files = example_files("microbes", "metabolites", "metadata")
    return stack.succeeded(stack.upload(json.dumps(options), **files))


def test_the_environment_stays_small(stack, report):
    size = int(stack.shell("docker compose exec -T api du -sb /opt/bisbm").split()[0]) / 1e6
    whole, base = (
        int(stack.engine.docker("image", "inspect", "--format", "{{.Size}}", name)) / 1e6
        for name in ("bisbm-api", named_in(ROOT)[0])
    )
    report(f"The image has {whole:.0f} MB: {base:.0f} of base, and {size:.0f} of environment")
    assert size < MOST_MEGABYTES


def test_all_that_bisbm_imports_is_there(stack):
    assert stack.python("broken_imports.py") == ""


@pytest.mark.parametrize("form", WRITERS)
def test_a_job_reads_each_format(stack, form):
    scores = pd.DataFrame(**EXAMPLES["scores"]["value"]["z"]).abs()
    job = stack.succeeded(stack.upload(z=WRITERS[form](scores)))
    edges = stack.get(job["links"]["edges"], alpha=1, page_size=100).json()["items"]
    assert sorted(edge["z"] for edge in edges) == pytest.approx(sorted(scores.to_numpy().ravel()))


@pytest.mark.parametrize("name", ["frame.rds", "frame_xz.rds", "frame.rda", "phyloseq.rds"])
def test_rs_files_are_read(stack, name):
    files = {"file": (r_files.FOLDER / name).read_bytes()}
    found = stack.client.post("/v1/tables/inspect", files=files).raise_for_status().json()
    written = r_files.COUNTS if name == "phyloseq.rds" else r_files.AMOUNTS
    assert sorted([found["n_rows"], found["n_columns"]]) == sorted(written.shape)


def test_every_kind_of_job_gives_every_download(stack, job):
    client = stack.client
    over_time = stack.succeeded(submit(client, **EXAMPLES["series"]["value"]))
    pooled = combined(client, [cohort_job(client, number) for number in range(2)])
    distance = stack.upload(
        '{"statistic": "distance"}', **{name: own.to_csv() for name, own in tables(0).items()}
    )
    for own in (job, over_time, pooled, stack.succeeded(distance)):
        for name, link in own["links"].items():
            assert name == "cancel" or stack.get(link).content, link
        with zipfile.ZipFile(io.BytesIO(stack.get(own["links"]["results_zip"]).content)) as archive:
            assert archive.testzip() is None
        edges = pd.read_parquet(io.BytesIO(stack.get(own["links"]["edges_parquet"]).content))
        assert len(edges) == stack.get(own["links"]["edges"]).json()["total"]


@pytest.mark.parametrize("name", FIGURES)
def test_a_figure_is_drawn_in_each_format(stack, job, name):
    path = f"{job['links']['self']}/figures/{name}"
    with Image.open(io.BytesIO(stack.get(f"{path}.png").content)) as picture:
        assert len(picture.convert("L").getcolors()) > 10
    assert "<text" in stack.get(f"{path}.svg").text
    assert b"/FontFile2" in stack.get(f"{path}.pdf").content


def test_the_page_and_the_reference_have_their_files(stack):
    for page in ("/", "/docs"):
        assets = re.findall(r'(?:src|href)="([^"]+\.(?:js|css|png|svg))"', stack.get(page).text)
        assert assets
        for asset in assets:
            stack.get(asset)


def test_the_command_fits_the_example(stack):
    stack.shell("docker compose cp examples/data api:/tmp/example")
    fit = "bisbm fit --microbes microbes.csv --metabolites metabolites.csv --out /tmp/out"
    stack.shell(f"docker compose exec -T --workdir /tmp/example api {fit}")
    assert "report.html" in stack.shell("docker compose exec -T api ls /tmp/out").split()


def test_jobs_are_kept_in_s3(stack, tmp_path):
    # The sandbox's end of the containers' network.
    gateway = "{{(index .IPAM.Config 0).Gateway}}"
    host = stack.engine.docker("network", "inspect", "--format", gateway, "bisbm_default")
    port = free_port()
    aws = {"aws_access_key_id": "test", "aws_secret_access_key": "test"}
    settings = {name.upper(): value for name, value in aws.items()} | {
        "AWS_ENDPOINT_URL": f"http://{host}:{port}",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "BISBM_FILE_STORE_URL": "s3://results",
    }
    moto = [sys.executable, "-m", "moto.server", "-H", host, "-p", port]
    with Process(moto, tmp_path / "moto.log", "Running on"):
        session = boto3.Session(**aws, region_name="us-east-1")
        s3 = session.resource("s3", endpoint_url=settings["AWS_ENDPOINT_URL"])
        bucket = s3.create_bucket(Bucket="results")
        with stack.with_settings(**settings):
            job = stack.succeeded(stack.example())
            assert stack.get(job["links"]["edges"]).json()["total"] > 400
            assert list(bucket.objects.filter(Prefix=f"jobs/{job['id']}/attempt-1/"))
