"""Studies that break a simpler method's assumptions. Unless said, nothing in them is true."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.validation.rule import by_the_rule
from bisbm_engine import Inputs, Options, analyze, analyze_scores, analyze_tables, inspect_table
from bisbm_engine.simulate import simulate
from tests.engine.rates import assert_rate_holds

QUICK = {"permutations": 40, "row_clusters": 2, "column_clusters": 2}


def job(tables, metadata, **options):
    samples = [f"S{number}" for number in range(len(tables[0]))]
    frames = [
        pd.DataFrame(table, samples).add_prefix(name)
        for table, name in zip(tables, "tm", strict=True)
    ]
    return Inputs(None, *frames, pd.DataFrame(metadata, samples)), Options(**QUICK | options)


def analysed(*given, **options):
    return analyze(*job(*given, **options), threads=1)


def codes(result):
    return {warning.code for warning in result.summary.warnings}


def assert_rarely_finds(study):
    assert_rate_holds(lambda seed: by_the_rule(*study(np.random.default_rng(seed))).figures())


@pytest.mark.parametrize("skewed", [pytest.param(False, marks=pytest.mark.release), True])
def test_a_strong_numeric_covariate_is_removed_from_ranks(skewed):
    def study(random):
        level = random.normal(size=150)
        level = stats.zscore(np.exp(level)) if skewed else level
        tables = np.outer(level, random.normal(0, 2, 90)) + random.normal(size=(150, 90))
        return job(np.split(tables, [40], axis=1), {"crp": level}, covariates=["crp"])

    assert_rarely_finds(study)


@pytest.mark.release
def test_groups_may_differ_in_how_sparse_they_are():
    def study(random):
        small = np.arange(100) < 20
        present = random.random((100, 90)) < np.where(small, 0.15, 0.9)[:, None]
        tables = np.split(np.exp(random.normal(5, 1, (100, 90))) * present, [40], axis=1)
        compare = {"column": "arm", "first": ["a"], "second": ["b"]}
        return job(tables, {"arm": np.where(small, "a", "b")}, compare=compare)

    assert_rarely_finds(study)


def test_a_few_features_found_in_one_sample_do_not_hide_the_true_pairs_of_the_rest():
    random = np.random.default_rng(0)
    x, y = random.lognormal(size=(2, 40, 30))
    tables = [np.hstack([t, np.eye(40)[:, k : k + 5]]) for k, t in ((0, x), (5, y * x**2))]
    as_given = {"microbe_transform": "none", "metabolite_transform": "none", "min_prevalence": 0}
    edges = analysed(tables, {"any": range(40)}, **as_given).edges()
    assert (edges.row.str[1:] == edges.column.str[1:]).sum() == 30


@pytest.mark.parametrize("wandering", [False, True])
def test_visits_that_wander_earn_a_warning_where_subjects_are_too_few(wandering):
    steps = np.random.default_rng(0).normal(size=(2, 5, 18, 30))
    tables = (steps.cumsum(axis=2) if wandering else steps).reshape(2, 90, 30)
    result = analysed(tables, {"who": np.arange(90) // 18}, subject="who")
    assert ("serial_visits" in codes(result)) == wandering


@pytest.mark.parametrize("spoil", [abs, lambda z: 0.6 * z])
def test_scores_that_do_not_follow_the_null_earn_a_warning(spoil):
    assert "null_misfit" in codes(
        analyze_scores(spoil(np.random.default_rng(0).normal(size=(60, 60))))
    )


@pytest.mark.parametrize("scenario", ["blocks", "small", "noise", "gamma"])
def test_sound_scores_earn_none(scenario):
    study = simulate(scenario)
    assert codes(analyze_scores(study.z, Options(**study.options))) == set()


def test_zeros_that_stand_for_missing_scores_earn_a_warning_and_rounding_does_not():
    z = np.random.default_rng(0).normal(size=(60, 60))
    assert "many_zeros" in codes(analyze_scores(z * (abs(z.T[::-1]) > 0.3)))
    assert "many_zeros" not in codes(analyze_scores(z.round(1)))


def test_a_row_of_zeros_is_not_tested():
    z = np.random.default_rng(0).normal(size=(30, 40))
    z[3] = 0
    summary = analyze_scores(z).summary
    assert (summary.n_pairs, summary.n_discoveries) == (29 * 40, 0)
    assert ["row_4"] in [note.items for note in summary.input_notes]


@pytest.mark.parametrize("as_files", [False, True])
def test_row_numbers_with_gaps_do_not_pair_the_samples(as_files, tmp_path):
    study = simulate("scattered", n_rows=6, n_columns=6, n_pairs=3)
    tables = []
    for dropped, table in enumerate(
        (study.microbes, study.metabolites.sample(frac=1, random_state=0)), 3
    ):
        frame = table.rename_axis("SampleID").reset_index().drop(dropped)
        frame.to_csv(tmp_path / f"{dropped}.csv")
        tables.append(tmp_path / f"{dropped}.csv" if as_files else frame)
    frames = [
        pd.read_csv(tmp_path / f"{dropped}.csv", index_col="SampleID").iloc[:, 1:]
        for dropped in (3, 4)
    ]
    found, expected = (analyze_tables(*pair, None, Options(**QUICK)).z for pair in (tables, frames))
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(
    "clades", [["d__B", "d__B;g__D", "d__B;g__D;s__a", "d__B;g__D;s__b"], ["s__a", "s__b"]]
)
def test_a_profile_keeps_one_rank_however_its_clades_are_written(clades, tmp_path):
    rows = [f"{clade}\t{k}\t2\t3" for k, clade in enumerate(["UNCLASSIFIED", *clades])]
    (tmp_path / "profile").write_text("\n".join(["clade_name\tS1\tS2\tS3", *rows]))
    assert inspect_table(tmp_path / "profile").first_features == clades[-2:]
