"""A z-matrix that is given more clusters than it holds."""

from functools import partial

import pandas as pd
import pytest

from benchmarks.validation import ordinary
from bisbm_engine import Options, Result, analyze_scores
from bisbm_engine.simulate import simulate
from tests.engine.rates import AT_THE_LEVEL, assert_rate_holds

Z = simulate("blocks", n_rows=60, n_columns=80, dense_mu=2).z
SURPLUS = {"row_clusters": 8, "column_clusters": 8}


def severity(result):
    return {w.code: w.severity for w in result.summary.warnings}.get("surplus_clusters")


@pytest.mark.parametrize("scenario", ["blocks", pytest.param("noise", marks=pytest.mark.release)])
def test_the_rate_holds_though_the_models_own_does_not(scenario):
    runs = assert_rate_holds(partial(ordinary.fixed_counts, scenario, {}, (8, 8)), AT_THE_LEVEL)
    assert runs["fdr model 0.05"].mean() > 0.07


def test_the_preferred_size_decides_and_the_clusters_are_those_asked_for(tmp_path):
    searched, fixed = analyze_scores(Z), analyze_scores(Z, Options(**SURPLUS))
    assert (fixed.model.size, fixed.summary.rule_clusters) == ((8, 8), list(searched.model.size))
    assert fixed.summary.n_discoveries == pytest.approx(searched.summary.n_discoveries, rel=0.02)
    assert (severity(searched), severity(fixed)) == (None, "caution")
    fixed.save(tmp_path)
    pd.testing.assert_frame_equal(Result.open(tmp_path).edges(1), fixed.edges(1))


def test_noise_gives_nothing_but_by_the_model_alone():
    noise = simulate("noise", n_rows=60, n_columns=80).z
    found = analyze_scores(noise, Options(**SURPLUS)).summary.discoveries_by_method
    assert found["bisbm"] == 0 < found["model"]


@pytest.mark.parametrize("papers", [{"error_control": "model"}, {"estimator": "ml"}])
def test_the_papers_options_keep_their_meaning_and_void_the_rate(papers):
    result = analyze_scores(Z, Options(**SURPLUS, **papers))
    edges = result.edges(1)
    assert edges.q_value.equals(edges.q_model)
    assert (severity(result), result.summary.rule_clusters) == ("voids_rate", None)
