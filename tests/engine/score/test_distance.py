from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bisbm_engine.score import distance
from bisbm_engine.score.distance import Distances
from tests.engine.rates import RELEASE
from tests.engine.rule_reference import influences, u_centred


def by_the_definition(x, y):
    return u_centred(x).T @ u_centred(y)


def by_dcor(x, y):
    import dcor  # Which compiles for half a minute.

    pairs = product(x.T, y.T)
    found = [dcor.u_distance_correlation_sqr(a, b, method="naive") for a, b in pairs]
    return np.reshape(found, (x.shape[1], y.shape[1]))


@pytest.mark.parametrize("other", [by_the_definition, pytest.param(by_dcor, marks=RELEASE)])
@given(seed=st.integers(0, 10_000), m=st.integers(8, 40), at_once=st.sampled_from([1, 200, 10**6]))
def test_it_is_what_another_gives_however_the_work_is_cut(other, seed, m, at_once):
    random = np.random.default_rng(seed)
    x, y = random.normal(size=(m, 3)), random.lognormal(size=(m, 2))
    x[4:, 1] *= random.random(m - 4) < 0.3
    y[:, 0] += x[:, 0] ** 2
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(distance, "_DISTANCES_AT_ONCE", at_once)
        found = Distances(x, y, np.zeros(m, int)).correlations()
    assert found == pytest.approx(other(x, y), abs=1e-8)
    assert influences(x[:, 0], y[:, 0], np.zeros(m, int)).sum() == pytest.approx(found[0, 0])


def test_neither_units_nor_the_size_of_an_outlier_change_it():
    x, y = np.random.default_rng(0).normal(size=(2, 30, 2))
    odd = x * 1e-200
    odd[x.argmax(axis=0), [0, 1]] = 1e100
    found, expected = (Distances(own, y, np.zeros(30, int)).correlations() for own in (odd, x))
    assert found == pytest.approx(expected)


def test_a_feature_that_one_sample_has_goes_with_nothing():
    x = np.eye(12)[:, :1]
    assert Distances(x, x, np.zeros(12, int)).correlations().tolist() == [[0]]


def test_over_all_shuffles_within_strata_the_mean_is_0_and_the_variance_1():
    x, y = np.random.default_rng(0).lognormal(size=(2, 12))
    orders = [
        [*a, *b, 9, 10, 11] for a, b in product(permutations(range(5)), permutations(range(5, 9)))
    ]
    distances = Distances(x[np.transpose(orders)], y[:, None], np.repeat([0, 1, 2], [5, 4, 3]))
    scores = distances.standardised(distances.correlations())
    assert (scores.mean(), scores.var()) == pytest.approx((0, 1), abs=1e-9)
