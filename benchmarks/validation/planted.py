"""Metabolites with known partners, made from given microbes and given noise."""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.special import ndtri
from scipy.stats import rankdata, zscore

from benchmarks.validation.rule import rates

SHARE_LINKED, EFFECTS = 0.3, (0.4, 0.9)


def ranked(table):
    return zscore(rankdata(table, axis=0))


def normal_scores(table):
    return zscore(ndtri((rankdata(table, axis=0) - 0.5) / len(table)))


def abundances(x):
    """Relative abundances, from mCLR's log-ratios."""
    amounts = np.exp(x) * (x > 0)
    return amounts / np.maximum(np.nansum(amounts, axis=1, keepdims=True), 1e-300)


def _log_abundance(x):
    shares = abundances(x)
    return zscore(np.log(shares + shares[shares > 0].min())), np.arange(x.shape[1])


def _axes(x):
    return np.linalg.svd(ranked(x), full_matrices=False)[0][:, :3] * len(x) ** 0.5


def _enterotypes(x, random):
    return kmeans2(x, 2, minit="++", seed=random)[1][:, None], 0.8


def _presence(x):
    present = x > x.min(axis=0)
    return zscore(present.astype(float)), np.flatnonzero(present.mean(axis=0) <= 0.8)


# Each gives what the metabolites follow, and the sd of their slopes on it once it is standardised.
BACKGROUNDS = {
    "none": lambda x, _: (np.empty((len(x), 0)), 0),
    "three axes": lambda x, _: (_axes(x), 0.5),
    "every microbe": lambda x, _: (ranked(x), (0.6 / x.shape[1]) ** 0.5),
    "two enterotypes": _enterotypes,
    "a threshold": lambda x, _: ((_axes(x) @ [1, 1, 1] > 1)[:, None], 0.8),
    "a curve": lambda x, _: (np.abs(_axes(x)[:, :1]), 0.8),
}
# What of a partner acts, and which microbes can be one.
FORMS = {
    "rank": lambda x: (ranked(x), np.arange(x.shape[1])),
    "log-ratio": lambda x: (zscore(x), np.arange(x.shape[1])),
    "presence": _presence,
    "log abundance": _log_abundance,
}


@dataclass(frozen=True)
class Planted:
    signal: np.ndarray
    noise: np.ndarray
    effects: np.ndarray

    @property
    def metabolites(self):
        return self.signal + self.noise


def plant(x, noise, background, form, random, share_linked=SHARE_LINKED):
    """That share of the metabolites get one or two partners. An effect is in sds of the noise."""
    followed, sd = BACKGROUNDS[background](x, random)
    slopes = random.normal(size=(followed.shape[1], noise.shape[1])) * sd
    acting, eligible = FORMS[form](x)
    effects = np.zeros((x.shape[1], noise.shape[1]))
    for column in np.flatnonzero(random.random(noise.shape[1]) < share_linked):
        rows = random.choice(eligible, min(random.integers(1, 3), len(eligible)), replace=False)
        sizes = random.uniform(*EFFECTS, len(rows))
        effects[rows, column] = sizes * random.choice([-1, 1], len(rows))
    signal = zscore(followed.astype(float)) @ slopes if sd else 0
    return Planted(signal + acting @ effects, noise, effects)


def figures_of(specific, sets, effects, level=0.05):
    """A pair needs the right sign. An item is true if any of its candidates is a partner."""
    passing = specific.q_values(np.arange(effects.size)).reshape(effects.shape) <= level
    is_right = np.sign(specific.z) == np.sign(effects)
    is_listed = sets.q_values <= level
    rows, columns = np.broadcast_arrays(sets.rows[is_listed], sets.columns[is_listed, None])
    hits = (effects[rows, columns] != 0) & (rows >= 0)
    n_true = max(np.count_nonzero(effects), 1)
    return {
        "fdr specific": rates(passing, is_right)[0],
        "power specific": (passing & is_right).sum() / n_true,
        "fdr shortlist": (~hits.any(axis=1)).sum() / max(len(hits), 1),
        "power shortlist": len(set(zip(rows[hits], columns[hits], strict=True))) / n_true,
    }
