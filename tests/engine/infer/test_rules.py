import tracemalloc

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import InputError, Options, Result, analyze, analyze_scores, analyze_tables
from bisbm_engine.simulate import simulate


def codes(result):
    return {warning.code for warning in result.summary.warnings}


def test_tables_are_permuted_by_default_and_the_model_alone_earns_a_warning():
    inputs = simulate("factors_strong").inputs
    counts = {"row_clusters": 4, "column_clusters": 4}
    default, model = (analyze(inputs, Options(**counts, error_control=e)) for e in (None, "model"))
    assert (default.summary.error_control, default.summary.rule) == ("permutation", "neighbours")
    assert model.summary.rule == "model"
    assert "dependent_scores" not in codes(default)
    assert "dependent_scores" in codes(model)
    assert default.summary.discoveries_by_method["model"] == model.summary.n_discoveries
    assert default.edges(1).q_value.is_monotonic_increasing


def test_q_values_are_not_floored_by_the_permutations():
    result = analyze(simulate("factors_strong").inputs, Options(alpha=0.001, permutations=30))
    assert result.summary.n_discoveries >= result.summary.discoveries_by_method["bh"] > 0
    assert "too_few_permutations" not in codes(result)


def test_very_few_permutations_earn_a_warning():
    result = analyze(simulate("factors_strong").inputs, Options(permutations=1))
    assert "too_few_permutations" in codes(result)
    assert result.edges(1).q_value.between(0, 1).all()


def test_the_list_depends_little_on_the_seed_and_not_on_the_clusters():
    inputs = simulate("factors_weak").inputs
    first, unclustered, reseeded = (
        analyze(inputs, Options(**options)).edges()
        for options in ({}, {"row_clusters": 1, "column_clusters": 1}, {"seed": 1})
    )
    kept = ["row", "column", "q_value"]
    pd.testing.assert_frame_equal(first[kept], unclustered[kept], check_exact=True)
    ours, theirs = (set(edges.row + edges.column) for edges in (first, reseeded))
    assert len(ours & theirs) >= 0.95 * len(ours | theirs) > 0


@pytest.mark.parametrize("statistic", ["spearman", "pearson", "cai_liu"])
def test_a_discovery_is_significant_on_its_own_even_where_nearly_all_pairs_are_edges(statistic):
    random = np.random.default_rng(0)
    values = random.normal(size=(60, 1)) * 0.9 + random.normal(size=(60, 70))
    table = pd.DataFrame(values).add_prefix("S", axis=0).add_prefix("f")
    tables = table.iloc[:, :30], table.iloc[:, 30:]
    edges = analyze_tables(*tables, None, Options(statistic=statistic)).edges(1)
    weak = edges[edges.p_value >= 0.05]
    assert (edges.q_value <= 0.05).mean() > 0.8
    assert len(weak) > 10
    assert (weak.q_value >= weak.p_value).all()


def test_a_saved_result_of_tables_opens_the_same(tmp_path):
    result = analyze(simulate("patchy").inputs)
    result.save(tmp_path)
    pd.testing.assert_frame_equal(Result.open(tmp_path).edges(1), result.edges(1), check_exact=True)


def test_memory_does_not_grow_with_the_permutations():
    inputs = simulate("factors_weak", n_rows=20, n_columns=30).inputs

    def peak(permutations):
        tracemalloc.start()
        held = []

        def watch(progress):
            if progress.stage == "permuting":
                held[:] = [max([*held, tracemalloc.get_traced_memory()[0]])]

        analyze(inputs, Options(permutations=permutations), progress=watch, threads=1)
        tracemalloc.stop()
        return held[0]

    peak(5)
    assert peak(2000) < peak(200) + 200_000  # One permutation's counts alone take 64 kB.


def test_permutations_can_be_cancelled():
    def cancel(progress):
        if progress.stage == "permuting" and progress.done >= 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        analyze(simulate("scattered").inputs, Options(permutations=100_000), progress=cancel)


@pytest.mark.parametrize("shape", [(2, 3), (6, 6), (10, 30), (3, 200), (60, 80)])
def test_independent_scores_pass_the_dependence_check(shape):
    random = np.random.default_rng(0)
    matrices = random.standard_t(3, size=(25, *shape)) * 0.6
    matrices[random.random(matrices.shape) < 0.05] = np.nan
    # At the allowed rate of 2%, three or more alarms in 25 have a chance of 1.3%.
    assert sum("dependent_scores" in codes(analyze_scores(z)) for z in matrices) <= 2


def test_scores_of_correlated_features_fail_the_dependence_check():
    for seed in range(5):
        study = simulate("factors_weak", seed, effect=0)
        z = analyze(
            study.inputs, Options(error_control="model", row_clusters=1, column_clusters=1)
        ).z
        assert "dependent_scores" in codes(analyze_scores(z))


def dependent_scores():
    options = Options(error_control="model", row_clusters=1, column_clusters=1)
    return analyze(simulate("factors_strong").inputs, options).z


def narrow_scores():
    return 0.6 * np.random.default_rng(0).normal(size=(60, 60))


@pytest.mark.parametrize(
    ("scores", "code"), [(dependent_scores, "dependent_scores"), (narrow_scores, "null_misfit")]
)
def test_bh_decides_when_a_check_fails_unless_the_model_was_asked_for(scores, code, tmp_path):
    z = scores()
    default, asked = analyze_scores(z), analyze_scores(z, Options(error_control="model"))
    assert (default.summary.rule, asked.summary.rule) == ("bh", "model")
    assert "(BH) decided" in {w.code: w.message for w in default.summary.warnings}[code]
    assert "Do not trust" in {w.code: w.message for w in asked.summary.warnings}[code]
    default.save(tmp_path)
    edges = Result.open(tmp_path).edges(1)
    assert edges.q_value.equals(edges.q_bh)
    assert default.edges(0.1, "model").z.tolist() == asked.edges(0.1).z.tolist() != []
    for result in (default, asked):
        again = analyze_scores(z, Options(**result.summary.provenance.options))
        pd.testing.assert_frame_equal(again.edges(1), result.edges(1), check_exact=True)


def test_scores_that_pass_the_checks_keep_the_papers_rule():
    result = analyze_scores(simulate("blocks").z)
    assert result.summary.rule == "model"
    assert result.edges().q_value.equals(result.edges().q_model)


def test_a_fallback_cannot_apply_to_permutation():
    with pytest.raises(InputError, match="fallback"):
        analyze(simulate("patchy").inputs, Options(fallback="bh"))
