"""What cannot be combined, and what can be only with a warning."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import (
    CombineOptions,
    InputError,
    Options,
    analyze_scores,
    analyze_tables,
    combine,
)
from bisbm_engine.combination import check_combination
from bisbm_engine.simulate.cohorts import simulate_cohorts
from tests.engine.cohorts.studies import GROUPS, analysed, cohorts, combined

STUDY, OTHER = simulate_cohorts(2, seed=5)
ONE_BLOCK = {"row_clusters": 1, "column_clusters": 1}
METADATA = pd.DataFrame(
    {
        "group": np.repeat(["case", "control"], 40),
        "visit": np.tile(["one", "two"], 40),
        "person": [f"p{k // 2}" for k in range(80)],
    },
    STUDY.microbes.index,
)


def quick(study, **options):
    return analysed(study, METADATA, **ONE_BLOCK | options)


def changed(study, change):
    return replace(study, microbes=change(study.microbes), metabolites=change(study.metabolites))


def refusal(results, **options):
    with pytest.raises(InputError) as raised:
        check_combination(results, CombineOptions(**options))
    return raised.value


def warnings(results):
    return {own.code: own for own in check_combination(results).diagnostics.warnings}


@pytest.mark.parametrize("count", [0, 1, 51])
def test_too_few_or_too_many(count):
    assert "2 to 50" in refusal([cohorts()["Oslo"]] * count).message


def test_a_folder_with_no_result(tmp_path):
    assert tmp_path.name in refusal([cohorts()["Oslo"], tmp_path]).message


@pytest.mark.parametrize(
    ("other", "cure"),
    [
        (lambda: quick(OTHER, statistic="distance"), "statistic spearman"),
        (lambda: quick(OTHER, compare=GROUPS), "each kind by itself"),
        (lambda: cohorts("scores")["Lima"], "sample_sizes"),
        (combined, "its own cohorts"),
    ],
)
def test_other_questions_cannot_be_pooled(other, cure):
    error = refusal({"ours": quick(STUDY), "theirs": other()})
    assert (error.code, "'theirs'" in error.message, cure in error.message) == (
        ("cannot_pool", True, True)
    )


def test_groups_must_be_the_same_way_round():
    ours = quick(STUDY, compare=GROUPS)
    swapped = quick(OTHER, compare=GROUPS | {"first": ["control"], "second": ["case"]})
    assert "swapped" in refusal([ours, swapped]).message
    visits = quick(OTHER, compare={"column": "visit", "first": ["one"], "second": ["two"]})
    assert "'one' against 'two'" in warnings([ours, visits])["different_groups"].message
    assert "different_groups" not in warnings([ours, quick(OTHER, compare=GROUPS)])


def test_other_designs_and_statistics_are_pooled_with_a_caution():
    found = warnings([quick(STUDY), quick(OTHER, subject="person", statistic="pearson")])
    assert [found[f"different_{own}"].severity for own in ("designs", "statistics")] == (
        ["caution"] * 2
    )


@pytest.mark.parametrize("table", ["microbes", "metabolites"])
def test_nothing_in_common(table):
    unlike = quick(replace(OTHER, **{table: getattr(OTHER, table).add_prefix("other ")}))
    error = refusal([quick(STUDY), unlike])
    assert (error.code, f"Its {table} are" in error.message) == ("nothing_in_common", True)
    assert "'cohort 3' has no pair" in refusal([*[*cohorts().values()][:2], unlike]).message


def test_shared_features_with_no_pair_that_two_cohorts_tested():
    z = np.random.default_rng(0).normal(size=(2, 6, 6))
    is_even = np.add.outer(range(6), range(6)) % 2 == 0
    z[0, is_even] = z[1, ~is_even] = np.nan
    with pytest.raises(InputError, match="no pair of them"):
        combine([analyze_scores(own) for own in z])


@pytest.mark.parametrize(
    "options",
    [{"sample_sizes": [50]}, {"sample_sizes": [50, None, None]}, {"row_clusters": (2, 31)}],
)
def test_an_option_that_does_not_suit_the_cohorts(options):
    assert [refusal(cohorts(), **options).option] == [*options]


@pytest.mark.parametrize(
    "again",
    [
        lambda: quick(STUDY, statistic="pearson", seed=1),
        lambda: quick(STUDY, subset={"column": "visit", "levels": ["one"]}),
        lambda: analysed(changed(STUDY, lambda t: t.iloc[::-1, 2:].add_prefix("new", axis=0))),
        lambda: quick(changed(STUDY, lambda t: t.mul(np.arange(1, 81), axis=0))),
        lambda: quick(replace(OTHER, microbes=STUDY.microbes)),
    ],
    ids=["a rerun", "a subset", "other ids", "other units", "one table"],
)
def test_cohorts_that_share_samples_are_refused(again):
    error = refusal({"first": quick(STUDY), "other": cohorts()["Oslo"], "again": again()})
    assert (error.code, "'first' and 'again'" in error.message) == ("shared_samples", True)


def test_one_shared_sample_is_named_and_can_be_excluded():
    mixed = replace(OTHER, metabolites=pd.concat([STUDY.metabolites[:1], OTHER.metabolites[1:]]))
    assert "1 sample: 'sample_01'" in refusal([quick(STUDY), quick(mixed)]).message
    assert check_combination([quick(STUDY), quick(mixed, exclude_samples=["sample_01"])])


def test_a_z_matrix_and_its_rerun_are_refused():
    z = np.random.default_rng(0).normal(size=(8, 9))
    for again in (z, z.round(2), z[:7]):
        assert refusal([analyze_scores(z), analyze_scores(again)]).code == "shared_samples"


def test_samples_that_are_only_alike_are_not_refused():
    """Six log intensities vary little, and each cohort has a blank at the limits of detection."""

    def cohort(study):
        random = np.random.default_rng(int(study is OTHER))
        values = np.linspace(18, 26, 6) + random.normal(0, 0.1, (80, 6))
        values[0] = np.linspace(17, 25, 6)
        metabolites = study.metabolites.iloc[:, :6] * 0 + values
        return quick(replace(study, metabolites=metabolites), metabolite_transform="none")

    assert "shared_subjects" not in warnings([cohort(STUDY), cohort(OTHER)])


def test_a_crowd_that_is_like_one_sample_of_another_cohort_is_not_that_sample():
    def with_a_kind(study, count):
        random = np.random.default_rng(0)
        is_of_it = (np.arange(80) < count)[:, None]
        return quick(changed(study, lambda t: t + is_of_it * random.normal(0, 6, t.shape[1])))

    both = [with_a_kind(STUDY, 30), with_a_kind(OTHER, 1)]
    assert "shared_subjects" not in warnings(both) | warnings(both[::-1])


def test_some_samples_that_were_processed_again_and_renamed_void_the_rate():
    def mixed(name):
        both = [np.exp(getattr(STUDY, name)[:30]), np.exp(getattr(OTHER, name)[30:])]
        return pd.concat(both).add_prefix("new", axis=0)

    again = replace(OTHER, microbes=mixed("microbes"), metabolites=mixed("metabolites"))
    assert "30 subjects" in warnings([quick(STUDY), analysed(again)])["shared_subjects"].message


def test_the_same_ids_in_unrelated_studies_are_no_sign_of_sharing():
    """Not even where both list their cases first, and cases are unlike controls."""
    shifted = [
        changed(own, lambda t: t + 3 * (METADATA[["group"]] == "case").to_numpy())
        for own in (STUDY, OTHER)
    ]
    assert "shared_subjects" not in warnings([quick(own) for own in shifted])


def test_the_same_subjects_measured_again_void_the_rate():
    random = np.random.default_rng(0)
    later = changed(STUDY, lambda t: t + random.normal(0, 0.8, t.shape))
    assert warnings([quick(STUDY), quick(later)])["shared_subjects"].severity == "voids_rate"


def test_parts_of_one_study_must_not_share_subjects():
    def parts(column, **options):
        levels = METADATA[column].unique()
        return [
            quick(STUDY, subset={"column": column, "levels": [own]}, **options) for own in levels
        ]

    design = {"subject": "person", "subject_effect": "overall"}
    assert "shared_subjects" in warnings(parts("visit", **design))
    assert "shared_subjects" not in warnings(parts("group", **design))
    assert warnings(parts("visit"))["one_study"].severity == "caution"


def test_a_warning_that_voids_a_cohorts_rate_carries_over():
    rough = analyze_tables(OTHER.microbes, OTHER.metabolites, options=Options(permutations=5))
    summary = combine({"sound": analysed(STUDY), "rough": rough}).summary
    [warning] = [own for own in summary.warnings if own.severity == "voids_rate"]
    assert (warning.code, "'rough'" in warning.message) == ("too_few_permutations", True)
    assert [own.rate_may_not_hold for own in summary.cohorts] == [False, True]
    assert not combined().summary.is_void
