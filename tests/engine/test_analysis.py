import numpy as np
import pandas as pd
import pytest

from bisbm_engine import Options, analyze, analyze_scores
from bisbm_engine.simulate import simulate


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def assert_sound(result):
    summary = result.summary
    assert np.isfinite([summary.elbo, summary.icl, *(m.icl for m in summary.models)]).all()
    assert np.isfinite([(b.edge_probability, b.mean, b.sd) for b in result.blocks.blocks]).all()
    edges = result.edges(alpha=1)
    assert len(edges) == summary.n_pairs
    assert edges.filter(regex="^[plq]_").stack().between(0, 1).all()


@pytest.mark.parametrize("scenario", ["blocks", "factors_strong"])
def test_the_result_does_not_depend_on_the_threads(scenario):
    inputs = simulate(scenario).inputs
    one, three = (analyze(inputs, threads=threads) for threads in (1, 3))
    assert one.summary.models == three.summary.models
    assert one.clusters == three.clusters
    pd.testing.assert_frame_equal(one.edges(1), three.edges(1), check_exact=True)


@pytest.mark.parametrize("score", [40, -1e6, 1e100])
@pytest.mark.parametrize("estimator", ["regularized", "ml"])
def test_an_extreme_score_is_a_discovery_and_harms_nothing(score, estimator):
    z = noise(30, 40)
    z[2, 3] = score
    result = analyze_scores(z, Options(estimator=estimator))
    assert_sound(result)
    assert result.edges().z.tolist() == [score]


def test_an_outlier_does_not_hide_the_real_edges():
    study = simulate("blocks")
    z = study.z.copy()
    z.iloc[0, 0] = 1e6
    clean, spoiled = (study.outcome(analyze_scores(scores).edges()) for scores in (study.z, z))
    assert spoiled.power > 0.9 * clean.power


@pytest.mark.parametrize("null_density", ["standard", "estimate_mean_sd"])
@pytest.mark.parametrize(
    "z",
    [
        noise(1, 50),
        noise(50, 1),
        noise(1, 2),
        noise(2, 2),
        noise(20, 20) * 1e-9,
        noise(20, 20) * 1e6,
        noise(20, 20).round() * (noise(20, 20) > 1),
        np.vstack([noise(9, 9), np.full((1, 9), np.nan)]),
    ],
    ids=["row", "column", "two", "four", "tiny", "huge", "mostly_zero", "missing_row"],
)
def test_odd_matrices_give_sound_results(z, null_density):
    assert_sound(analyze_scores(z, Options(null_density=null_density)))


def test_clusters_are_numbered_by_falling_size_and_none_is_empty():
    result = analyze_scores(simulate("blocks").z, Options(row_clusters=6, column_clusters=6))
    for side, count in (
        (result.clusters.rows, result.summary.row_clusters),
        (result.clusters.columns, result.summary.column_clusters),
    ):
        sizes = np.bincount([member.cluster for member in side])[1:]
        assert len(sizes) == count
        assert sizes.min() > 0
        assert (np.diff(sizes) <= 0).all()


def test_a_range_gives_the_whole_grid_and_selects_its_best():
    options = Options(row_clusters=(2, 4), column_clusters=(1, 4))
    summary = analyze_scores(simulate("blocks").z, options).summary
    assert len(summary.models) == 12
    assert [m.icl for m in summary.models if m.selected] == [max(m.icl for m in summary.models)]
    assert (summary.row_clusters, summary.column_clusters) == (3, 3)


def test_progress_rises_to_one_and_can_cancel():
    seen = []
    analyze(simulate("factors_weak").inputs, progress=seen.append)
    fractions = [progress.fraction for progress in seen]
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1

    def cancel(progress):
        if progress.stage == "fitting" and progress.done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        analyze(simulate("blocks").inputs, progress=cancel)


def test_the_provenance_repeats_the_result():
    inputs = simulate("factors_weak").inputs
    first = analyze(inputs, Options(seed=7, statistic="pearson"))
    again = analyze(inputs, Options(**first.summary.provenance.options))
    pd.testing.assert_frame_equal(first.edges(1), again.edges(1), check_exact=True)
