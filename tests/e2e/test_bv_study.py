"""The paper's study of bacterial vaginosis, from its files to its findings, over HTTP."""

import io
import json
from hashlib import sha256

import numpy as np
import pandas as pd
import pytest

from tests.service.steps import succeeded

TABLES = ("microbes", "metabolites", "metadata")
PAPER_OPTIONS = {
    "statistic": "cai_liu",
    "estimator": "ml",
    "criterion": "icl_complete",
    "error_control": "model",
    "compare": {"column": "nugent_status", "first": ["N"], "second": ["BV", "Int"]},
    "row_clusters": 5,
    "column_clusters": 5,
}


@pytest.fixture(scope="module")
def read(shared_data, app):
    """Gets a result route of the finished job."""
    files = {
        name: (f"{name}.csv", (shared_data / "bv" / f"{name}.csv").read_bytes()) for name in TABLES
    }
    sent = app.post("/v1/jobs/upload", files=files, data={"options": json.dumps(PAPER_OPTIONS)})
    job = succeeded(app, sent.raise_for_status().json())
    return lambda link, **query: app.get(job["links"][link], params=query).raise_for_status()


def test_the_result_records_the_study_that_was_sent(read, shared_data):
    result = read("result").json()
    assert (result["n_rows"], result["n_columns"], result["group_sizes"]) == (49, 128, [79, 45])
    assert (result["row_clusters"], result["column_clusters"]) == (5, 5)
    for name in TABLES:
        digest = sha256((shared_data / "bv" / f"{name}.csv").read_bytes()).hexdigest()
        assert result["provenance"]["inputs"][name]["sha256"] == digest


def test_the_scores_are_the_authors(read, shared_data):
    expected = pd.read_csv(shared_data / "bv" / "reference" / "z_two_groups.csv", index_col=0)
    edges = pd.read_csv(io.BytesIO(read("edges_csv", alpha=1).content))
    z = edges.pivot(index="row", columns="column", values="z")
    assert z.shape == expected.shape
    np.testing.assert_allclose(z.loc[expected.index, expected.columns], expected, rtol=0, atol=1e-8)


def test_the_papers_clusters_appear(read):
    clusters = read("clusters").json()
    taxa = {member["name"]: member["cluster"] for member in clusters["rows"]}
    metabolites = {member["name"].lower(): member["cluster"] for member in clusters["columns"]}
    assert taxa["Sneathia"] == taxa["Leptotrichia"] == taxa["Leptotrichiaceae_unclassified"]
    lactobacilli = {cluster for name, cluster in taxa.items() if name.startswith("Lactobacillus")}
    assert lactobacilli
    assert taxa["Sneathia"] not in lactobacilli
    assert metabolites["succinate"] == metabolites["2-hydroxyisovalerate"]


def test_benjamini_hochberg_finds_89_pairs(read):
    page = read("edges", method="bh", alpha=0.05).json()
    assert page["total"] == len(page["items"]) == 89
    assert read("result").json()["discoveries_by_method"]["bh"] == 89
    assert {"correlation_first", "correlation_second"} < page["items"][0].keys()
