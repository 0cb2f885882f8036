import tracemalloc

import numpy as np
import pytest

from bisbm_engine import Options, analyze, analyze_scores
from bisbm_engine.fit.kernels.tallies import count_strengths
from bisbm_engine.infer.weights import MIN_SCORE, Weights
from bisbm_engine.simulate import simulate


def codes(result):
    return {warning.code for warning in result.summary.warnings}


def test_the_kernel_counts_the_strengths_that_the_result_reports():
    random = np.random.default_rng(0)
    z = random.normal(size=(30, 50)) * 3
    labels = random.integers(3, size=30), random.integers(4, size=50)
    weights = Weights(*labels, random.exponential(4, size=(3, 4, 2)))
    cells = np.minimum(weights.strength(z, slice(None), slice(None)) / 0.125, 63).astype(int)
    counted = count_strengths(z, *labels, weights.bonus, MIN_SCORE, 0.125, 64)
    np.testing.assert_array_equal(counted, np.bincount(cells.ravel(), minlength=64))


def test_tables_are_permuted_by_default_and_the_model_alone_earns_a_warning():
    inputs = simulate("factors_strong").inputs
    default, model = analyze(inputs), analyze(inputs, Options(error_control="model"))
    assert default.summary.error_control == "permutation"
    assert "dependent_scores" not in codes(default)
    assert "dependent_scores" in codes(model)
    assert default.summary.discoveries_by_method["model"] == model.summary.n_discoveries
    assert default.edges(1).q_value.is_monotonic_increasing


def test_a_level_that_the_permutations_cannot_resolve_finds_nothing_and_says_why():
    result = analyze(simulate("factors_strong").inputs, Options(alpha=0.01, permutations=30))
    assert "too_few_permutations" in codes(result)
    assert result.summary.n_discoveries == 0
    assert result.edges(1).q_value.min() == pytest.approx(1 / 31, abs=1e-4)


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
    assert peak(400) < peak(20) + 200_000  # One permutation's counts alone take 32 kB.


def test_permutations_can_be_cancelled():
    def cancel(progress):
        if progress.stage == "permuting" and progress.done == 3:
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
