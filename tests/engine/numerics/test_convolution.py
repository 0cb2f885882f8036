import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bisbm_engine.numerics.adjustment import design_basis, unit_residuals
from bisbm_engine.numerics.convolution import Convolution, most_blocks


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.integers(0, 2**32),
    st.integers(50, 130),
    st.sampled_from([2, 4, 8, 16]),
    st.integers(1, 3),
    st.integers(0, 3),
)
def test_each_matrix_is_that_of_one_permutation_adjusted_again(seed, m, count, n_strata, n_terms):
    random = np.random.default_rng(seed)
    strata = random.integers(n_strata, size=m)
    basis = design_basis(m, random.normal(size=(m, n_terms)) if n_terms else None, None)
    x, y = (unit_residuals(random.lognormal(size=(m, width)), basis) for width in (5, 7))
    x[:, 0] = 0
    convolution = Convolution(y.astype("f4"), basis, strata, count)
    [(_, matrices)] = convolution.correlations(x.astype("f4"))
    blocks = convolution.blocks
    for k, matrix in enumerate(matrices):
        order = np.arange(m)
        order[blocks] = blocks[np.arange(count) ^ k]
        assert sorted(order) == list(range(m))
        assert (strata[order] == strata).all()
        np.testing.assert_allclose(matrix, unit_residuals(x[order], basis).T @ y, atol=1e-5)
    assert len(matrices) == count


@pytest.mark.parametrize(
    ("sizes", "count"),
    [([23], 1), ([24], 2), ([100], 8), ([10_000], 16), ([2] * 100, 2), ([1] * 200, 1)],
)
def test_few_samples_or_small_strata_give_fewer_permutations_at_once(sizes, count):
    assert most_blocks(np.repeat(np.arange(len(sizes)), sizes)) == count
