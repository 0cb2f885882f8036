"""Values that were not measured, from the tables to the files that a reader gets."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.validation import ordinary, trials
from benchmarks.validation.rule import by_the_rule
from bisbm_engine import InputError, Inputs, Options, Result, analyze
from bisbm_engine.present import exports
from bisbm_engine.score.overlaps import pairwise_scores
from bisbm_engine.simulate import simulate
from tests.engine.rates import (
    FEW_PERMUTATIONS,
    QUICK,
    SMALL,
    assert_mean_at_least,
    assert_rate_holds,
)

AS_GIVEN = {"microbe_transform": "none", "metabolite_transform": "none", "min_prevalence": 0}
NOT_MEASURED = {"microbe_missing": "not_measured", "metabolite_missing": "not_measured"}
DESIGNS = {
    "plain": {},
    "cai_liu": {"statistic": "cai_liu"},
    "distance": {"statistic": "distance", "covariates": ["half"]},
    "covariates": {"covariates": ["visit", "half"]},
    "within": {"subject": "subject", "statistic": "pearson"},
    "overall": {"subject": "subject", "subject_effect": "overall"},
    "compare": {"compare": trials.HALVES},
    "model": {"error_control": "model"},
}
CORRELATIONS = "^correlation|^n_"


@pytest.fixture(scope="module")
def study():
    """Panels in both tables, stray gaps, and a metabolite that three samples have."""
    overrides = {"effect": 0.9, "subject_sd": 0.3, "n_rows": 15, "n_columns": 24}
    study = ordinary.panel_study("repeated", overrides, True, 0)
    rare = study.metabolites.iloc[-3:, 3]
    return replace(study, metabolites=study.metabolites.assign(rare=rare))


def analysed(inputs, **options):
    known = {"permutations": 40} if options.get("error_control") != "model" else {}
    counts = {"row_clusters": 3, "column_clusters": 3}
    return analyze(inputs, Options(**AS_GIVEN | NOT_MEASURED | known | counts | options), threads=1)


@given(seed=st.integers(0, 9999), share=st.floats(0.02, 0.5))
def test_correlations_are_pairwise_complete_however_the_gaps_lie(seed, share):
    random = np.random.default_rng(seed)
    values = np.where(random.random((16, 7)) < share, np.nan, random.normal(size=(16, 7)))
    values[:, [0, 3]] = random.normal(size=(16, 2))
    x, y = ordinary.as_frames(np.split(values, [3], axis=1), [f"S{k}" for k in range(16)])
    options = Options(**AS_GIVEN | NOT_MEASURED, permutations=20)
    tested = by_the_rule(Inputs(None, x, y), options)
    expected = x.join(y).corr("spearman", min_periods=5)
    expected = expected.loc[tested.study.rows.names, tested.study.columns.names].to_numpy()
    found = pairwise_scores(tested.scorer).correlations["correlation"]
    np.testing.assert_allclose(found, expected, atol=1e-6)
    np.testing.assert_array_equal(np.isnan(tested.q_values["bisbm"]), np.isnan(expected))


@pytest.mark.parametrize("design", DESIGNS)
def test_a_pair_is_scored_and_shown_as_in_a_study_of_its_own_samples(study, design):
    row, column = "microbe_01", "metabolite_01"
    both = study.microbes[row].notna() & study.metabolites[column].notna()
    x, y = (t[both].dropna(axis=1) for t in (study.microbes, study.metabolites))
    ours, alone = (
        analysed(inputs, **DESIGNS[design]).pair(row, column)
        for inputs in (study.inputs, Inputs(None, x, y, study.metadata))
    )
    edge, expected = (
        pd.Series(view.edge.model_dump()).filter(regex=CORRELATIONS).dropna()
        for view in (ours, alone)
    )
    assert edge.n_samples == len(ours.samples) == both.sum() < 100
    if len(alone.samples) < both.sum():  # That study drops a subject's only sample, which adds 0.
        edge, expected = (own.filter(["correlation"]) for own in (edge, expected))
    else:
        assert [p.x for p in ours.samples] == pytest.approx([p.x for p in alone.samples], abs=1e-5)
    assert edge.to_dict() == pytest.approx(expected.to_dict(), abs=1e-5)


def test_a_pairs_p_value_is_that_of_its_own_number_of_samples(study):
    edges = analysed(study.inputs, statistic="pearson").edges(1)
    assert edges.n_samples.nunique() > 3
    exact = 2 * stats.norm.sf(np.arctanh(edges.correlation.abs()) * np.sqrt(edges.n_samples - 3))
    np.testing.assert_allclose(edges.p_value, exact, rtol=1e-3)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_result_with_gaps_and_untested_pairs_is_saved_and_exported(study, design, tmp_path):
    result = analysed(study.inputs, **DESIGNS[design])
    edges = result.edges(1)
    assert "rare" not in set(edges.column)
    assert len(edges) == result.summary.n_pairs
    assert not edges.filter(regex="^z|_value|^correlation$").isna().any(axis=None)
    result.save(tmp_path / "saved")
    opened = Result.open(tmp_path / "saved")
    pd.testing.assert_frame_equal(opened.edges(1), edges)
    pd.testing.assert_frame_equal(opened.sample_scores(), result.sample_scores())
    if design in ("within", "distance", "compare"):
        exports.write_exports(opened, tmp_path)
        assert "n_samples" in pd.read_csv(tmp_path / "edges.csv")
        assert "as not measured" in (tmp_path / "report.html").read_text()


def test_further_tables_have_their_own_option_and_resampling_takes_gaps():
    study = simulate("three_tables", n_rows=10, n_columns=12, n_cytokines=8)
    cytokines = study.tables["cytokines"].copy()
    cytokines.iloc[:20, 0] = np.nan
    inputs = replace(study.inputs, tables={"cytokines": cytokines})
    for missing, n_samples in (("not_measured", 76), ("absent", 96)):
        result = analysed(inputs, tables={"cytokines": {"missing": missing}}, stability=2)
        assert result.edges(1, relation="microbes:cytokines").n_samples.min() == n_samples


def test_tables_whose_values_never_meet_are_refused_with_the_cure():
    x, y = np.random.default_rng(0).normal(size=(2, 20, 4))
    x[:9, :2], x[9:, 2:] = np.nan, np.nan
    y[np.arange(20)[:, None] % 4 != np.arange(4)] = np.nan
    with pytest.raises(InputError, match="metabolite_missing to absent") as refusal:
        analysed(Inputs(None, *ordinary.as_frames([x, y], [f"S{k}" for k in range(20)])))
    assert refusal.value.code == "no_testable_pairs"


def test_the_methods_say_what_was_imputed_how_and_how_much(study, tmp_path):
    result = analysed(study.inputs, metabolite_missing="absent", **QUICK)
    exports.write_exports(result, tmp_path)
    n_gaps = study.metabolites.isna().sum(axis=None)
    report = (tmp_path / "report.html").read_text()
    assert f"We replaced {n_gaps:,} missing values in 15 features of metabolites (" in report
    assert "of the cells) with " in report


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        ("factors_strong", {}),
        pytest.param("repeated", {"subject": "subject"}, marks=pytest.mark.release),
        pytest.param("confounded", {}, marks=pytest.mark.release),
    ],
)
def test_the_rate_holds_beside_a_panel_whose_gaps_follow_the_microbes(scenario, options):
    trial = scenario, FEW_PERMUTATIONS | options, SMALL | {"effect": 0.8}, False
    runs = assert_rate_holds(partial(ordinary.panel, *trial))
    assert_mean_at_least(runs["power inside"], 0.4)
    assert_mean_at_least(runs["power outside"], 0.8)


def test_such_a_panel_gives_nothing_unless_its_gaps_are_taken_as_low():
    def trial(missing):
        options = FEW_PERMUTATIONS | {"metabolite_missing": missing}
        return partial(ordinary.panel, "factors_strong", options, SMALL | {"effect": 0}, False)

    assert_rate_holds(trial("auto"))
    with pytest.raises(AssertionError, match="Over the stated rate"):
        assert_rate_holds(trial("absent"))


@pytest.mark.release
def test_a_real_panel_that_was_not_run_makes_no_edges(shared_data):
    found = [
        ordinary.shuffled_ibs(shared_data, FEW_PERMUTATIONS | {"metabolite_missing": missing}, seed)
        for missing, seed in (("absent", 0), *(("auto", seed) for seed in range(3)))
    ]
    assert found[0]["fdr bisbm 0.01"] == 1
    assert not any(run["fdr bisbm 0.01"] for run in found[1:])
