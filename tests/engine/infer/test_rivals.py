import numpy as np
import pytest

from bisbm_engine.infer.block_sums import Factored, Formed, OverTime
from bisbm_engine.infer.rivals import climbed


def tables(random, sign=1):
    """The first ten features of each share a factor."""
    factor, both = random.normal(size=(200, 1)), random.normal(size=(2, 200, 30))
    both[..., :10] += 2 * np.array([factor, sign * factor])
    return tuple((both / np.linalg.norm(both, axis=1, keepdims=True)).astype(np.float32))


def formed(random):
    x, y = tables(random)
    return Formed(200 * (x.T @ y) ** 2, [(own.T @ own) ** 2 for own in (x, y)])


STUDIES = {
    "one group": lambda random: Factored([tables(random)]),
    "two groups": lambda random: Factored([tables(random), tables(random, -1)]),
    "distance": formed,
    "over time": lambda random: OverTime([tables(random), tables(random, -1)]),
}


@pytest.mark.parametrize("kind", STUDIES)
def test_the_climb_mends_rough_clusters_and_leaves_its_argument(kind):
    rough, true = (np.eye(2, dtype=np.float32)[1 * (np.arange(30) < n)] for n in (16, 10))
    members = [rough.copy(), rough.copy()]
    np.testing.assert_array_equal(
        climbed(STUDIES[kind](np.random.default_rng(0)), members), [true, true]
    )
    np.testing.assert_array_equal(members, [rough, rough])
