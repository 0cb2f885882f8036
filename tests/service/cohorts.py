"""Small cohorts whose links are known, and the steps that combine them."""

import json

import numpy as np
import pandas as pd

from tests.service.steps import submit, succeeded

NAMES = ["Oslo", "<b>Lima</b>", "=Pune"]
OPTIONS = {"permutations": 40, "row_clusters": 2, "column_clusters": 2}
ONLY_COMBINED = ["matching", "matching.csv", "cohorts.csv", "replicated.csv"]
ONLY_COMBINED += ["cohort_estimates.csv", "module_strengths.csv"]
SHARED, PRIVATE = ("taxon10", "acid10"), ("taxon11", "acid11")


def tables(number):
    """All have a module and the link SHARED. Only the first has PRIVATE; the last calls acid12
    otherwise."""
    random = np.random.default_rng(number)
    microbes, metabolites = random.normal(size=(60, 12)), random.normal(size=(60, 13))
    factor = random.normal(size=(60, 1))
    microbes[:, :4] += factor
    metabolites[:, :4] += factor
    metabolites[:, 10] += 1.5 * microbes[:, 10]
    metabolites[:, 11] += 4 * microbes[:, 11] * (number == 0)
    samples = [f"C{number}-{k}" for k in range(60)]
    renamed = {"acid12": "other name"} if number == 2 else {}
    return {
        "microbes": pd.DataFrame(microbes, samples).add_prefix("taxon"),
        "metabolites": pd.DataFrame(metabolites, samples)
        .add_prefix("acid")
        .rename(columns=renamed),
    }


def as_json(frames):
    return {name: json.loads(table.to_json(orient="split")) for name, table in frames.items()}


def cohort_job(client, number):
    body = as_json(tables(number))
    return succeeded(client, submit(client, **body, name=NAMES[number], options=OPTIONS))


def post_combination(client, jobs, headers=None, **body):
    ids = [job if isinstance(job, str) else job["id"] for job in jobs]
    return client.post("/v1/jobs/combine", json={"jobs": ids, **body}, headers=headers)


def combined(client, jobs, **body):
    answer = post_combination(client, jobs, **body)
    assert answer.status_code == 202, answer.text
    return succeeded(client, answer.json())


def pairs_of(client, job, **query):
    page = client.get(job["links"]["edges"], params={"page_size": 1000, **query})
    return {(edge["row"], edge["column"]) for edge in page.raise_for_status().json()["items"]}
