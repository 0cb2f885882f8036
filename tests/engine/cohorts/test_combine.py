"""What a combination answers."""

import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.meta_analysis import combine_effects

from bisbm_engine import (
    Cohort,
    CombineOptions,
    InputError,
    Options,
    Result,
    analyze,
    analyze_scores,
    combine,
)
from bisbm_engine.cohorts import stack
from bisbm_engine.simulate import simulate
from bisbm_engine.simulate.cohorts import simulate_cohorts
from tests.engine.cohorts.studies import NAMES, analysed, cohorts, combined

PAIR = ["row", "column"]
SIGNS = np.array([own.truths["sign"] for own in simulate_cohorts()])
ONE_BLOCK = {"row_clusters": 1, "column_clusters": 1}


def every_pair(result):
    return result.edges(1).set_index(PAIR).sort_index()


def codes(result):
    return {warning.code: warning.severity for warning in result.summary.warnings}


def test_estimates_intervals_and_heterogeneity_agree_with_statsmodels():
    """From the cohorts' own edges alone, as a user would do it."""
    studies = [simulate_cohorts(n_samples=n, seed=n)[0] for n in (30, 60, 150)]
    results = [analysed(own, **ONE_BLOCK) for own in studies]
    result, own = combine(results), [every_pair(each) for each in results]
    for pair, edge in every_pair(result).iloc[::37].iterrows():
        effects = np.arctanh([each.correlation[pair] for each in own])
        with np.errstate(invalid="ignore"):
            theirs = combine_effects(effects, 1 / (np.array([30, 60, 150]) - 3), method_re="dl")
            fixed, random = (np.tanh(ends) for ends in theirs.conf_int()[:2])
        assert [edge.correlation, edge.correlation_low, edge.correlation_high] == pytest.approx(
            [np.tanh(theirs.mean_effect_fe), *fixed], abs=1e-6
        )
        assert edge.i_squared == pytest.approx(max(theirs.i2, 0), abs=1e-5)
        assert edge.p_heterogeneity == pytest.approx(theirs.test_homogeneity().pvalue, abs=1e-5)
        assert (edge.n_cohorts, edge.n_samples) == (3, 240)
        found = result.pair(*pair).meta_analysis
        assert [each.q_value for each in found.cohorts] == pytest.approx(
            [each.q_value[pair] for each in own]
        )
        ends = np.tanh(theirs.conf_int_samples(use_t=False))
        assert [[each.low for each in found.cohorts], [each.high for each in found.cohorts]] == (
            pytest.approx(ends, abs=1e-6)
        )
        if theirs.tau2 > 0:
            assert [found.random_effects.low, found.random_effects.high] == pytest.approx(
                random, abs=1e-5
            )


def test_the_tests_use_calibrated_scores():
    calibrated, plain = (
        sum(getattr(own.study, name) for own in cohorts().values()).ravel() / 3**0.5
        for name in ("calibrated", "z")
    )
    edges = every_pair(combined())
    weaker, is_clear = np.minimum(abs(calibrated), abs(plain)), abs(plain) > 3
    assert edges.z[is_clear].abs().to_numpy() == pytest.approx(weaker[is_clear], abs=0.02)
    assert (abs(calibrated) < abs(plain) - 0.1)[is_clear].any()
    for name in ("", "_replicated"):
        p_values = 2 * stats.norm.sf(edges[f"z{name}"].abs())
        q_values = edges["q_replicated" if name else "q_value"].to_numpy()
        assert q_values == pytest.approx(stats.false_discovery_control(p_values), rel=1e-5)


@pytest.mark.parametrize("kind", ["tables", "scores"])
def test_a_link_of_one_cohort_is_pooled_but_not_replicated(kind):
    edges = every_pair(combined(kind))
    everywhere, alone, opposed = (
        edges[(signs == SIGNS.reshape(3, -1).T).all(axis=1)]
        for signs in ([1, 1, 1], [-1, 0, 0], [1, -1, 0])
    )
    assert (everywhere.q_replicated <= 0.05).mean() > 0.7
    assert (alone.q_value <= 0.05).any()
    assert not (pd.concat([alone, opposed]).q_replicated <= 0.05).any()
    assert (opposed.signs_disagree.mean() > 0.8, everywhere.signs_disagree.any()) == (True, False)
    assert opposed.i_squared.median() > 0.8 > everywhere.i_squared.median()
    assert "not a replicated one" in combined(kind).summary.hypothesis


def test_the_replicated_list_is_counted_sorted_and_filtered():
    result = combined()
    listed = result.edges(method="replicated")
    assert len(listed) == result.summary.n_replicated == len(result.table("replicated")) > 0
    assert listed.q_replicated.is_monotonic_increasing
    assert result.edges(method="replicated", sign="negative").empty
    assert result.edges(1, sort="i_squared", descending=True).i_squared.is_monotonic_decreasing
    with pytest.raises(InputError, match="Combine it with others"):
        cohorts()["Oslo"].edges(method="replicated")


