from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.validation import cohorts, ordinary, trials
from bisbm_engine import InputError, Inputs, Options, analyze, analyze_tables
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare
from bisbm_engine.simulate import simulate
from tests.engine.rates import QUICK, SMALL, assert_rare


def analysed(inputs, **options):
    return analyze(inputs, Options(**QUICK | options), threads=1)


def suspects(result):
    names = [own.name for own in result.summary.confounders if own.suspect]
    messages = [w.message for w in result.summary.warnings if w.code == "possible_confounder"]
    assert len(messages) == bool(names)
    assert all(repr(name) in messages[0] for name in names)
    return names


def pairs(result):
    edges = result.edges()
    return set(zip(edges.row, edges.column, edges.z > 0, strict=True))


@pytest.fixture(scope="module")
def confounded():
    study = simulate("confounded", effect=0.6)
    return replace(study.inputs, metadata=study.metadata.assign(shoe=np.arange(120) % 7))


@pytest.mark.parametrize("options", [{}, {"statistic": "cai_liu"}, {"covariates": ["age"]}])
def test_the_estimate_is_near_what_adjusting_leaves(confounded, options):
    result = analysed(confounded, **options)
    estimates = {own.name: own.n_remaining for own in result.summary.confounders}
    assert not estimates.keys() & set(options.get("covariates", []))
    for name in ("batch", "shoe"):
        covariates = [*options.get("covariates", []), name]
        adjusted = analysed(confounded, **options | {"covariates": covariates})
        left = len(pairs(result) & pairs(adjusted))
        assert estimates[name] == pytest.approx(left, abs=0.1 * result.summary.n_discoveries)
    assert "batch" in suspects(result)
    assert "shoe" not in suspects(result)


def test_the_warning_says_that_it_may_be_biology_and_the_result_is_unchanged(confounded):
    result, blind = analysed(confounded), analysed(replace(confounded, metadata=None))
    [message] = [w.message for w in result.summary.warnings if w.code == "possible_confounder"]
    assert "biology" in message
    assert "covariates" in message
    pd.testing.assert_frame_equal(result.edges(1), blind.edges(1), check_exact=True)


def test_the_models_rule_is_checked_too(confounded):
    options = Options(error_control="model", row_clusters=3, column_clusters=3)
    remaining = {c.name: c.n_remaining for c in analyze(confounded, options).summary.confounders}
    assert remaining["age"] < 0.9 * remaining["shoe"]


def test_a_column_with_a_few_gaps_is_checked_and_one_that_is_mostly_empty_is_not(confounded):
    age = confounded.metadata.age
    metadata = pd.DataFrame(
        {"gappy": age[10:], "sparse": age[:60], "same": 1, "ids": "x" + age.index.to_series()}
    )
    checked = {
        c.name: c for c in analysed(replace(confounded, metadata=metadata)).summary.confounders
    }
    assert checked.keys() == {"gappy", "sample_order", "total_metabolite_intensity"}
    assert (checked["gappy"].n_missing, checked["gappy"].suspect) == (10, True)


@pytest.mark.parametrize("name", ["sample_order", "sequencing_depth", "total_metabolite_intensity"])
def test_what_the_tables_show_is_checked_and_can_be_adjusted_for_without_metadata(name):
    random = np.random.default_rng(0)
    level = np.linspace(-1.7, 1.7, 100) if name == "sample_order" else random.normal(size=100)
    scales = {"sample_order": (0, 0), "sequencing_depth": (1, 0)}.get(name, (0, 1))
    tables = [
        pd.DataFrame(
            np.exp(
                np.outer(level, scale + random.normal(0, 0.4, 40))
                + random.normal(0, 0.6, (100, 40))
            )
        )
        .add_prefix("S", axis=0)
        .add_prefix(prefix)
        for scale, prefix in zip(scales, "tm", strict=True)
    ]
    plain, adjusted = (
        analyze_tables(*tables, None, Options(**QUICK, covariates=own)) for own in ([], [name])
    )
    assert name in suspects(plain)
    assert adjusted.summary.n_discoveries < 0.1 * plain.summary.n_discoveries


def module_tables(random, subjects):
    """Raw tables with one large module, and with a level for each subject."""
    shared = random.normal(size=(subjects.max() + 1, 1))[subjects] + random.normal(size=(120, 1))
    tables = []
    for prefix, n in (("t", 30), ("m", 50)):
        logs = random.normal(size=(subjects.max() + 1, n))[subjects] + random.normal(size=(120, n))
        logs[:, :8] += shared
        tables.append(pd.DataFrame(np.exp(logs / 2)).add_prefix("S", axis=0).add_prefix(prefix))
    return tables


