"""The paper's study, against what its author's code gives."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from bisbm_engine import Options, analyze_scores, analyze_tables
from bisbm_engine.fit.em import Estimator
from bisbm_engine.fit.model import Model
from bisbm_engine.infer.model_rule import model_curve


@pytest.fixture(scope="module")
def reference(shared_data):
    def read(name):
        frame = pd.read_csv(shared_data / "bv" / "reference" / f"{name}.csv", index_col=0)
        return np.ascontiguousarray(frame)

    return {name: read(name) for name in ("z_two_groups", "l_values", "q_values")}


@pytest.fixture(scope="module")
def authors_fit(shared_data):
    return json.loads((shared_data / "bv" / "reference" / "fit_5x5.json").read_text())


@pytest.fixture(scope="module")
def model(authors_fit):
    names = "row_memberships column_memberships edge_probability alternative_mean alternative_sd"
    return Model("gaussian", *(np.array(authors_fit[name]) for name in names.split()), 0.0, 1.0)


def test_the_tables_give_the_authors_scores(shared_data, reference):
    options = Options(
        statistic="cai_liu",
        error_control="model",
        row_clusters=1,
        column_clusters=1,
        compare={"column": "nugent_status", "first": ["N"], "second": ["BV", "Int"]},
    )
    tables = [
        shared_data / "bv" / f"{name}.csv" for name in ("microbes", "metabolites", "metadata")
    ]
    result = analyze_tables(*tables, options)
    np.testing.assert_allclose(result.z, reference["z_two_groups"], atol=1e-8, rtol=0)
    assert result.summary.discoveries_by_method["bh"] == 89


def test_the_authors_parameters_give_the_authors_elbo(reference, authors_fit, model):
    z = reference["z_two_groups"]
    elbo, _ = Estimator(Options(estimator="ml").for_fit()).evaluate(z, z.size, model)
    assert elbo == pytest.approx(authors_fit["elbo"], abs=0.01)


def test_the_authors_parameters_give_the_authors_l_and_q_values(reference, model):
    z = reference["z_two_groups"]
    log_odds = model.null_log_odds(z, model.blocks_of(slice(None), slice(None)))
    np.testing.assert_allclose(expit(log_odds), reference["l_values"], atol=1e-6, rtol=0)
    q_values = model_curve(model, z)(log_odds)
    unrounded = reference["q_values"] < 0.4
    assert abs(q_values - reference["q_values"])[unrounded].max() < 1e-3
    assert [(q_values <= alpha).sum() for alpha in (0.001, 0.05, 0.1)] == [955, 2072, 2386]


def test_optima_are_at_least_as_good_as_the_authors(shared_data, reference):
    grid = pd.read_csv(shared_data / "bv" / "reference" / "grid.csv", index_col=[0, 1]).elbo
    options = Options(estimator="ml", row_clusters=(1, 5), column_clusters=(1, 5))
    models = analyze_scores(reference["z_two_groups"], options).summary.models
    assert len(models) == 25
    assert sum(m.elbo >= 1.0005 * grid[m.row_clusters, m.column_clusters] for m in models) >= 24
