import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.special import expit

from bisbm_engine.fit.binning import FINAL_BINS, bin_scores
from bisbm_engine.fit.kernels.simd import mix
from bisbm_engine.numerics.densities import Gaussian


@given(st.floats(-900, 10), st.floats(-900, 10))
def test_the_vectorised_mixture_matches_the_library(log_null, log_edge):
    log_mixture, share = mix(log_null, log_edge)
    assert log_mixture == pytest.approx(np.logaddexp(log_null, log_edge), rel=1e-13, abs=1e-13)
    assert share == pytest.approx(expit(log_edge - log_null), rel=1e-12, abs=1e-80)


@given(
    arrays(float, (9, 11), elements=st.floats(-1e100, 1e100) | st.floats(-5, 5) | st.just(np.nan))
)
def test_bins_keep_the_order_and_the_mean_of_their_scores(z):
    z[0, 0] = 1.0
    bins = bin_scores(z, 20, Gaussian(0, 1))
    n_bins = bins.description.shape[1]
    present = ~np.isnan(z)
    assert n_bins <= 20
    assert (bins.codes[~present] == n_bins).all()
    assert (np.diff(bins.codes[present][z[present].argsort()].astype(int)) >= 0).all()
    np.testing.assert_array_equal(bins.transposed_codes, bins.codes.T)
    for code in range(n_bins):
        scores = z[bins.codes == code]
        assert bins.description[0, code] == pytest.approx(
            scores.mean(), abs=1e-9 * abs(scores).max()
        )


def test_a_far_outlier_does_not_coarsen_the_other_bins():
    z = np.random.default_rng(0).normal(size=(60, 60))
    z[0, 0] = 1e6
    assert bin_scores(z, FINAL_BINS, Gaussian(0, 1)).description[1].max() < 0.04**2
