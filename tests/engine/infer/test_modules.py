from dataclasses import replace
from functools import partial
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.validation import cohorts, ordinary, trials
from bisbm_engine import InputError, Inputs, Options, Result, analyze, analyze_scores
from bisbm_engine.infer import structure
from bisbm_engine.simulate import simulate
from tests.engine.rates import SMALL, assert_mean_at_least, assert_rare, assert_shares_hold


def codes(result):
    return {warning.code for warning in result.summary.warnings}


@pytest.fixture(scope="module")
def study():
    study = simulate("factors_strong")
    level = study.microbes.iloc[:, :10].mean(axis=1)
    metadata = pd.DataFrame(
        {
            "shoe": np.arange(120) % 7,
            "state": np.where(level > 0, "sick", "healthy"),
            "stage": pd.qcut(level, 3, labels=[*"bca"]).astype(str),
        },
        level.index,
    )
    return replace(study, metadata=metadata)


@pytest.fixture(scope="module")
def result(study):
    return analyze(study.inputs)


def test_a_study_too_wide_to_keep_its_points_meets_the_same_rivals(study, monkeypatch):
    test = Mock(wraps=structure.module_q_values)
    monkeypatch.setattr(structure, "module_q_values", test)
    analyze(study.inputs)
    monkeypatch.setattr(structure, "_MOST_KEPT_FEATURES", 0)
    monkeypatch.setattr(structure, "deepcopy", stream := Mock(wraps=structure.deepcopy))
    analyze(study.inputs)
    kept, found_again = (call.args[-1] for call in test.call_args_list)
    assert stream.call_count == len(found_again)
    assert np.array_equal(kept, found_again)


def test_the_planted_modules_are_found():
    runs = [trials.planted_modules("factors_strong", seed) for seed in range(12)]
    assert sum(run["all found"] for run in runs) >= 11
    assert not any(run["any false"] for run in runs)


def flawed_noise(scenario, counts, seed):
    noise = simulate(scenario, seed, effect=0, **SMALL)
    options = Options(**noise.options, permutations=40, row_clusters=counts, column_clusters=counts)
    result = analyze(noise.inputs, options, threads=1)
    assert ("no_structure" in codes(result)) == (result.summary.structure.p_value > 0.05)
    if "no_structure" in codes(result):
        assert result.modules(1).empty
        assert result.model.size == (counts or 1, counts or 1)
    return "no_structure" not in codes(result)


@pytest.mark.parametrize("counts", [None, pytest.param(5, marks=pytest.mark.release)])
def test_tables_with_no_structure_have_no_module_and_only_the_clusters_asked_for(counts):
    assert_rare(partial(flawed_noise, "factors_weak", counts), 0.1)


@pytest.mark.release
@pytest.mark.parametrize(("scenario", "counts"), [("factors_weak", None), ("series", 5)])
def test_correlated_noise_seldom_shows_structure(scenario, counts):
    assert_rare(partial(flawed_noise, scenario, counts))


@pytest.mark.parametrize("statistic", ["spearman", "distance"])
def test_a_lone_pair_among_noise_is_found_and_makes_no_module(statistic):
    runs = [ordinary.lone_pair(statistic, seed) for seed in range(10)]
    assert all(run["found"] for run in runs)
    assert sum(run["any module"] for run in runs) <= 1


@pytest.mark.release
@pytest.mark.parametrize("counts", [None, 5])
def test_noise_beside_a_real_module_seldom_makes_another(counts):
    trial = partial(ordinary.beside_noise, row_clusters=counts, column_clusters=counts)
    runs = assert_shares_hold(trial, {"any false": (0.05, 0.075)})
    assert_mean_at_least(runs["found"], 0.95)


def test_a_lone_pair_makes_no_module_in_a_z_matrix():
    z = np.random.default_rng(0).normal(size=(20, 30))
    z[0, 0] = 30
    summary = analyze_scores(z, Options(row_clusters=2, column_clusters=3)).summary
    assert (summary.n_discoveries, summary.n_modules) == (1, 0)


def test_a_count_given_for_one_side_is_obeyed_and_the_other_is_chosen(study):
    rows, columns = analyze(study.inputs, Options(row_clusters=14)).model.size
    assert rows == 14
    assert 3 < columns < 12


def test_a_level_that_modules_cannot_reach_is_explained(study, result):
    strict = analyze(study.inputs, Options(alpha=0.005))
    assert (strict.summary.n_modules, len(strict.modules(0.05))) == (0, 3)
    assert "modules_out_of_reach" in codes(strict) - codes(result)


def test_one_edge_is_no_module():
    study = simulate("isolated", n_rows=14, n_columns=15, module_size=1, n_pairs=1, effect=0.95)
    for result in (
        analyze(study.inputs),
        analyze(study.inputs, Options(row_clusters=3, column_clusters=3)),
    ):
        assert result.summary.n_discoveries >= 2
        assert (result.modules().n_pairs > 1).all()
        assert all(block.q_value == 1 for block in result.blocks.blocks if block.n_pairs == 1)