@pytest.mark.parametrize("visits", [1, pytest.param(6, marks=pytest.mark.release)])
def test_neither_a_modules_share_of_the_totals_nor_what_subjects_happen_to_be_is_a_suspect(visits):
    subjects = np.arange(120) // visits
    options = {"subject": "who", "subject_effect": "overall"} if visits > 1 else {}

    def is_named(seed):
        random = np.random.default_rng(seed)
        tables = module_tables(random, subjects)
        traits = pd.DataFrame(random.normal(size=(120, 10))[subjects], tables[0].index)
        result = analysed(
            Inputs(None, *tables, traits.add_prefix("c").assign(who=subjects)), **options
        )
        return bool(suspects(result))

    assert_rare(is_named)


def test_a_column_of_the_metadata_comes_before_a_derived_one_even_if_the_file_is_faulty(confounded):
    metadata = confounded.metadata.rename(columns={"age": "sample_order"})
    by_name = analysed(replace(confounded, metadata=metadata), covariates=["sample_order"])
    np.testing.assert_array_equal(by_name.z, analysed(confounded, covariates=["age"]).z)
    with pytest.raises(InputError, match="more than once"):
        analysed(
            replace(confounded, metadata=metadata.iloc[[0, *range(120)]]),
            covariates=["sample_order"],
        )


def test_depth_cannot_be_had_from_transformed_taxa():
    with pytest.raises(InputError, match="do not show sequencing_depth"):
        analysed(simulate("patchy").inputs, covariates=["sequencing_depth"])


@pytest.mark.release
def test_unrelated_columns_are_seldom_named():
    assert_rare(lambda seed: trials.unrelated_metadata("factors_weak", seed)["any suspect"])


@pytest.mark.parametrize(("cohort", "name"), [("bv", "sample_order"), ("infants", "Age")])
def test_the_known_confounders_of_real_cohorts_are_named(shared_data, cohort, name):
    assert name in suspects(analyze(Inputs(None, *cohorts.files_of(shared_data, cohort))))


def test_a_group_is_named_before_a_column_that_subdivides_it():
    study, group = simulate("factors_weak", effect=0, **SMALL), np.arange(120) % 2
    random = np.random.default_rng(0)
    tables = [
        t + np.outer(group, random.normal(size=t.shape[1]))
        for t in (study.microbes, study.metabolites)
    ]
    columns = {"cage": [f"C{k % 12}" for k in range(120)], "diet": np.where(group, "fat", "lean")}
    result = analysed(Inputs(None, *tables, pd.DataFrame(columns, study.microbes.index)))
    assert suspects(result) == ["diet"]
    assert {c.name: c.subdivides for c in result.summary.confounders}["cage"] == "diet"


@pytest.mark.parametrize("n_pairs", [2, 3, 5])
def test_an_unrelated_column_leaves_all_of_a_tiny_list(n_pairs):
    for seed in range(5):
        study = simulate("isolated", seed, module_size=1, n_pairs=n_pairs - 1, effect=0.8, **SMALL)
        shoe = pd.DataFrame({"shoe": np.arange(120) % 7}, study.microbes.index)
        summary = analysed(replace(study.inputs, metadata=shoe), alpha=0.001).summary
        remaining = {own.name: own.n_remaining for own in summary.confounders}
        assert remaining["shoe"] == summary.n_discoveries == n_pairs


@pytest.mark.parametrize("effect", ["within", "overall"])
def test_with_subjects_what_remains_is_what_a_rerun_finds(effect):
    study, random = simulate("repeated", **SMALL), np.random.default_rng(0)
    age = study.metadata.visit + random.normal(size=30).repeat(4)
    tables = [
        t + np.outer(age, random.normal(size=t.shape[1]))
        for t in (study.microbes, study.metabolites)
    ]
    inputs = Inputs(None, *tables, study.metadata[["subject"]].assign(age=age))
    options = {"subject": "subject", "subject_effect": effect}
    result = analysed(inputs, **options)
    left = pairs(result) & pairs(analysed(inputs, **options, covariates=["age"]))
    [checked] = [own for own in result.summary.confounders if own.name == "age"]
    assert result.summary.n_discoveries > 100
    assert (checked.n_remaining, checked.estimated) == (pytest.approx(len(left), abs=3), False)


def test_one_metabolite_in_large_units_is_not_the_tables_intensity():
    random = np.random.default_rng(0)
    level, values = random.normal(size=100), random.normal(size=(100, 40))
    values[:, 0] = 20 + random.normal(size=100)
    tables = [random.normal(size=(100, 10)), np.exp(values + level[:, None] * (np.arange(40) > 0))]
    inputs = Inputs(None, *ordinary.as_frames(tables, [f"S{k}" for k in range(100)]))
    variables = {
        variable.name: variable for variable in prepare(inputs, Options(), Diagnostics()).variables
    }
    assert stats.spearmanr(variables["total_metabolite_intensity"].values[:, 0], level)[0] > 0.9
