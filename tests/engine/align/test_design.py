from dataclasses import replace

import numpy as np
import pytest

from bisbm_engine import InputError, Inputs, Options, analyze
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare
from bisbm_engine.simulate import simulate

STUDY = simulate("repeated", n_rows=6, n_columns=8, n_samples=48)
AGE = np.random.default_rng(0).normal(50, 9, 48).round(1)
MANY = [f"c{k}" for k in range(40)]
ARMS = {"column": "arm", "first": ["a"], "second": ["b"]}


def prepared(columns, **options):
    diagnostics = Diagnostics()
    inputs = replace(STUDY.inputs, metadata=STUDY.metadata.assign(**columns))
    return prepare(inputs, Options(**options), diagnostics), diagnostics


def codes(entries):
    return {entry.code for entry in entries}


def test_numbers_take_one_column_and_categories_one_per_further_level():
    columns = {"age": AGE, "site": np.tile(["x", "y", "z"], 16), "batch": np.arange(48) // 12}
    study, diagnostics = prepared(columns, covariates=["age", "site", "batch"], statistic="pearson")
    assert study.design.covariates.shape == (48, 4)
    assert "numeric_batch" in codes(diagnostics.warnings)
    study, diagnostics = prepared(
        columns, covariates=["age", "batch"], categorical_covariates=["batch"], statistic="pearson"
    )
    assert study.design.covariates.shape == (48, 4)
    assert "numeric_batch" not in codes(diagnostics.warnings)


@pytest.mark.parametrize(
    ("name", "cells"), [("parasite_count", np.arange(48) % 5), ("run_order", np.arange(48))]
)
def test_a_true_number_is_not_taken_for_a_batch(name, cells):
    _, diagnostics = prepared({name: cells}, covariates=[name])
    assert "numeric_batch" not in codes(diagnostics.warnings)


def test_few_permutations_are_no_obstacle_when_nothing_is_permuted():
    arms = {"arm": ["a"] * 20 + ["b"] * 28, "who": ["p"] * 20 + ["q"] * 14 + ["r"] * 14}
    with pytest.raises(InputError, match="3 ways"):
        prepared(arms, subject="who", compare=ARMS)
    study, _ = prepared(arms, subject="who", compare=ARMS, error_control="model")
    assert len(study.samples) == 48


def test_a_feature_whose_ranks_a_covariate_explains_is_dropped_for_spearman_only():
    columns = {"order": STUDY.metabolites.iloc[:, 0].rank()}
    for statistic, first_kept in (("spearman", 1), ("pearson", 0)):
        study, _ = prepared(columns, covariates=["order"], statistic=statistic)
        assert study.columns.names == list(STUDY.metabolites.columns[first_kept:])


@pytest.mark.parametrize("content", [b"", b"id,age\nx,1\ny,2\n"])
def test_faulty_metadata_fails_only_if_an_option_needs_it(tmp_path, content):
    (tmp_path / "metadata.csv").write_bytes(content)
    inputs, diagnostics = replace(STUDY.inputs, metadata=tmp_path / "metadata.csv"), Diagnostics()
    prepare(inputs, Options(), diagnostics)
    (note,) = (note for note in diagnostics.notes if note.code == "unused_metadata")
    assert "Nor could it be checked" in note.message
    with pytest.raises(InputError):
        prepare(inputs, Options(covariates=["age"]), Diagnostics())


def test_decimal_commas_are_numbers():
    commas = [str(age).replace(".", ",") for age in AGE]
    with_commas, with_points = (
        prepared({"age": ages}, covariates=["age"])[0] for ages in (commas, AGE)
    )
    np.testing.assert_array_equal(with_commas.design.covariates, with_points.design.covariates)


def test_samples_without_a_covariate_or_a_second_visit_are_dropped_and_listed():
    study, diagnostics = prepared(
        {"age": [np.nan] * 3 + [*AGE[3:]]}, covariates=["age"], subject="subject"
    )
    dropped = {note.code: note.items for note in diagnostics.notes}
    assert dropped["no_covariate"] == ["sample_01", "sample_02", "sample_03"]
    assert dropped["single_visits"] == ["sample_04"]
    assert len(study.samples) == len(study.design.subjects) == 44


def test_a_covariate_fixed_per_subject_is_already_removed():
    study, diagnostics = prepared(
        {"sex": np.repeat(["f", "m"], 24)}, covariates=["sex"], subject="subject"
    )
    assert study.design.covariates is None
    assert "covariate_within_subject" in codes(diagnostics.notes)


def test_a_feature_that_a_covariate_explains_is_dropped():
    study, _ = prepared({"copy": STUDY.metabolites.iloc[:, 0] * 2 + 1}, covariates=["copy"])
    assert study.columns.names == list(STUDY.metabolites.columns[1:])


@pytest.mark.parametrize(
    ("columns", "options", "code", "named"),
    [
        ({"a": AGE, "b": AGE * 12}, {"covariates": ["a", "b"]}, "collinear_covariates", "'b'.*'a'"),
        (
            {"a": AGE, "b": AGE**2, "c": AGE + AGE**2},
            {"covariates": ["a", "b", "c"]},
            "collinear_covariates",
            "'c'.*'a', 'b'",
        ),
        (
            {"site": np.repeat(["x", "y"], 24), "lab": np.repeat([*"pqrs"], 12)},
            {"covariates": ["site", "lab"]},
            "collinear_covariates",
            "'site'.*'lab'",
        ),
        (
            {"arm": np.repeat([*"ab"], 24)},
            {"covariates": ["arm"], "compare": ARMS},
            "collinear_covariates",
            "compare",
        ),
        (
            {"arm": np.repeat([*"ab"], 24), "lab": np.repeat([*"pqrs"], 12), "age": AGE},
            {"covariates": ["age", "lab"], "compare": ARMS},
            "collinear_covariates",
            "'lab' determines the groups",
        ),
        (
            {"arm": np.repeat([*"ab"], 24)},
            {"covariates": ["arm"], "compare": ARMS, "subject": "subject"},
            "collinear_covariates",
            "'arm' determines the groups",
        ),
        (
            {"a": AGE, "x": np.sin(AGE), "b": AGE**2, "c": AGE + AGE**2},
            {"covariates": ["a", "x", "b", "c"]},
            "collinear_covariates",
            "with 'a', 'b':",
        ),
        (
            dict(zip(MANY, np.random.default_rng(1).normal(size=(40, 48)), strict=True)),
            {"covariates": MANY, "subject": "subject"},
            "too_few_samples",
            "48 samples for 37 covariate columns and 12 subjects",
        ),
        ({"a": ["inf"] * 30 + [*AGE[30:]]}, {"covariates": ["a"]}, "not_a_number", "'inf'"),
        ({"a": 1}, {"covariates": ["a"]}, "constant_covariate", "'a'"),
        ({"a": ["old", *AGE[1:]]}, {"covariates": ["a"]}, "not_a_number", "'old' for 'sample_01'"),
        ({"a": ["1,250", *AGE[1:]]}, {"covariates": ["a"]}, "not_a_number", "1,250"),
        ({"a": [f"id{k}" for k in range(48)]}, {"covariates": ["a"]}, "too_many_levels", "48"),
        ({"a": ""}, {"covariates": ["a"]}, "empty_column", "'a'"),
        ({}, {"covariates": ["height"]}, "unknown_column", "visit"),
        ({"a": range(48)}, {"subject": "a"}, "no_repeated_subjects", "Leave subject out"),
        (
            {"arm": np.tile([*"ab"], 24), "subject": np.arange(48) // 8},
            {"subject": "subject", "compare": ARMS},
            "too_few_subjects",
            "vary within subjects",
        ),
        (
            {"arm": ["a"] * 44 + ["b"] * 4},
            {"subject": "subject", "compare": ARMS},
            "unpermutable_design",
            "12 ways",
        ),
        (
            {"arm": ["a"] * 42 + ["b"] * 6, "a": AGE, "b": AGE**2},
            {"covariates": ["a", "b"], "compare": ARMS},
            "too_few_samples",
            "count as 3",
        ),
    ],
)
def test_an_unusable_design_is_refused_by_name(columns, options, code, named):
    with pytest.raises(InputError, match=named) as raised:
        prepared(columns, **options)
    assert raised.value.code == code


@pytest.mark.parametrize(
    ("name", "cells", "warns"),
    [
        ("host_subject_id", np.arange(48) // 4, True),
        ("PatientID", np.arange(48) // 2, True),
        ("code", [f"K{k // 3}" for k in range(48)], True),
        ("mouse", np.arange(48) // 4, True),
        ("who", np.repeat([f"{letter}nn" for letter in "ABCDEFGHIJKL"], 4), True),
        ("SeqBatch", [f"B{k // 4}" for k in range(48)], False),
        ("taken", [f"{k // 3 + 1}-Jan-2020" for k in range(48)], False),
        ("stage", [f"{k // 3} months" for k in range(48)], False),
        ("subject", np.arange(48), False),
        ("patient", np.arange(48) % 2, False),
        ("age", np.arange(48) // 3, False),
        ("batch", [f"B{k // 12}" for k in range(48)], False),
    ],
)
def test_a_column_of_repeated_subjects_earns_a_warning(name, cells, warns):
    diagnostics = Diagnostics()
    metadata = STUDY.metadata[["visit"]].assign(**{name: cells})
    prepare(replace(STUDY.inputs, metadata=metadata), Options(), diagnostics)
    assert ("repeated_subjects" in codes(diagnostics.warnings)) == warns


@pytest.mark.parametrize(("cohort", "warns"), [("infants", True), ("adenoma", False)])
def test_the_warning_on_real_cohorts(shared_data, cohort, warns):
    folder, diagnostics = shared_data / "cohorts" / cohort, Diagnostics()
    files = (folder / name for name in ("genera.counts.tsv", "mtb.tsv", "metadata.tsv"))
    prepare(Inputs(None, *files), Options(), diagnostics)
    assert ("repeated_subjects" in codes(diagnostics.warnings)) == warns


def test_the_result_says_that_the_association_is_within_subjects():
    summary = analyze(STUDY.inputs, Options(subject="subject", permutations=20)).summary
    assert "within subjects" in summary.hypothesis
    assert summary.n_subjects == 12
    assert "repeated_subjects" not in codes(summary.warnings)