def test_modules_are_the_blocks_that_pass_with_their_members_ranked_by_evidence(result):
    modules, edges = result.select_modules(), result.edges(1)
    passing = {(b.row_cluster, b.column_cluster) for b in result.blocks.blocks if b.q_value <= 0.05}
    assert {(m.row_cluster, m.column_cluster) for m in modules.items} == passing
    assert result.summary.n_modules == len(passing) == len(result.modules()) == 3
    q_values = np.where(result.parts["modules"] > 0.05, 1, result.parts["modules"])
    q_values.flat[q_values.argmax()] = 0.5
    assert len(replace(result, parts=result.parts | {"modules": q_values}).modules(1)) == 4
    assert list(result.modules(1e-6)) == list(result.modules())
    for module in modules.items:
        own = edges[edges.row.isin(module.rows) & edges.column.isin(module.columns)]
        own = own.assign(found=own.q_value <= 0.05, signed=own.z * module.sign)
        assert (module.n_pairs, module.n_discoveries) == (len(own), own.found.sum())
        assert module.mean_z == pytest.approx(own.z.mean())
        for side, names in (("row", module.rows), ("column", module.columns)):
            evidence = own.groupby(side)[["found", "signed"]].mean()
            assert names == list(evidence.sort_values(["found", "signed"], ascending=False).index)


def test_a_samples_score_is_the_mean_of_its_clusters_standardised_values(study, result):
    scores = result.sample_scores()
    assert scores.shape == (120, sum(result.model.size))
    members = [member.name for member in result.clusters.columns if member.cluster == 2]
    expected = study.metabolites[members].apply(stats.zscore, ddof=1).mean(axis=1)
    np.testing.assert_allclose(scores.column_cluster_2, expected[scores.index])


def test_a_module_says_how_its_scores_go_with_the_metadata(study, result):
    [module] = [m for m in result.select_modules().items if "microbe_01" in m.rows]
    score = result.sample_scores()[f"row_cluster_{module.row_cluster}"]
    variables = {variable.name: variable for variable in module.metadata}
    assert {variable.name for variable in module.metadata[:2]} == {"state", "stage"}
    assert variables["state"].levels == ["healthy", "sick"]
    for name, values in (("shoe", study.metadata.shoe), ("state", study.metadata.state == "sick")):
        found = variables[name].row
        assert (found.correlation, found.p_value) == pytest.approx(stats.spearmanr(score, values))
    groups = [own for _, own in score.groupby(study.metadata.stage)]
    assert 119 * variables["stage"].row.correlation ** 2 == pytest.approx(stats.kruskal(*groups)[0])


def test_a_saved_result_keeps_its_modules_and_scores(result, tmp_path):
    result.save(tmp_path)
    opened = Result.open(tmp_path)
    assert opened.select_modules() == result.select_modules()
    pd.testing.assert_frame_equal(opened.sample_scores(), result.sample_scores())


def test_blocks_of_independent_scores_are_tested_and_those_of_dependent_ones_are_not(result):
    planted = analyze_scores(simulate("blocks").z)
    dense = {
        (b.row_cluster, b.column_cluster) for b in planted.blocks.blocks if b.edge_probability > 0.5
    }
    assert len(dense) == 3
    assert dense <= {(m.row_cluster, m.column_cluster) for m in planted.select_modules().items}
    forced = analyze_scores(simulate("noise").z, Options(row_clusters=4, column_clusters=4))
    assert (forced.select_modules().tested, forced.summary.n_modules) == (True, 0)
    dependent = analyze_scores(result.z, Options(row_clusters=2, column_clusters=2))
    assert (dependent.select_modules().tested, dependent.summary.n_modules) == (False, None)
    with pytest.raises(InputError, match="z-matrix"):
        dependent.sample_scores()


def test_the_papers_clusters_appear_at_the_default_counts(shared_data):
    compare = {"column": "nugent_status", "first": ["N"], "second": ["BV", "Int"]}
    result = analyze(Inputs(None, *cohorts.files_of(shared_data, "bv")), Options(compare=compare))
    taxa = {member.name: member.cluster for member in result.clusters.rows}
    metabolites = {member.name.lower(): member.cluster for member in result.clusters.columns}
    assert taxa["Sneathia"] == taxa["Leptotrichia"] == taxa["Leptotrichiaceae_unclassified"]
    assert all(taxa[name] != taxa["Sneathia"] for name in taxa if name.startswith("Lactobacillus"))
    assert metabolites["succinate"] == metabolites["2-hydroxyisovalerate"]
    assert "clusters_at_bound" not in codes(result)
