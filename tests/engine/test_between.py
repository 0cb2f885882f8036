"""Correlations of subjects' means."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

from benchmarks.validation.paired import AS_GIVEN, AVERAGED, COMPARE, Setting, averaged, draw
from bisbm_engine import InputError, Options, analyze
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare
from bisbm_engine.result.views import view_pair
from bisbm_engine.storage.folder import load, save
from tests.engine.rates import (
    FEW_PERMUTATIONS,
    QUICK,
    RELEASE,
    assert_mean_at_least,
    assert_rate_holds,
)

BETWEEN = AS_GIVEN | {"subject": "subject", "subject_effect": "between"}
QUICK_CASE = "60 subjects, missed visits, a trend, with time"
UNEVEN = draw(Setting(40, 4, missed=0.3, between=0.95, subject_share=0.7, gaps=True), 1, 0)


def prepared(inputs, **options):
    said = Diagnostics()
    return prepare(inputs, Options(**BETWEEN | options), said), said


def with_columns(inputs, **columns):
    return replace(inputs, metadata=inputs.metadata.assign(**columns))


def means_of(table, inputs):
    return table.groupby(inputs.metadata.subject.astype(str)).mean()


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[RELEASE] * (name != QUICK_CASE)) for name in AVERAGED]
)
def test_the_rate_holds(name):
    setting, options = AVERAGED[name]
    runs = assert_rate_holds(partial(averaged, setting, options | FEW_PERMUTATIONS))
    assert_mean_at_least(runs["power bisbm 0.05"], 0.4 * bool(setting.between))


def test_without_time_that_trend_makes_links():
    setting, _ = AVERAGED[QUICK_CASE]
    assert all(averaged(setting, FEW_PERMUTATIONS, seed)["fdr bisbm 0.05"] for seed in range(3))


def test_means_of_few_visits_keep_a_link_within_subjects_and_say_so():
    def told(visits):
        inputs = draw(Setting(100, visits, subject_share=0.3, within=0.95), 1, 0)
        result = analyze(inputs, Options(**BETWEEN | QUICK), threads=1)
        return result.z[:4, :6].mean(), "short_means" in {w.code for w in result.summary.warnings}

    (few, is_warned), (many, is_still_warned) = told(2), told(40)
    assert (is_warned, is_still_warned) == (True, False)
    assert few > 3 > 2 > many


def test_the_means_are_of_the_transformed_values_that_were_measured():
    study, said = prepared(
        replace(UNEVEN, metabolites=np.exp(UNEVEN.metabolites)), metabolite_transform="log"
    )
    expected = means_of(UNEVEN.metabolites, UNEVEN)
    assert study.samples == study.subject_names == list(expected.index)
    assert expected.isna().any(axis=None)
    np.testing.assert_allclose(study.tables[1].values, expected, atol=1e-12)
    assert "40 means of 1 to 4 samples" in {n.code: n.message for n in said.notes}["subject_means"]


def test_equal_values_stay_tied_in_means_of_unequal_numbers():
    microbes = UNEVEN.microbes.assign(x0=np.where(UNEVEN.metadata.subject < 30, 0.1, 0.7))
    study, _ = prepared(replace(UNEVEN, microbes=microbes))
    assert set(study.tables[0].values[:, 0]) == {0.1, 0.7}


def test_with_no_missed_visit_the_correlations_are_those_of_the_means_and_time_costs_nothing():
    inputs = draw(Setting(30, 3, trend=2), 1, 0)
    x, y = (means_of(table, inputs).rank() for table in (inputs.microbes, inputs.metabolites))
    result = analyze(inputs, Options(**BETWEEN | QUICK, time="visit"), threads=1)
    expected = np.corrcoef(x, y, rowvar=False)[:25, 25:]
    np.testing.assert_allclose(result.study.correlations["correlation"], expected, atol=1e-6)
    assert [point.n_samples for point in result.summary.time_points] == [30] * 3


def test_covariates_are_averaged_too():
    dose = np.random.default_rng(0).normal(size=len(UNEVEN.metadata))
    inputs = with_columns(UNEVEN, dose=dose)
    moved = replace(
        inputs, microbes=inputs.microbes.add(5 * dose + 3 * inputs.microbes.x24, axis=0)
    )
    options = Options(**BETWEEN | QUICK, covariates=["dose", "x24"], statistic="pearson")
    plain, shifted = (analyze(own, options, threads=1).z for own in (inputs, moved))
    np.testing.assert_allclose(plain, shifted, atol=1e-6)


def test_a_whole_job_is_of_subjects_and_can_be_stored(tmp_path):
    inputs = draw(Setting(80, 4, missed=0.3, between=0.95, subject_share=0.7, gaps=True), 1, 0)
    level = inputs.microbes.x0.groupby(inputs.metadata.subject).transform("mean")
    inputs = with_columns(inputs, ill=np.where(level > 0, "yes", "no"))
    options = Options(**BETWEEN | FEW_PERMUTATIONS, outcome="ill", stability=2)
    save(tmp_path, [analyze(inputs, options, threads=1)])
    [result] = load(tmp_path)
    assert (result.summary.n_samples, result.summary.n_subjects) == (80, 80)
    assert {"specific", "explained", "stability", "confounders"} <= set(result.parts)
    assert result.summary.n_outcome > 0
    view = view_pair(result, "x0", "y1")
    shown = pd.Series({point.subject: point.x_measured for point in view.samples})
    np.testing.assert_allclose(shown, means_of(inputs.microbes.x0, inputs)[shown.index])
    assert "ill" in {column.name for column in view.metadata}


def test_an_outcome_that_changes_is_averaged_if_it_is_a_number_and_else_refused():
    study, _ = prepared(UNEVEN, outcome="visit")
    np.testing.assert_allclose(
        study.outcome.variable.values[:, 0], means_of(UNEVEN.metadata.visit, UNEVEN)
    )
    with pytest.raises(InputError, match="Set subject_effect to within or overall"):
        prepared(UNEVEN, outcome="phase")


def test_a_subject_has_a_mean_in_each_of_its_groups_and_unequal_ones_earn_a_warning():
    inputs = draw(Setting(20, 2), 2, 0)
    study, said = prepared(inputs, compare=COMPARE)
    assert (len(set(study.samples)), len(set(study.design.subjects))) == (40, 20)
    after = means_of(inputs.microbes[inputs.metadata.phase == "after"], inputs)
    np.testing.assert_allclose(study.tables[0].values[study.design.in_first_group], after)
    assert "unequal_means" not in {warning.code for warning in said.warnings}
    _, said = prepared(inputs, compare={"column": "visit", "first": ["0"], "second": [*"123"]})
    assert "unequal_means" in {warning.code for warning in said.warnings}


@pytest.mark.parametrize(
    ("n_subjects", "covariates", "message"),
    [(7, [], "needs 8"), (8, ["x0", "x9", "x23", "x24"], "8 subjects can be used")],
)
def test_too_few_subjects_are_refused(n_subjects, covariates, message):
    with pytest.raises(InputError, match=message):
        prepared(draw(Setting(n_subjects, 6), 1, 0), covariates=covariates)
