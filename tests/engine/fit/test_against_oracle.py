from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bisbm_engine import Options, analyze, analyze_scores
from bisbm_engine.fit.binning import FINAL_BINS, SEARCH_BINS, Graph, bin_scores
from bisbm_engine.fit.em import FINAL_EFFORT, Effort, Estimator, by_table
from bisbm_engine.fit.model import Model
from bisbm_engine.simulate import simulate
from tests.engine import oracle

VARIANTS = [
    {"estimator": estimator, "null_density": null, "alternative_density": alternative}
    for estimator, null, alternative in product(
        ["regularized", "ml"],
        ["standard", "estimate_sd", "estimate_mean_sd"],
        ["per_block", "per_block_mean", "shared"],
    )
]
each_variant = pytest.mark.parametrize("variant", VARIANTS, ids=lambda v: "-".join(v.values()))


def theta_of(model):
    return oracle.Theta(
        model.rows.mean(axis=0),
        model.columns.mean(axis=0),
        model.edge_probability,
        model.mean,
        model.sd,
        model.null_mean,
        model.null_sd,
    )


@pytest.fixture(scope="module")
def study():
    return simulate("small", seed=1, mu=2)


@pytest.fixture(scope="module")
def z(study):
    scores = study.z.to_numpy(copy=True)
    scores[np.random.default_rng(0).random(scores.shape) < 0.05] = np.nan
    return scores


@each_variant
@pytest.mark.parametrize("criterion", ["icl", "icl_complete"])
def test_reported_figures_are_the_papers_formulas_on_the_exact_scores(z, variant, criterion):
    options = Options(row_clusters=2, column_clusters=2, criterion=criterion, **variant)
    result = analyze_scores(z, options, threads=1)
    state = z, theta_of(result.model), result.model.rows, result.model.columns
    densities = variant["null_density"], variant["alternative_density"]
    assert result.summary.elbo == pytest.approx(oracle.elbo(*state), abs=1e-6)
    assert result.summary.icl == pytest.approx(oracle.icl(*state, criterion, *densities), abs=1e-6)
    edges = result.edges(alpha=1)
    at = [edges[side].str.split("_").str[1].astype(int) - 1 for side in ("row", "column")]
    assert len(edges) == np.isfinite(z).sum()
    np.testing.assert_allclose(edges.l_value, oracle.l_values(*state)[*at], atol=1e-10)


@each_variant
def test_from_one_start_both_reach_the_same_optimum(study, z, variant):
    labels = [
        np.unique(side, return_inverse=True)[1]
        for side in (study.row_clusters, study.column_clusters)
    ]
    start = np.eye(2)[labels[0]], np.eye(3)[labels[1]]
    dense = oracle.fit(z, 2, 3, **variant, start=start, tolerance=1e-9, max_iterations=2000)

    estimator = Estimator(Options(**variant).for_fit())
    bins = bin_scores(z, FINAL_BINS, estimator.standard, free_null=estimator.rules.free_null_sd)
    # The oracle's first steps, so that both climb the same hill.
    early = oracle.fit(z, 2, 3, **variant, start=start, max_iterations=10)
    theta = early.theta
    blocks = theta.edge_probability, theta.mean, theta.sd
    model = Model("gaussian", early.tau1, early.tau2, *blocks, theta.null_mean, theta.null_sd)
    fast = estimator.run(
        bins, model, replace(FINAL_EFFORT, tolerance=1e-6, tolerance_per_pair=0)
    ).model
    state = z, theta_of(fast), fast.rows, fast.columns

    assert oracle.elbo(*state) == pytest.approx(dense.elbo, abs=0.1)
    np.testing.assert_allclose(fast.rows, dense.tau1, atol=0.02)
    np.testing.assert_allclose(fast.columns, dense.tau2, atol=0.02)
    dense_l_values = oracle.l_values(z, dense.theta, dense.tau1, dense.tau2)
    assert np.nanmean(abs(oracle.l_values(*state) - dense_l_values)) < 0.005


