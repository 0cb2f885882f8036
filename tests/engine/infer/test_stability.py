import numpy as np
import pytest

from bisbm_engine import Options, analyze, analyze_scores
from bisbm_engine.simulate import simulate

THREE = {"row_clusters": 3, "column_clusters": 3, "stability": 12}


def test_true_clusters_are_stable_and_those_cut_from_noise_are_not():
    planted = analyze_scores(simulate("blocks", dense_mu=2).z, Options(**THREE)).clusters
    noise = analyze_scores(
        simulate("factors_weak", n_rows=60).metabolites[:40].T, Options(**THREE)
    ).clusters
    assert (
        min(cluster.stability for cluster in planted.row_clusters + planted.column_clusters) > 0.95
    )
    assert np.mean([member.stability for member in noise.columns]) < 0.9


def test_a_feature_between_two_clusters_stands_out():
    z = np.random.default_rng(0).normal(size=(41, 60))
    z[:20, :30] += 3
    z[40, :30:2] += 3.3
    options = Options(row_clusters=2, column_clusters=2, stability=30, alternative_density="shared")
    z[20:40, :30] = np.random.default_rng(1).normal(size=(20, 30))
    rows = analyze_scores(z, options).clusters.rows
    assert min(member.stability for member in rows[:40]) == 1
    assert rows[40].stability < 1


@pytest.mark.parametrize("scenario", ["confounded", "repeated"])
def test_tables_are_halved_with_their_design_whatever_the_threads(scenario):
    study = simulate(scenario, effect=0.9)
    options = Options(**study.options | THREE, error_control="model")
    one, two = (analyze(study.inputs, options, threads=threads).clusters for threads in (1, 2))
    assert one == two
    linked = study.row_clusters.to_numpy() <= 3
    assert np.mean([member.stability for member in one.rows], where=linked) > 0.6
    first = [member.stability for member in one.rows if member.cluster == 1]
    assert (one.row_clusters[0].size, one.row_clusters[0].stability) == (
        len(first),
        pytest.approx(np.mean(first)),
    )


def test_stability_is_null_unless_asked_for():
    clusters = analyze_scores(simulate("small").z).clusters
    assert {item.stability for item in clusters.rows + clusters.row_clusters} == {None}
