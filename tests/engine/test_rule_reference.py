"""The product's list from tables is that of the plain equations, in every design."""

from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd
import pytest
from scipy.stats import rankdata

from benchmarks.validation.purposes import PURPOSES
from bisbm_engine import Options, analyze_tables
from bisbm_engine.core import tuning
from bisbm_engine.core.parallel import random_stream
from bisbm_engine.simulate import simulate
from tests.engine import rule_reference as reference
from tests.engine.rates import ONE_BLOCK

M, PERMUTATIONS = 96, 20
SUBJECTS = np.repeat(np.arange(24), [3, 5] * 12)
GROUPS = {"compare": {"column": "arm", "first": ["a"], "second": ["b"]}}
WITHIN, OVERALL = {"subject": "subject"}, {"subject": "subject", "subject_effect": "overall"}
DESIGNS = {
    "spearman": {},
    "pearson": {"statistic": "pearson"},
    "cai_liu": {"statistic": "cai_liu"},
    "distance": {"statistic": "distance"},
    "covariates": {"covariates": ["age"]},
    "compare": GROUPS,
    "within": WITHIN,
    "overall": OVERALL | {"statistic": "pearson"},
    "all three": OVERALL | GROUPS | {"covariates": ["age"]},
    "gaps": {"metabolite_missing": "not_measured", "covariates": ["age"]},
}


def study(scenario, options):
    """Some features are skewed either way, so that there are several pools."""
    planted = {"effect": 0.9} if scenario == "patchy" else {"n_pairs": 12}
    simulated = simulate(scenario, n_samples=M, n_rows=25, n_columns=56, **planted)
    x, y = simulated.microbes.copy(), simulated.metabolites.copy()
    x.iloc[:, ::2], y.iloc[:, ::4] = np.exp(x.iloc[:, ::2] / 2), -np.exp(y.iloc[:, ::4] / 2)
    first = SUBJECTS < 10 if "compare" in options else np.ones(M, bool)
    y[~first] *= -1
    if "metabolite_missing" in options:
        y.iloc[::3, :28] = np.nan
    age = np.random.default_rng(0).uniform(20, 80, M).round(1)
    metadata = {"subject": [f"P{s:02}" for s in SUBJECTS], "arm": np.where(first, "a", "b")}
    return x, y, pd.DataFrame(metadata | {"age": age}, x.index), first


def by_the_reference(x, y, metadata, first, options):
    statistic, covariates = options.get("statistic", "spearman"), np.empty((M, 0))
    if "covariates" in options:
        degree = min(1 + np.bincount(first)[np.bincount(first) > 0].min() // 15, 4)
        powers = (rankdata(metadata.age) / M - 0.5)[:, None] ** np.arange(1, degree + 1)
        covariates = np.c_[metadata.age / 80, powers]
    design = reference.Design(statistic, covariates, first)
    if "subject" in options:
        design = replace(design, subjects=SUBJECTS, within="subject_effect" not in options)
    numbers = count()

    def randoms():
        return [random_stream(0, "permutation", next(numbers)) for _ in range(PERMUTATIONS)]

    return reference.rule([x.to_numpy(), y.to_numpy()], design, randoms)


def by_the_product(x, y, metadata, options):
    as_given = {"microbe_transform": "none", "metabolite_transform": "none"}
    chosen = Options(**options | as_given | ONE_BLOCK, permutations=PERMUTATIONS)
    result = analyze_tables(x, y, metadata, chosen, threads=1)
    q_values = result.edges(1).pivot(index="row", columns="column", values="q_value")
    return result.z, result.study.calibrated, q_values.loc[x.columns, y.columns].to_numpy()


def assert_agree(found, expected):
    """A permuted score in single precision can fall in the next cell, which moves a few."""
    for ours, theirs, digits in zip(found, expected, (2e-3, 2e-3, 0), strict=True):
        assert np.isclose(ours, theirs, rtol=0.005, atol=digits).mean() > 0.99
        np.testing.assert_allclose(ours, theirs, rtol=0.1, atol=10 * digits)


@pytest.mark.parametrize(
    ("scenario", "design"),
    [
        *(("patchy", design) for design in DESIGNS),
        ("scattered", "spearman"),
        ("isolated", "pearson"),
    ],
)
def test_every_q_value_is_that_of_the_reference(scenario, design):
    x, y, metadata, first = study(scenario, DESIGNS[design])
    expected = by_the_reference(x, y, metadata, first, DESIGNS[design])
    assert (expected[2] <= 0.05).sum() > 10
    assert_agree(by_the_product(x, y, metadata, DESIGNS[design]), expected)


@pytest.mark.parametrize("name", ["NULL_SHIFT", "NEIGHBOUR_FDR", "MAX_TAIL_SHARE", "MAX_OFFSET"])
def test_a_changed_constant_is_noticed(name, monkeypatch):
    x, y, metadata, first = study("patchy", {})
    monkeypatch.setattr(tuning, name, getattr(tuning, name) / 2)
    with pytest.raises(AssertionError):
        assert_agree(
            by_the_product(x, y, metadata, {}), by_the_reference(x, y, metadata, first, {})
        )


def test_the_manual_has_every_constant_at_its_value(request):
    page = (request.config.rootpath / "docs" / "statistics.md").read_text("utf-8")
    assert list(PURPOSES) == [name for name in vars(tuning) if name.isupper()]
    for name in PURPOSES:
        assert f"| `{name}` | {str(getattr(tuning, name)).strip('()')} |" in page