def test_the_pooled_specific_scores_rank_the_shortlist():
    result = combined()
    listed, items = result.edges(method="specific"), result.shortlist()
    lone = {(f"microbe_{27 + k}", f"metabolite_{45 + k}") for k in range(4)}
    assert set(listed[PAIR].head(4).itertuples(index=False, name=None)) == lone
    assert items[[*PAIR, "q_value", "z"]].to_numpy().tolist() == (
        listed[[*PAIR, "q_specific", "z_specific"]].to_numpy().tolist()
    )
    assert (items.probability.head(4) > 0.95).all()


@pytest.mark.parametrize("kind", ["tables", "compare", "scores"])
def test_a_module_has_its_strength_in_each_cohort(kind):
    module = max(combined(kind).select_modules().items, key=lambda own: own.mean_z)
    assert {f"microbe_0{k}" for k in range(1, 7)} <= set(module.rows)
    found = module.meta_analysis
    assert [(own.name, own.q_value < 0.01, own.low > 0) for own in found.cohorts] == [
        (name, True, True) for name in NAMES
    ]
    assert found.q_replicated < 0.01


def test_a_module_of_one_cohort_is_not_found_in_the_other():
    results = [analysed(own) for own in simulate_cohorts(2, n_samples=150, effect=0.9)]
    module = min(combine(results).select_modules().items, key=lambda own: own.mean_z)
    assert {f"microbe_{k:02}" for k in range(7, 13)} <= set(module.rows)
    first, second = module.meta_analysis.cohorts
    assert first.q_value < 1e-6 < 0.05 < min(second.q_value, module.meta_analysis.q_replicated)
    assert module.meta_analysis.i_squared > 0.9


def test_one_pair_does_not_make_a_module_replicate():
    first, second = simulate_cohorts(2, n_samples=150, effect=0.9)
    # In the first cohort's own module, the second has only noise and one link.
    microbes, metabolites = second.microbes.copy(), second.metabolites.copy()
    x, y = np.random.default_rng(0).normal(size=(2, 150, 6))
    x[:, 0] *= 0.2
    microbes.iloc[:, 6:12], metabolites.iloc[:, 6:12] = x - y * [1, 0, 0, 0, 0, 0], y
    result = combine(
        [analysed(first), analysed(replace(second, microbes=microbes, metabolites=metabolites))]
    )
    [found] = [m.meta_analysis for m in result.select_modules().items if "microbe_07" in m.rows]
    second = found.cohorts[1]
    assert abs(second.z) < abs(second.estimate / second.standard_error) / 2
    assert found.q_replicated > 0.05


def sparse_noise(n_cohorts, prevalence, **options):
    random, study = np.random.default_rng(0), simulate_cohorts(1, n_rows=16, n_columns=16)[0]

    def drawn(table):
        is_found = random.random(table.shape).argsort(axis=0) < prevalence * len(table)
        return (table * 0 + random.lognormal(size=table.shape)) * is_found

    options |= ONE_BLOCK | {"min_prevalence": 0, "microbe_transform": "none"}
    tables = ((drawn(study.microbes), drawn(study.metabolites)) for _ in range(n_cohorts))
    return combine(
        [analysed(replace(study, microbes=x, metabolites=y), **options) for x, y in tables],
        CombineOptions(**ONE_BLOCK),
    )


def test_the_ties_of_rare_features_do_not_add_up_over_many_cohorts():
    edges = sparse_noise(25, 0.04).edges(1)
    assert (edges[["q_value", "q_replicated"]] > 0.05).all(axis=None)
    assert (edges.z * edges.correlation >= 0).all()


def test_an_empirical_variance_does_not_bias_the_estimate():
    edges = sparse_noise(5, 0.25, statistic="cai_liu", metabolite_transform="none").edges(1)
    assert ((edges.correlation_low < 0) & (edges.correlation_high > 0)).mean() > 0.9


def test_each_cohort_keeps_its_design():
    """A subject's visits are nearly copies, and so count for little more than one sample."""
    plain, study = simulate_cohorts(2, n_samples=40)
    random, visits = np.random.default_rng(0), np.repeat(np.arange(40), 4)
    ids = pd.Index([f"v{k}" for k in range(160)])
    tables = {
        name: (table.iloc[visits] + random.normal(0, 0.1, (160, table.shape[1]))).set_axis(ids)
        for name, table in (("microbes", study.microbes), ("metabolites", study.metabolites))
    }
    metadata = pd.DataFrame({"person": [f"p{k}" for k in visits]}, ids)
    repeated = analysed(
        replace(study, **tables), metadata, subject="person", subject_effect="overall"
    )
    edges = combine([analysed(plain), repeated]).edges(1)
    assert edges.cohort_1_standard_error.to_numpy() == pytest.approx(37**-0.5, rel=1e-5)
    assert edges.cohort_2_standard_error.median() == pytest.approx(37**-0.5, rel=0.15)


