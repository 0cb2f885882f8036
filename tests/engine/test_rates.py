"""The tests of the rate fail when it is wrong."""

from functools import partial

import numpy as np
import pytest

from benchmarks.validation.rule import by_the_rule, figures_of
from bisbm_engine import Options
from bisbm_engine.simulate import simulate
from tests.engine.rates import FEW_PERMUTATIONS, SMALL, assert_rare, assert_rate_holds


@pytest.mark.parametrize(
    ("scenario", "overrides"),
    [
        ("factors_strong", {}),
        ("factors_weak", {}),
        ("scattered", {}),
        ("factors_strong", SMALL | {"effect": 0}),
    ],
)
def test_a_list_cut_at_one_and_a_half_times_the_level_fails(scenario, overrides):
    def too_long(seed):
        study = simulate(scenario, seed, **overrides)
        tested = by_the_rule(study.inputs, Options(**FEW_PERMUTATIONS))
        return figures_of({"bisbm": tested.q_values["bisbm"] / 1.5}, tested.truth_of(study))

    with pytest.raises(AssertionError, match="Over the stated rate"):
        assert_rate_holds(too_long)


@pytest.mark.parametrize(("rate", "fewest", "most"), [(0.05, 18, 20), (0.075, 0, 4), (0.2, 0, 0)])
def test_how_often_an_event_passes_as_rare(rate, fewest, most):
    def passes(draws):
        try:
            assert_rare(partial(np.take, draws < rate))
        except AssertionError:
            return False
        return True

    assert fewest <= sum(map(passes, np.random.default_rng(0).random((20, 3000)))) <= most
