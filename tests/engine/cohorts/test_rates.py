"""The stated rates of a combination."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import CombineOptions, Options, analyze_scores, analyze_tables, combine
from bisbm_engine.cohorts.specific import PooledScores, pooled_links
from bisbm_engine.core.parallel import ONE_THREAD
from bisbm_engine.simulate.cohorts import simulate_cohorts
from tests.engine.cohorts.studies import analysed
from tests.engine.rates import ONE_BLOCK, QUICK, RELEASE, assert_shares_hold

AT_THE_LEVEL, ALL_OR_NOTHING = (0.05, 0.06), (0.05, 0.075)


def false_shares(result, signs):
    """`signs` is (cohorts, rows, columns). A replicated link needs two cohorts of its sign."""
    shares = {}
    for method, score, needed in (("bisbm", "z", 1), ("replicated", "z_replicated", 2)):
        edges = result.edges(method=method)
        rows, columns = (signs[0].axes[k].get_indexer(edges[edges.columns[k]]) for k in (0, 1))
        having = sum(own.to_numpy()[rows, columns] * edges[score] > 0 for own in signs)
        shares |= {method: (having < needed).sum() / max(len(edges), 1), f"n {method}": len(edges)}
    return shares


def test_the_rates_hold_where_many_links_are_in_one_cohort_alone():
    def trial(seed):
        random = np.random.default_rng(seed)
        signs = np.zeros((3, 20, 30))
        signs[0, :10], signs[1, 8:10], signs[:, -1] = 1, -1, 1
        z = signs * np.array([8, 4, 3])[:, None, None] + random.normal(size=signs.shape)
        names = [f"r{k}" for k in range(20)], [f"c{k}" for k in range(30)]
        results = [analyze_scores(pd.DataFrame(own, *names), Options(**ONE_BLOCK)) for own in z]
        result = combine(results, CombineOptions(**ONE_BLOCK), threads=1)
        return false_shares(result, [pd.DataFrame(own, *names) for own in signs])

    runs = assert_shares_hold(trial, dict.fromkeys(("bisbm", "replicated"), AT_THE_LEVEL))
    assert runs["n replicated"].mean() > 25


@RELEASE
@pytest.mark.parametrize("n_cohorts", [2, 4])
def test_the_rates_hold_for_tables(n_cohorts):
    def trial(seed):
        studies = simulate_cohorts(n_cohorts, seed, effect=0.9)
        results = [analysed(own, **QUICK) for own in studies]
        result = combine(results, CombineOptions(**ONE_BLOCK), threads=1)
        return false_shares(result, [own.truths["sign"] for own in studies])

    assert_shares_hold(trial, dict.fromkeys(("bisbm", "replicated"), AT_THE_LEVEL))


@pytest.mark.parametrize(("shared", "likeness", "n"), [(0.3, 0, 80), (0.3, 0, 10), (0, 0.75, 80)])
def test_specific_links_hold_beside_shared_effects_and_neighbours(shared, likeness, n):
    """Six cohorts, none of which can find a partner alone. Microbes come in like pairs."""
    correlations = np.kron(np.eye(n // 2), [[1, likeness], [likeness, 1]])
    root = np.linalg.cholesky(correlations)

    def trial(seed):
        random, effects = np.random.default_rng(seed), np.zeros((n, 30))
        effects[random.integers(n, size=10), range(10)] = 3.4
        errors = root @ random.normal(size=(7, n, 30))
        z = correlations @ effects + shared**0.5 * errors[0] + (1 - shared) ** 0.5 * errors[1:]
        z = (z.sum(axis=0) / 6**0.5).astype(np.float32)
        pooled = PooledScores(z, z, np.full(z.shape, 6, np.uint8))
        found = pooled_links(pooled, root.T.astype(np.float32), 0.05, ONE_THREAD)[0]
        listed = effects.ravel()[found.q_values(np.arange(z.size)) <= 0.05]
        return {"false": (listed == 0).sum() / max(len(listed), 1), "true": (listed > 0).sum()}

    assert assert_shares_hold(trial, {"false": AT_THE_LEVEL})["true"].mean() > n / 16


@pytest.mark.parametrize(("n_microbes", "n_partners"), [(10, 2), (30, 3)])
def test_a_metabolites_partners_do_not_mask_each_other(n_microbes, n_partners):
    z = np.random.default_rng(0).normal(size=(n_microbes, 20)).astype(np.float32)
    z[:n_partners, :5] += 11
    pooled = PooledScores(z, 0 * z, np.full(z.shape, 3, np.uint8))
    found = pooled_links(pooled, np.eye(n_microbes, dtype=np.float32), 0.05, ONE_THREAD)[0]
    assert (found.q_values(np.flatnonzero(z > 6)) <= 0.05).all()


@RELEASE
def test_noise_that_joins_a_module_does_not_make_it_replicate():
    """The module is in the first cohort alone, among 100 features a table that belong nowhere."""

    @cache
    def trial(seed):
        random, results = np.random.default_rng(seed), []
        for has_module in (1, 0):
            tables, factor = random.normal(size=(2, 60, 112)), random.normal(size=(2, 60, 1))
            tables[0, :, :12] += factor[0]
            tables[1, :, :12] += factor[1 - has_module]
            frames = (
                pd.DataFrame(t).add_prefix(p).add_prefix("s", axis=0)
                for t, p in zip(tables, "tm", strict=True)
            )
            results.append(analyze_tables(*frames, options=Options(**QUICK), threads=1))
        modules = combine(results, threads=1).select_modules().items
        found = [own.meta_analysis for own in modules]
        return {
            "module": any(own.cohorts[0].q_value <= 0.05 for own in found),
            "second": any(own.cohorts[1].q_value <= 0.05 for own in found),
            "replicated": any(own.q_replicated <= 0.05 for own in found),
            "false module": any("t0" not in own.rows or "m0" not in own.columns for own in modules),
        }

    bounds = dict.fromkeys(("second", "replicated", "false module"), ALL_OR_NOTHING)
    assert assert_shares_hold(trial, bounds)["module"].mean() > 0.5
