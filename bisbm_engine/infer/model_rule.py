"""`q_model`: the paper's plug-in estimate of the marginal FDR."""

import numpy as np
from scipy.special import expit

from bisbm_engine.core.arrays import Floats
from bisbm_engine.fit.model import Model
from bisbm_engine.infer.curve import Curve
from bisbm_engine.numerics.densities import FAMILIES, Density

_MAX_OBSERVED_KNOTS = 8192
_EVEN_KNOTS = np.concatenate([np.linspace(-700, -31, 100), np.linspace(-30, 30, 601)])
_STEEP_OFFSETS = np.array([-1e-8, 0, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2])
_SPAN_POINTS = 1200
_ZOOMS = 2
# Log odds this close are tied; a block whose l-value is constant is then taken whole.
_TIE = 1e-9


def model_curve(model: Model, z: Floats) -> Curve:
    """q_model against the logit of the l-value.

    The knots are the pairs' own values, where it is exact, or an even sample of them.
    """
    pairs = np.arange(0, z.size, z.size // _MAX_OBSERVED_KNOTS | 1)
    rows, columns = np.divmod(pairs, z.shape[1])
    observed = model.null_log_odds(z[rows, columns], model.blocks_of(rows, columns))
    alternatives = [
        FAMILIES[model.family](mean, sd)
        for mean, sd in zip(model.mean.flat, model.sd.flat, strict=True)
    ]
    branches = [_rising_branches(model, block, g) for block, g in enumerate(alternatives)]
    # Pairs pile up where a block's l-value is least, so the curve is steep just above it.
    steep = np.add.outer([min(logs[0] for _, logs in both) for both in branches], _STEEP_OFFSETS)
    knots = np.concatenate([observed, steep[np.abs(steep) < 30], _EVEN_KNOTS])
    knots = np.unique(knots[np.isfinite(knots)])

    shares = np.outer(model.rows.mean(axis=0), model.columns.mean(axis=0)).ravel()
    false, true = np.zeros(len(knots)), np.zeros(len(knots))
    for block, alternative in enumerate(alternatives):
        probability = model.edge_probability.flat[block]
        for branch, log_odds in branches[block]:
            reach = np.interp(knots + _TIE, log_odds, branch)
            false += shares[block] * (1 - probability) * _mass(model.null, branch, reach)
            true += shares[block] * probability * _mass(alternative, branch, reach)

    # The rate among pairs up to an l-value is at most that l-value, which serves in far tails.
    bound = expit(knots)
    rate = np.divide(false, false + true, out=bound.copy(), where=false > 0)
    return Curve(knots, np.maximum.accumulate(np.minimum(rate, bound)))


def _rising_branches(model: Model, block: int, alternative: Density) -> list[tuple[Floats, Floats]]:
    """A block's log odds turn at most once. Cut them there, and run each part from its low end."""
    x = np.union1d(model.null.span(_SPAN_POINTS), alternative.span(_SPAN_POINTS))
    for zoom in range(_ZOOMS + 1):
        log_odds = model.null_log_odds(x, block)
        lowest, highest = int(log_odds.argmin()), int(log_odds.argmax())
        turn = lowest if 0 < lowest < len(x) - 1 else highest
        if zoom < _ZOOMS:
            # A straight line between coarse points would miss all the mass next to the turn.
            near = x[max(turn - 8, 0) : turn + 9]
            x = np.union1d(x, np.linspace(near[0], near[-1], 200))
    branches = []
    for part in (slice(0, turn + 1), slice(turn, None)):
        direction = 1 if log_odds[part][0] <= log_odds[part][-1] else -1
        branches.append((x[part][::direction], np.maximum.accumulate(log_odds[part][::direction])))
    return branches


def _mass(density: Density, branch: Floats, reach: Floats) -> Floats:
    """Between the branch's first point and `reach`."""
    tail = density.below if branch[0] <= branch[-1] else density.above
    return np.maximum(tail(reach) - tail(branch[:1]), 0.0)
