import numpy as np
import pytest

from bisbm_engine.infer.block_sums import Factored


def test_a_block_of_two_groups_is_scored_by_their_difference():
    x, noise = np.random.default_rng(0).normal(size=(2, 40, 1))
    y, one = x + noise, np.ones((1, 1))
    alike, opposed = (Factored([(x, y), (x, sign * y)]).blocks(one, one).scores for sign in (1, -1))
    assert alike.item() == pytest.approx(0)
    assert opposed.item() > 5