def test_cohorts_take_part_in_the_pairs_that_they_tested():
    studies = simulate_cohorts()
    gappy = studies[1].metabolites.copy()
    gappy.iloc[:30, :12] = np.nan
    results = [
        analysed(replace(studies[0], microbes=studies[0].microbes.iloc[:, 3:])),
        analysed(
            replace(studies[1], microbes=studies[1].microbes.iloc[:, 1:], metabolites=gappy),
            metabolite_missing="not_measured",
        ),
        analysed(replace(studies[2], metabolites=studies[2].metabolites.iloc[:, -2::-1])),
    ]
    result = combine(results)
    edges = every_pair(result)
    assert "microbe_01" not in edges.index
    assert ("microbe_02", "metabolite_48") not in edges.index
    assert edges.loc[("microbe_02", "metabolite_01"), ["n_cohorts", "n_samples"]].tolist() == [
        2,
        130,
    ]
    assert [own.n_pairs for own in result.summary.cohorts] == [27 * 48, 29 * 48 - 2, 29 * 47]
    assert result.summary.n_pairs == len(edges)
    module = next(own for own in result.select_modules().items if "microbe_02" in own.rows)
    assert [own.n_rows for own in module.meta_analysis.cohorts] == [3, 5, 5]
    for number, own in enumerate(results, 1):
        estimates = edges[f"cohort_{number}_estimate"].dropna()
        theirs = every_pair(own).correlation[estimates.index]
        assert estimates.to_numpy() == pytest.approx(theirs.to_numpy(), abs=1e-6)
    [record] = result.edge_records(result.edges(1, row="microbe_02", column="metabolite_01"))
    assert [(own["cohort"], own["n_samples"]) for own in record["cohorts"]] == [(2, 50), (3, 80)]


def test_a_difference_between_groups_is_pooled_on_fishers_scale():
    own = [every_pair(each) for each in cohorts("compare").values()]
    differences = [np.arctanh(e.correlation_first) - np.arctanh(e.correlation_second) for e in own]
    result = combined("compare")
    assert result.summary.scale == "difference"
    assert every_pair(result).difference.to_numpy() == pytest.approx(
        np.mean(differences, axis=0), abs=1e-5
    )
    assert "compare" in result.summary.unavailable["shortlist"]


def test_a_z_matrix_of_known_size_stands_for_its_tables():
    first, second, third = cohorts().values()
    matrix = analyze_scores(
        pd.DataFrame(third.z, third.study.rows.names, third.study.columns.names)
    )
    mixed = combine([first, second, matrix], CombineOptions(sample_sizes=[None, None, 80]))
    assert every_pair(mixed).correlation.to_numpy() == pytest.approx(
        every_pair(combined()).correlation.to_numpy(), abs=1e-6
    )
    assert [own.has_specific for own in mixed.summary.cohorts] == [True, True, False]
    assert "equal_weights" in codes(combined("scores")).keys() - codes(mixed).keys()


def test_a_cohort_that_was_not_permuted_is_calibrated_now():
    first, second, _ = cohorts().values()
    unpermuted = analyze(simulate_cohorts(effect=0.8)[2].inputs, Options(error_control="model"))
    assert unpermuted.study.calibrated is None
    result = combine([first, second, unpermuted])
    z = result.table("cohort_estimates", 1).query("cohort == 3").set_index(PAIR).sort_index().z
    assert np.abs(z - cohorts()["Pune"].study.calibrated.ravel()).median() < 0.03
    assert not np.allclose(z, unpermuted.z.ravel(), atol=1e-3)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_released_result_takes_part_as_far_as_its_data_allows(release):
    jobs = Path(__file__).parents[2] / "releases" / release / "data" / "jobs"
    stored = [Result.open(folder) for folder in sorted(jobs.glob("*/attempt-1"))]
    usable = [
        r for r in stored if r.summary.n_samples and r.summary.signed and not r.summary.group_sizes
    ]
    assert usable
    for old in usable:
        [new] = simulate_cohorts(1, n_rows=old.z.shape[0], n_columns=old.z.shape[1], n_pairs=1)
        microbes = new.microbes.set_axis(old.study.rows.names, axis=1)
        metabolites = new.metabolites.set_axis(old.study.columns.names, axis=1)
        result = combine([old, analysed(replace(new, microbes=microbes, metabolites=metabolites))])
        assert np.sort(result.edges(1).cohort_1_estimate) == pytest.approx(
            np.sort(old.edges(1).correlation), abs=1e-6
        )
        assert result.summary.cohorts[0].calibrated == (release == "0.2.0")
        assert ("uncalibrated_cohort" in codes(result)) == (release == "0.1.0")
        assert "0.3.0 or later" in result.summary.unavailable["specific"]


