"""The rule for tables without the clusters, and the procedures that it is held against."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr
from scipy.stats import false_discovery_control

from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.parallel import ONE_THREAD
from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.core.study import Study
from bisbm_engine.infer.scored import rank_pairs
from bisbm_engine.prepare import prepare
from bisbm_engine.score.scorer import Scorer

LEVELS = (0.01, 0.05, 0.2)


@dataclass(frozen=True)
class Tested:
    study: Study
    scorer: Scorer
    z: np.ndarray
    q_values: dict[str, np.ndarray]
    """By method; NaN for a pair that was not tested."""

    def truth_of(self, simulation):
        return simulation.truth.loc[self.study.rows.names, self.study.columns.names].to_numpy()

    def figures(self, truth=False):
        return figures_of(self.q_values, np.broadcast_to(truth, self.z.shape))


def rates(found, truth):
    """The false discovery proportion, and the power."""
    n_true = (found & truth).sum()
    return (found.sum() - n_true) / max(found.sum(), 1), n_true / max(truth.sum(), 1)


def figures_of(q_values, truth):
    """Of each method's list at each level. Where nothing is true, `fdr` is 1 if it has a pair."""
    figures = {"any true": truth.any()}
    for method, own in q_values.items():
        for level in LEVELS:
            fdp, power = rates(own <= level, truth)
            figures |= {f"fdr {method} {level}": fdp, f"power {method} {level}": power}
            figures[f"true {method} {level}"] = ((own <= level) & truth).sum()
    return figures


def by_the_rule(inputs, options):
    """The q-values that `analyze` gives, in a fraction of its time."""
    return _prepared_and_tested(inputs, options)


def _prepared_and_tested(inputs, options):
    """`constants.py` takes this one's place."""
    return tested_on(prepare(inputs, options, Diagnostics()), options)


def tested_on(study, options):
    scorer = Scorer.of(study, STATISTICS[options.statistic])
    scores, ranked = rank_pairs(
        scorer, options.permutations, options.seed, ONE_THREAD, lambda *_: None
    )
    z = scores.z
    ours = np.where(np.isnan(z), np.nan, ranked.curve(-ranked.statistics.astype(float)))
    p_values = 2 * ndtr(-np.abs(z)) if scorer.statistic.signed else np.exp(-z)
    return Tested(study, scorer, z, {"bisbm": ours, "bh": _bh(p_values)})


def pooled_permutation_bh(scorer, random, permutations=200):
    """BH's q-values, of p-values from one null for the correlations of all the pairs."""
    x, y = (table.astype(np.float32) for table in scorer.units[0])
    sizes = np.abs(x.T @ y) - 1e-6
    least = np.quantile(sizes, 0.5)
    permuted = (np.abs(random.permutation(x).T @ y) for _ in range(permutations))
    null = np.sort(np.concatenate([own[own >= least] for own in permuted]))
    p_values = (len(null) - np.searchsorted(null, sizes) + 1) / (permutations * sizes.size + 1)
    return _bh(np.where(sizes >= least, p_values, 1))


def _bh(p_values):
    q_values, tested = p_values.copy(), ~np.isnan(p_values)
    q_values[tested] = false_discovery_control(p_values[tested])
    return q_values
