import numpy as np
import pytest

from bisbm_engine.numerics import pooling
from bisbm_engine.numerics.pooling import null_correlations, pooled

COURSES = {
    "none": [0, 0, 0, 0],
    "persistent": [1, 1, 1, 1],
    "born": [0, 0, 1, 1],
    "reversed": [1, 1, -1, -1],
}


def series(correlation, course="none", mean=3.0, n=20_000, seed=0):
    """(times, pairs), whose first 30% have signal of either sign; and where the rest begin."""
    random, means, k = (
        np.random.default_rng(seed),
        np.array(COURSES.get(course, course)),
        n * 3 // 10,
    )
    covariance = np.where(np.eye(len(means)), 1, correlation)
    z = np.linalg.cholesky(covariance) @ random.normal(size=(len(means), n))
    z[:, :k] += mean * means[:, None] * random.choice([-1, 1], k)
    return z, k


def together(z):
    return pooled(list(z), null_correlations(list(z)))


@pytest.mark.parametrize("correlation", [0, 0.3, 0.6])
@pytest.mark.parametrize("course", ["persistent", "born", "reversed"])
@pytest.mark.parametrize("mean", [2, 3])
def test_null_pairs_stay_standard_normal_beside_any_signal(correlation, course, mean):
    z, first_null = series(correlation, course, mean)
    assert together(z)[first_null:].std() == pytest.approx(1, abs=0.04)


def test_missed_times_keep_each_pair_standard_normal():
    z, _ = series(0.5)
    z[1:, :5000], z[2:, 5000:10_000], z[:, -1] = np.nan, np.nan, np.nan
    whole = together(z)
    np.testing.assert_allclose(whole[:5000], z[0, :5000])
    assert whole[5000:10_000].std() == pytest.approx(1, abs=0.04)
    assert np.flatnonzero(np.isnan(whole)).tolist() == [z.shape[1] - 1]


def test_each_two_times_have_a_correlation_of_their_own():
    steps = np.arange(4)
    truth = 0.7 ** abs(steps[:, None] - steps)
    z = np.linalg.cholesky(truth) @ np.random.default_rng(0).normal(size=(4, 20_000))
    np.testing.assert_allclose(null_correlations(list(z)), truth, atol=0.04)


def test_small_correlations_that_are_not_clear_alone_still_count():
    z, _ = series(0.06, (0,) * 10, n=1000)
    assert z.sum(axis=0).std() / np.sqrt(10) > 1.2
    assert together(z).std() == pytest.approx(1, abs=0.06)


def test_independent_times_mostly_get_the_plain_sum():
    found = [null_correlations(list(series(0, (1, 1), n=1200, seed=k)[0]))[0, 1] for k in range(40)]
    assert np.count_nonzero(found) <= 5


def test_scores_far_from_normal_and_times_that_share_no_pair_give_finite_answers():
    a, b = np.full((2, 40), np.nan)
    a[:20], b[20:] = 1e100, -3
    np.testing.assert_array_equal(together([a, b]), np.fmax(a, b))
    assert np.isfinite(together([np.arange(40.0) * 1e98, np.arange(40.0)])).all()


def test_a_large_matrix_is_pooled_in_parts(monkeypatch):
    z = series(0.5, n=1000)[0].reshape(4, 20, 50)
    correlations = np.where(np.eye(4), 1, 0.5)
    monkeypatch.setattr(pooling, "_PAIRS_AT_ONCE", 300)
    np.testing.assert_allclose(pooled(list(z), correlations), z.sum(axis=0) / np.sqrt(10))