@each_variant
@given(
    seed=st.integers(0, 10_000),
    size=st.tuples(st.integers(1, 5), st.integers(1, 6)),
    outlier=st.sampled_from([0, 40, 1e6]),
)
def test_the_penalised_elbo_never_falls(variant, seed, size, outlier):
    random = np.random.default_rng(seed)
    z = random.normal(size=(14, 19)) + random.normal(size=(14, 1)) * (random.random(19) < 0.5) * 2
    z[0, 0] += outlier
    z[random.random(z.shape) < 0.1] = np.nan
    estimator = Estimator(Options(**variant).for_fit())
    bins = bin_scores(z, SEARCH_BINS, estimator.standard, free_null=estimator.rules.free_null_sd)
    labels = random.integers(size[0], size=14), random.integers(size[1], size=19)
    never_stop = Effort(-np.inf, 0, 25, 1e-4)
    trace = estimator.run(bins, estimator.start(bins, *labels, size), never_stop).trace
    assert len(trace) == 26
    assert np.isfinite(trace).all()
    assert np.diff(trace).min() > -1e-6


def test_the_tracked_objective_is_the_oracles_elbo_plus_its_penalty():
    # With few distinct scores each has a bin of its own, so that binning loses nothing.
    z = simulate("small", seed=2, mu=2).z.to_numpy().round(1)
    estimator = Estimator(Options().for_fit())
    bins = bin_scores(z, FINAL_BINS, estimator.standard)
    start = estimator.start(bins, np.arange(40) % 2, np.arange(60) % 3, (2, 3))
    run = estimator.run(bins, start, FINAL_EFFORT)
    theta = theta_of(run.model)
    expected = oracle.elbo(z, theta, run.model.rows, run.model.columns) + oracle.log_prior(theta)
    assert run.objective == pytest.approx(expected, abs=1e-6)


def test_three_tables_reach_the_optimum_of_the_dense_fit():
    random, counts = np.random.default_rng(0), (2, 5, 3)  # Five clusters take two lanes.
    labels = [np.arange(n) % count for n, count in zip((24, 40, 18), counts, strict=True)]
    zs = {}
    for a, b in ((0, 1), (0, 2), (1, 2)):
        means = random.choice([-2.5, 2.5], (counts[a], counts[b]))[np.ix_(labels[a], labels[b])]
        zs[a, b] = random.normal(means * (random.random(means.shape) < 0.4))
    zs[0, 2][3] = zs[1, 2][:, 5] = np.nan  # Features that one relation lacks.
    start = [0.6 * np.eye(n)[own] + 0.4 / n for own, n in zip(labels, counts, strict=True)]
    early = oracle.fit_jointly(zs, start, n_iterations=15)
    thetas, taus = oracle.fit_jointly(zs, early[1], early[0], 600)

    estimator = Estimator(Options().for_fit())
    graph = Graph(list(zs), [estimator.bin(z, FINAL_BINS) for z in zs.values()])
    starts = [
        Model("gaussian", early[1][a], early[1][b], t.edge_probability, t.mean, t.sd, 0.0, 1.0)
        for (a, b), t in early[0].items()
    ]
    runs = estimator.run_jointly(
        graph, starts, replace(FINAL_EFFORT, tolerance=1e-6, tolerance_per_pair=0)
    )
    models = [run.model for run in runs]
    fast = dict(zip(zs, map(theta_of, models), strict=True)), by_table(graph.ends, models)
    assert np.diff(runs[0].trace).min() > -1e-6
    assert oracle.joint_elbo(zs, *fast) == pytest.approx(
        oracle.joint_elbo(zs, thetas, taus), abs=0.1
    )
    assert min(tau.max(axis=1).min() for tau in taus) < 0.99, "some membership is in doubt"
    for ours, theirs in zip(fast[1], taus, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=0.02)
    for ends, theta in thetas.items():
        np.testing.assert_allclose(
            fast[0][ends].edge_probability, theta.edge_probability, atol=0.02
        )


def test_the_reported_elbo_of_three_tables_is_the_oracles():
    results = analyze(simulate("three_tables").inputs, Options(permutations=20)).all_relations
    ends, models = [(0, 1), (0, 2), (1, 2)], [result.model for result in results]
    zs = {own: result.z for own, result in zip(ends, results, strict=True)}
    thetas = dict(zip(ends, map(theta_of, models), strict=True))
    expected = oracle.joint_elbo(zs, thetas, by_table(ends, models))
    assert [result.summary.elbo for result in results] == pytest.approx([expected] * 3, abs=1e-6)
