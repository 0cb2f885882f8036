"""`q_model`: the paper's plug-in estimate of the marginal FDR."""

import numpy as np
from scipy.special import expit

from bisbm_engine.arrays import Floats
from bisbm_engine.densities import FAMILIES, Density
from bisbm_engine.fit.model import Model
from bisbm_engine.test.curve import Curve

_MAX_OBSERVED_KNOTS = 8192
_EVEN_KNOTS = np.concatenate([np.linspace(-700, -31, 100), np.linspace(-30, 30, 601)])
_SPAN_POINTS = 1200
# Log odds this close are tied; a block whose l-value is constant is then taken whole.
_TIE = 1e-9


def model_curve(model: Model, z: Floats) -> Curve:
    """q_model against the logit of the l-value.

    The knots are the pairs' own values, where it is exact, or an even sample of them.
    """
    pairs = np.arange(0, z.size, z.size // _MAX_OBSERVED_KNOTS | 1)
    rows, columns = np.divmod(pairs, z.shape[1])
    observed = model.null_log_odds(z[rows, columns], model.blocks_of(rows, columns))
    knots = np.union1d(observed[np.isfinite(observed)], _EVEN_KNOTS)

    shares = np.outer(model.rows.mean(axis=0), model.columns.mean(axis=0)).ravel()
    false, true = np.zeros(len(knots)), np.zeros(len(knots))
    for block, share in enumerate(shares):
        alternative = FAMILIES[model.family](model.mean.flat[block], model.sd.flat[block])
        x = np.union1d(model.null.span(_SPAN_POINTS), alternative.span(_SPAN_POINTS))
        probability = model.edge_probability.flat[block]
        for branch, log_odds in _rising_branches(x, model.null_log_odds(x, block)):
            reach = np.interp(knots + _TIE, log_odds, branch)
            false += share * (1 - probability) * _mass(model.null, branch, reach)
            true += share * probability * _mass(alternative, branch, reach)

    # The rate among pairs up to an l-value is at most that l-value, which serves in far tails.
    bound = expit(knots)
    rate = np.divide(false, false + true, out=bound.copy(), where=false > 0)
    return Curve(knots, np.maximum.accumulate(np.minimum(rate, bound)))


def _rising_branches(x: Floats, log_odds: Floats) -> list[tuple[Floats, Floats]]:
    """The log odds turn at most once. Cut them there, and run each part from its lowest point."""
    lowest, highest = int(log_odds.argmin()), int(log_odds.argmax())
    turn = lowest if 0 < lowest < len(x) - 1 else highest
    branches = []
    for part in (slice(0, turn + 1), slice(turn, None)):
        direction = 1 if log_odds[part][0] <= log_odds[part][-1] else -1
        branches.append((x[part][::direction], np.maximum.accumulate(log_odds[part][::direction])))
    return branches


def _mass(density: Density, branch: Floats, reach: Floats) -> Floats:
    """Between the branch's first point and `reach`."""
    tail = density.below if branch[0] <= branch[-1] else density.above
    return np.maximum(tail(reach) - tail(branch[:1]), 0.0)
