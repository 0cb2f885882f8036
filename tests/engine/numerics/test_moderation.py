import numpy as np
import pytest

from bisbm_engine.numerics.moderation import variance_prior


@pytest.mark.parametrize("prior_dof", [4, 20])
def test_the_prior_that_drew_the_variances_is_found(prior_dof):
    random, dofs = np.random.default_rng(0), np.tile([6.0, 30], 10_000)
    true = 2.5 * prior_dof / random.chisquare(prior_dof, len(dofs))
    found = variance_prior(true * random.chisquare(dofs) / dofs, dofs)
    assert found == pytest.approx((2.5, prior_dof), rel=0.1)


def test_equal_variances_are_worth_much_and_two_are_worth_nothing():
    assert variance_prior(np.full(50, 2.0), np.full(50, 10.0))[1] > 1000
    assert variance_prior(np.full(2, 2.0), np.full(2, 10.0))[1] < 1
