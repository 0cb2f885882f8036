"""Simulated studies whose truth is known, for checking error rates and power.

>>> study = simulate("blocks", seed=1, n_rows=60)
>>> result = analyze(study.inputs, Options(**study.options))
>>> study.outcome(result.edges()).power
"""

from collections.abc import Callable, Mapping
from functools import partial
from inspect import signature
from numbers import Integral
from types import MappingProxyType
from typing import Any

import numpy as np

from bisbm_engine.core.errors import InputError
from bisbm_engine.simulate import extensions, over_time, scores, tables
from bisbm_engine.simulate.simulation import Outcome, Simulation

__all__ = ["SCENARIOS", "Outcome", "Simulation", "simulate"]

# A generator takes a random generator; its keyword arguments are the scenario's overrides.
SCENARIOS: Mapping[str, Callable[..., Simulation]] = MappingProxyType(
    {
        "blocks": scores.blocks,
        "nested": scores.nested,
        "attachment": scores.attachment,
        "small": scores.small,
        "noise": scores.noise,
        "gamma": scores.gamma,
        "factors_strong": partial(tables.factors, effect=0.6),
        "factors_weak": partial(tables.factors, effect=0.4),
        "scattered": tables.scattered,
        "patchy": tables.patchy,
        "isolated": tables.isolated,
        "confounded": tables.confounded,
        "repeated": tables.repeated,
        "series": tables.series,
        "shapes": extensions.shapes,
        "three_tables": extensions.three_tables,
        "dynamic": over_time.dynamic,
        "dynamic_scores": over_time.dynamic_scores,
    }
)


def simulate(name: str, seed: int = 0, **overrides: Any) -> Simulation:
    """Draw one study from a scenario. The same arguments give the same study.

    Parameters
    ----------
    name, seed : One of `SCENARIOS`, and which of its studies to draw.
    overrides : The scenario's own settings, such as `n_rows` or `effect`.

    Returns
    -------
    Its inputs, its truth, and the options that a valid analysis of it needs.
    """
    if name not in SCENARIOS:
        raise InputError(
            "unknown_scenario", f"There is no scenario {name!r}. Use one of {', '.join(SCENARIOS)}."
        )
    generate = SCENARIOS[name]
    accepted = list(signature(generate).parameters)[1:]
    if unknown := [key for key in overrides if key not in accepted]:
        raise InputError(
            "unknown_override",
            f"The scenario {name} has no setting {unknown[0]}. It takes {', '.join(accepted)}.",
            option=unknown[0],
        )
    for key, value in overrides.items():
        is_count = signature(generate).parameters[key].annotation is int
        if is_count and not (isinstance(value, Integral) and int(value) > 0):
            raise InputError(
                "bad_override", f"The setting {key} takes a positive whole number.", option=key
            )
    return generate(np.random.default_rng(seed), **overrides)
