"""Subjects as the independent units."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.validation import cohorts, trials
from benchmarks.validation.studies import FEW_CARRIERS
from bisbm_engine import InputError, Options, analyze, analyze_tables
from bisbm_engine.numerics.adjustment import design_basis, unit_residuals
from bisbm_engine.score.subjects import left_out_residuals, variance_inflation
from bisbm_engine.simulate import simulate
from tests.engine.rates import (
    FEW_PERMUTATIONS,
    QUICK,
    RELEASE,
    SMALL,
    assert_mean_at_least,
    assert_rate_holds,
)

EFFECTS = ("within", "overall")


def analysed(study, **options):
    return analyze(study.inputs, Options(**QUICK | study.options | options), threads=1)


def series(subject_effect, **overrides):
    options = FEW_PERMUTATIONS | {"subject": "subject", "subject_effect": subject_effect}
    return partial(trials.tables, "series", options, SMALL | overrides)


def codes(result):
    return {warning.code for warning in result.summary.warnings}


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("n_subjects", [10, pytest.param(40, marks=RELEASE)])
def test_autocorrelated_series_give_nothing(effect, n_subjects):
    assert_rate_holds(series(effect, n_subjects=n_subjects))
    studies = [simulate("series", seed, n_subjects=n_subjects, **SMALL) for seed in range(3)]
    assert all(analysed(study, subject=None).summary.n_discoveries for study in studies)


@pytest.mark.parametrize("effect", EFFECTS)
def test_planted_effects_are_found_at_the_stated_rate_and_beyond_bh(effect):
    runs = assert_rate_holds(series(effect, n_subjects=60, effect=0.8))
    assert_mean_at_least(runs["power bisbm 0.05"] - 1.2 * runs["power bh 0.05"], 0)
    assert_mean_at_least(runs["power bisbm 0.05"], 0.3)


def test_only_the_overall_question_sees_what_differs_between_subjects_and_keeps_single_visits():
    random = np.random.default_rng(0)
    subject = np.append(np.arange(120) // 3, np.arange(40, 60))
    values = random.normal(size=(140, 20))
    values[:, [0, 10]] += 2 * random.normal(size=(60, 1))[subject]
    table = pd.DataFrame(values).add_prefix("S", axis=0).add_prefix("f")
    inputs = table.iloc[:, :10], table.iloc[:, 10:], pd.DataFrame({"who": subject}, table.index)
    within, overall = (
        analyze_tables(*inputs, Options(subject="who", subject_effect=effect)) for effect in EFFECTS
    )
    assert (within.summary.n_samples, overall.summary.n_samples) == (120, 140)
    assert len(within.edges(row="f0", column="f10")) == 0
    assert len(overall.edges(row="f0", column="f10")) == 1
    assert "between and within subjects (who)" in overall.summary.hypothesis


def test_too_few_subjects_are_refused_overall_and_warned_of_within():
    study = simulate("repeated", n_samples=42, n_visits=6, **SMALL)
    with pytest.raises(InputError, match=r"has 7 subjects.* needs 8") as raised:
        analysed(study, subject_effect="overall")
    assert raised.value.code == "too_few_subjects"
    with pytest.raises(InputError, match="needs 8"):
        analyze(
            study.inputs,
            Options(subject="subject", subject_effect="overall", error_control="model"),
        )
    assert "few_subjects" not in codes(analysed(study))
    assert "few_subjects" in codes(analysed(simulate("repeated", n_samples=30, n_visits=6)))


def test_subjects_that_one_outweighs_earn_a_warning_of_little_power():
    study = simulate("repeated", **SMALL)
    uneven = study.metadata.assign(subject=np.maximum(np.arange(120) // 3, 26))
    assert "few_effective_subjects" in codes(analysed(replace(study, metadata=uneven)))
    assert "few_effective_subjects" not in codes(analysed(study))


def test_features_that_few_subjects_carry_give_nothing():
    assert_rate_holds(series("overall", n_subjects=10, **FEW_CARRIERS))


def test_the_question_needs_a_subject_and_the_warning_names_both():
    study = simulate("repeated", **SMALL)
    with pytest.raises(InputError, match="subject_effect"):
        analysed(study, subject=None, subject_effect="overall")
    warnings = {w.code: w.message for w in analysed(study, subject=None).summary.warnings}
    assert all(f"to {effect}," in warnings["repeated_subjects"] for effect in EFFECTS)


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("compare", [False, pytest.param(True, marks=RELEASE)])
def test_real_series_exchanged_between_subjects_give_nothing(shared_data, effect, compare):
    trial = shared_data, "diabetes", effect, compare
    assert_rate_holds(partial(cohorts.exchanged_series, *trial, **FEW_PERMUTATIONS))


@given(seed=st.integers(0, 999), copies=st.integers(2, 5))
def test_copying_every_sample_inflates_the_variance_by_the_number_of_copies(seed, copies):
    def inflated(times):
        subjects = np.arange(12).repeat(times)
        basis = design_basis(len(subjects), None, None)
        tables = tuple(unit_residuals(table[subjects], basis) for table in pair)
        return variance_inflation([tables], [subjects], [len(subjects)])

    pair = np.random.default_rng(seed).normal(size=(2, 12, 5))
    np.testing.assert_allclose(inflated(copies), copies * inflated(1))


@given(seed=st.integers(0, 999))
def test_left_out_residuals_are_those_of_a_fit_to_the_other_subjects(seed):
    random = np.random.default_rng(seed)
    table, covariates = random.normal(size=(2, 60, 2))
    subjects, basis = random.permutation(60) % 20, design_basis(60, covariates, None)
    own = subjects == 0
    fitted = basis[own] @ np.linalg.lstsq(basis[~own], table[~own])[0]
    residuals = left_out_residuals(table - basis @ (basis.T @ table), basis, subjects)
    np.testing.assert_allclose(residuals[own], table[own] - fitted, atol=1e-9)
