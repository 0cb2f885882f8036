"""A curve through points, to show the shape of a dependence."""

import numpy as np

from bisbm_engine.core.arrays import Floats

_N_KNOTS = 40
_LEAST_WIDTH, _NEAREST_SHARE = 0.25, 0.15


def curve_through(x: Floats, y: Floats) -> list[tuple[float, float]]:
    """Of either against the other, whichever explains more. Both are standardised."""
    upright, sideways = _smoothed(x, y), _smoothed(y, x)
    misses = [
        ((b - np.interp(a, *c)) ** 2).sum() for a, b, c in ((x, y, upright), (y, x, sideways))
    ]
    # Sideways is harder to read, so it must be clearly better.
    points = sideways[::-1] if misses[1] < 0.9 * misses[0] else upright
    return list(zip(points[0].tolist(), points[1].tolist(), strict=True))


def _smoothed(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Local straight lines, over a wider stretch where samples are few."""
    knots = np.linspace(np.quantile(x, 0.01), np.quantile(x, 0.99), _N_KNOTS)
    offsets = x - knots[:, None]
    widths = np.maximum(np.quantile(np.abs(offsets), _NEAREST_SHARE, axis=1), _LEAST_WIDTH)
    weights = np.exp(-0.5 * (offsets / widths[:, None]) ** 2)
    weights /= weights.sum(axis=1, keepdims=True)
    centres = (weights * offsets).sum(axis=1)
    centred = offsets - centres[:, None]
    slopes = (weights * centred) @ y / ((weights * centred**2).sum(axis=1) + 0.01)
    return knots, (weights @ y - slopes * centres).clip(y.min(), y.max())