def test_a_further_relation_is_combined():
    small = {"n_rows": 16, "n_columns": 24}
    studies = [simulate("three_tables", seed, **small) for seed in (0, 1)]
    results = [analyze(own.inputs, Options(permutations=40)) for own in studies]
    result = combine(results, CombineOptions(relation="cytokines:microbes"))
    assert result.summary.relation == "microbes:cytokines"
    assert result.summary.labels.column == "cytokine"
    assert result.relation("microbes:cytokines").summary.n_columns == 40
    with pytest.raises(InputError, match=r"'cohort 2' .* no relation 'microbes:cytokines'"):
        combine([results[0], cohorts()["Oslo"]], CombineOptions(relation="microbes:cytokines"))


def test_it_outlives_its_folders_and_does_not_depend_on_threads(tmp_path):
    for name, result in cohorts().items():
        # As `bisbm fit` keeps it, and as `save` does.
        result.save(tmp_path / "cohorts" / name / ("stored" if name == "Oslo" else ""))
    result = combine([tmp_path / "cohorts" / name for name in NAMES], threads=1, scratch=tmp_path)
    shutil.rmtree(tmp_path / "cohorts")
    assert not [*tmp_path.iterdir()]
    result.save(tmp_path)
    opened = Result.open(tmp_path)
    assert [own.name for own in opened.summary.cohorts] == [*NAMES]
    for table in ("edges", "cohort_estimates", "module_strengths", "shortlist"):
        pd.testing.assert_frame_equal(opened.table(table), combined().table(table))


def test_the_order_of_the_cohorts_changes_no_pair():
    ours, theirs = every_pair(combined()), every_pair(combine([*cohorts().values()][::-1]))
    names = ["z", "q_value", "correlation", "q_replicated", "z_specific", "i_squared"]
    pd.testing.assert_frame_equal(ours[names], theirs[names], atol=1e-4)


def test_modules_are_tested_on_a_part_of_many_samples(monkeypatch):
    monkeypatch.setattr(stack, "_MOST_VALUES", 0)
    monkeypatch.setattr(stack, "_ENOUGH_SAMPLES", 120)
    sizes, add = [], stack.Stack.add

    def counting(self, *given):
        add(self, *given)
        sizes.append(len(self._permuters[-1].real[0][0]))

    monkeypatch.setattr(stack.Stack, "add", counting)
    [module, *_] = combine(cohorts()).select_modules().items
    assert sizes == [40, 40, 40]
    assert [own.n_samples for own in module.meta_analysis.cohorts] == [80, 80, 80]


@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (6, 1), (2, 2)])
def test_a_few_shared_features_are_enough(shape):
    first, second = simulate_cohorts(2, n_rows=12, n_columns=16)

    def renamed(table, n_kept):
        return table.set_axis([*table.columns[:n_kept], *("x" + table.columns[n_kept:])], axis=1)

    tables = renamed(second.microbes, shape[0]), renamed(second.metabolites, shape[1])
    other = replace(second, microbes=tables[0], metabolites=tables[1])
    result = combine([analysed(first), analysed(other)])
    assert (result.z.shape, len(result.edges(1))) == (shape, np.prod(shape))


def test_progress_rises_and_can_cancel():
    seen = []
    combine(cohorts(), progress=seen.append)
    fractions = [own.fraction for own in seen]
    assert (fractions == sorted(fractions), fractions[-1]) == (True, 1)
    assert (3, 3) in [(own.done, own.total) for own in seen if own.stage == "pooling"]

    def cancel(progress):
        if progress.stage == "pooling":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        combine(cohorts(), progress=cancel)


def test_cohorts_of_one_name_are_told_apart():
    result = combine([Cohort(own, "study") for own in cohorts("scores").values()])
    assert [own.name for own in result.summary.cohorts] == ["study (1)", "study (2)", "study (3)"]


def test_checking_and_reading_a_combination_need_no_numba(tmp_path):
    for name, result in (cohorts() | {"all": combined()}).items():
        result.save(tmp_path / name)
    script = (
        "import sys; from bisbm_engine import Result; "
        "from bisbm_engine.combination import check_combination; "
        f"check_combination({[*NAMES]}); result = Result.open('all'); "
        "[result.table(name) for name in ('cohort_estimates', 'module_strengths', 'matching')]; "
        "sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=tmp_path)
