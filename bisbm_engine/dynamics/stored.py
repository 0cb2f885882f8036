"""What is kept of the tests over time. Reading it needs none of the code that computes it."""

from dataclasses import dataclass
from typing import Literal

from bisbm_engine.core.arrays import Floats, Integers, Singles

Event = Literal["steady", "born", "died", "reversed", "changed"]


@dataclass(frozen=True)
class Changes:
    """Of each pair, where its course differs most clearly. NaN where it could not be tested."""

    z: Singles
    """Positive if the later correlation is the higher."""
    q_values: Singles


@dataclass(frozen=True)
class BlockCourses:
    """Of every block of the dynamic model, numbered row cluster first."""

    q_values: Floats
    """The lowest level at which it is a module at some time."""
    q_changes: Floats
    """NaN where no two times can be compared."""
    events: list[Event]
    """What it is called if its `q_change` passes."""
    estimates: Floats
    """(3, times, blocks): the estimate and the ends of its interval, or NaN."""
    mean_z: Floats
    """(times, blocks)"""


@dataclass(frozen=True)
class Movers:
    """The features of one side that may have changed cluster."""

    features: Integers
    paths: Integers
    """(times, movers)"""
    q_values: Floats
