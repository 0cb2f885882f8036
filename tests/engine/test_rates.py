"""The tests of the rate fail when it is wrong."""

from functools import partial

import numpy as np
import pytest

from benchmarks.validation.rule import by_the_rule, figures_of
from bisbm_engine import Options
from bisbm_engine.simulate import simulate
from tests.engine.rates import (
    AT_THE_LEVEL,
    FEW_PERMUTATIONS,
    RELEASE,
    SMALL,
    assert_rare,
    assert_rate_holds,
)


@pytest.mark.parametrize(
    ("scenario", "overrides", "too_high"),
    [
        pytest.param("factors_strong", {}, 0.05, marks=RELEASE),
        pytest.param("factors_weak", {}, 0.05, marks=RELEASE),
        pytest.param("scattered", {}, AT_THE_LEVEL, marks=RELEASE),
        ("isolated", SMALL | {"effect": 0, "n_pairs": 1}, None),
    ],
)
def test_a_list_cut_at_one_and_a_half_times_the_level_fails(scenario, overrides, too_high):
    def too_long(seed):
        study = simulate(scenario, seed, **overrides)
        tested = by_the_rule(study.inputs, Options(**FEW_PERMUTATIONS))
        q_values, truth = tested.q_values["bisbm"], tested.truth_of(study)
        # With true pairs, the other levels are left as they are, and the test must see it at this.
        lowered = np.where((q_values <= 0.075) | ~truth.any(), q_values / 1.5, q_values)
        return figures_of({"bisbm": lowered}, truth)

    with pytest.raises(AssertionError, match=r"Over the stated rate|not ruled out"):
        assert_rate_holds(too_long, too_high)


@pytest.mark.parametrize(("rate", "fewest", "most"), [(0.05, 18, 20), (0.075, 0, 4), (0.2, 0, 0)])
def test_how_often_an_event_passes_as_rare(rate, fewest, most):
    def passes(draws):
        try:
            assert_rare(partial(np.take, draws < rate))
        except AssertionError:
            return False
        return True

    assert fewest <= sum(map(passes, np.random.default_rng(0).random((20, 2000)))) <= most
