"""A q-value as a function of the number that ranks a pair."""

from dataclasses import dataclass

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats


@dataclass(frozen=True)
class Curve:
    """Never falling, linear between its knots, and level beyond them."""

    keys: Floats
    values: Floats

    @classmethod
    def of_steps(cls, first_keys: Floats, last_keys: Floats, values: Floats) -> "Curve":
        """Level from each first key to its last."""
        rises = np.diff(values) > 0
        starts, ends = np.append(True, rises), np.append(rises, True)
        keys = np.column_stack([first_keys[starts], last_keys[ends]]).ravel()
        return cls(keys, np.repeat(values[starts], 2))

    def __call__(self, keys: Floats) -> Floats:
        # np.interp would copy knots that are memory-mapped, and there may be millions.
        above = np.searchsorted(self.keys, keys, side="right")
        low, high = np.maximum(above - 1, 0), np.minimum(above, len(self.keys) - 1)
        gap = self.keys[high] - self.keys[low]
        share = np.divide(keys - self.keys[low], gap, out=np.zeros(keys.shape), where=gap > 0)
        rise = self.values[high] - self.values[low]
        return np.asarray(np.minimum(self.values[low] + share * rise, self.values[high]))

    def at_most(self, keys: Floats, alpha: float) -> Flags:
        """`self(keys) <= alpha`, evaluated only where two knots leave it open. NaN is false."""
        n_passing = int(np.searchsorted(self.values, alpha, side="right"))
        if n_passing == 0:
            return np.zeros(keys.shape, bool)
        if n_passing == len(self.keys):
            return ~np.isnan(keys)
        passing: Flags = keys < self.keys[n_passing]
        open_cases = passing & (keys > self.keys[n_passing - 1])
        passing[open_cases] = self(keys[open_cases]) <= alpha
        return passing
