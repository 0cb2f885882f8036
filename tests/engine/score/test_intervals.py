"""The intervals of edges cover the true correlation, in each design. Each pair is a new study."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.result.study import SampleData
from bisbm_engine.score.scorer import Scorer
from tests.engine.studies import study_of

N_PAIRS, RHO = 600, 0.5
SPEARMANS = 6 / np.pi * np.arcsin(RHO / 2)


def correlated(random, n_samples, rho=RHO):
    x, noise = random.normal(size=(2, n_samples, N_PAIRS))
    return np.stack([x, rho * x + (1 - rho**2) ** 0.5 * noise])


def assert_covers(tables, truths, statistic="pearson", **design):
    names = design["subjects"].astype(str).tolist() if "subjects" in design else None
    study = replace(study_of(*tables, **design), measured=list(tables), subject_names=names)
    data = SampleData.of(study, Scorer.of(study, STATISTICS[statistic]))
    ends = data.intervals(np.arange(N_PAIRS), np.arange(N_PAIRS))
    for (low, high), truth in zip(ends, truths, strict=True):
        missed = np.count_nonzero((truth < low) | (high < truth))
        # Neither too narrow, nor so wide that it never misses.
        assert stats.binom.ppf(0.002, N_PAIRS, 0.02) <= missed
        assert missed <= stats.binom.isf(0.002, N_PAIRS, 0.05)


@pytest.mark.parametrize(("statistic", "truth"), [("pearson", RHO), ("spearman", SPEARMANS)])
def test_independent_samples(statistic, truth):
    assert_covers(correlated(np.random.default_rng(0), 40), [truth], statistic)


def test_features_that_are_mostly_zero():
    random = np.random.default_rng(0)
    truth = stats.spearmanr(*np.maximum(correlated(random, 500) - 0.5, 0).reshape(2, -1)).statistic
    assert_covers(np.maximum(correlated(random, 80) - 0.5, 0), [truth], "spearman")


def test_covariates():
    random = np.random.default_rng(0)
    covariates = random.normal(size=(40, 6))
    tables = correlated(random, 40) + covariates.sum(axis=1, keepdims=True)
    assert_covers(tables, [RHO], covariates=covariates)


def test_two_groups():
    random = np.random.default_rng(0)
    tables = np.hstack([correlated(random, 30), correlated(random, 50, -0.2)])
    assert_covers(tables, [RHO, -0.2], in_first_group=np.arange(80) < 30)


@pytest.mark.parametrize("within", [True, False])
def test_subjects_whose_visits_resemble_each_other(within):
    random = np.random.default_rng(0)
    subjects, trend = np.arange(25).repeat(6), np.tile(np.linspace(-1, 1, 6), 25)[:, None]
    levels, slopes = (correlated(random, 25)[:, subjects] for _ in range(2))
    tables = levels + 2 * slopes * trend + correlated(random, 150)
    assert_covers(tables, [RHO], subjects=subjects, within_subjects=within, subjects_are_units=True)
