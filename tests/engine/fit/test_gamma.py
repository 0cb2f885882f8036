import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from bisbm_engine import InputError, Options, Result, analyze, analyze_scores
from bisbm_engine.fit.em import Effort, Estimator
from bisbm_engine.fit.kernels.families import _gamma_shape
from bisbm_engine.simulate import simulate

NULLS = ["standard", "estimate_sd", "estimate_mean_sd"]


def gamma(mean, sd):
    return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)


@given(st.floats(0.02, 500))
def test_the_shape_solves_its_equation(shape):
    assert _gamma_shape(np.log(shape) - special.digamma(shape)) == pytest.approx(shape, rel=1e-5)


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("alternative", ["per_block", "per_block_mean", "shared"])
@given(seed=st.integers(0, 10_000), outlier=st.sampled_from([0, 1e6]))
def test_the_penalised_elbo_never_falls(null, alternative, seed, outlier):
    random = np.random.default_rng(seed)
    z = random.exponential(size=(14, 19)) * random.choice([1, 4], 19)
    z[0, 0] += outlier
    estimator = Estimator(
        Options(family="gamma", null_density=null, alternative_density=alternative).for_fit()
    )
    bins = estimator.bin(z, 48)
    start = estimator.start(bins, random.integers(2, size=14), random.integers(3, size=19), (2, 3))
    assert np.diff(estimator.run(bins, start, Effort(-np.inf, 0, 25, 1e-4)).trace).min() > -1e-6


def test_reported_figures_follow_scipys_gamma(tmp_path):
    z = simulate("gamma", n_rows=40, n_columns=50).z.to_numpy() * 2
    analyze_scores(z, Options(family="gamma", null_scale=2)).save(tmp_path)
    result = Result.open(tmp_path)
    model, null = result.model, stats.expon(scale=2)
    pi, mean, sd = (a[:, :, None, None] for a in (model.edge_probability, model.mean, model.sd))
    mixture = (1 - pi) * null.pdf(z) + pi * gamma(mean, sd).pdf(z)
    elbo = np.einsum("qlij,iq,jl->", np.log(mixture), model.rows, model.columns)
    elbo -= sum(
        special.rel_entr(side, side.mean(axis=0)).sum() for side in (model.rows, model.columns)
    )
    assert result.summary.elbo == pytest.approx(elbo, abs=1e-6)

    edges = result.edges(1)
    at = edges.row_cluster - 1, edges.column_cluster - 1
    non_edge = (1 - model.edge_probability[at]) * null.pdf(edges.z)
    edge = model.edge_probability[at] * gamma(model.mean[at], model.sd[at]).pdf(edges.z)
    np.testing.assert_allclose(edges.l_value, non_edge / (non_edge + edge), rtol=1e-8)
    np.testing.assert_allclose(
        edges.q_bh, stats.false_discovery_control(null.sf(edges.z)), rtol=1e-8
    )


@pytest.mark.parametrize("null", NULLS)
def test_edges_are_found_at_the_stated_rate(null):
    outcomes = []
    for seed in range(12):
        study = simulate("gamma", seed)
        unit = 1 if null == "standard" else 0.01
        result = analyze_scores(study.z * unit, Options(family="gamma", null_density=null))
        outcomes.append(study.outcome(result.edges()).false_discovery_proportion)
        assert result.summary.n_discoveries > 2 * result.summary.discoveries_by_method["bh"]
    assert np.mean(outcomes) <= 0.05 + 3 * stats.sem(outcomes)


def test_chi_squared_noise_with_zeros_gives_nothing():
    z = np.random.default_rng(0).chisquare(1, (60, 80))
    z[0, :3] = 0
    summary = analyze_scores(z, Options(family="gamma", null_shape=0.5, null_scale=2)).summary
    assert summary.n_discoveries == 0
    assert "zeros" in {note.code for note in summary.input_notes}


@pytest.mark.parametrize(
    ("scenario", "options", "named"),
    [
        ("noise", {"family": "gamma"}, "negative"),
        ("scattered", {"family": "gamma"}, "sign"),
        ("noise", {"null_shape": 2}, "family gamma"),
    ],
)
def test_a_misfit_between_family_and_input_is_refused(scenario, options, named):
    with pytest.raises(InputError, match=named):
        analyze(simulate(scenario).inputs, Options(**options))
