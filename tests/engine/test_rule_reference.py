"""The product's list from tables is that of the plain equations, in every design."""

from collections.abc import Callable
from dataclasses import dataclass, field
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

M = 96
UNEVEN, PAIRED, FEW = np.repeat(np.arange(24), [3, 5] * 12), np.arange(M) // 2, np.arange(M) // 24
FOURS, ODD, LATER = np.arange(M) // 4, np.arange(M) % 2 == 1, np.arange(M) % 4 >= 2
GROUPS = {"compare": {"column": "arm", "first": ["a"], "second": ["b"]}}
WITHIN, OVERALL = {"subject": "subject"}, {"subject": "subject", "subject_effect": "overall"}
AGE, BATCH, DISTANCE = {"covariates": ["age"]}, {"covariates": ["batch"]}, {"statistic": "distance"}


def panels(x, y):
    x.iloc[1::7, :12], y.iloc[np.arange(M) // 12 % 3 == 0, :28] = np.nan, np.nan


def many_panels(x, y):
    """Overlaps both wide and tall, most of them small, and one with too few samples to test."""
    for k in range(5):
        x.iloc[k::7, 2 * k : 2 * k + 2 + 8 * (k == 4)] = np.nan
        y.iloc[k::9, 3 * k : 3 * k + 3] = np.nan
    x.iloc[50:, -2:], y.iloc[:48, -3:] = np.nan, np.nan


@dataclass(frozen=True)
class Case:
    options: dict = field(default_factory=dict)
    scenario: str = "patchy"
    subjects: np.ndarray = field(default_factory=UNEVEN.copy)
    n_columns: int = 56
    permutations: int = 20
    sparse: bool = True
    gaps: Callable | None = None
    extra_age: float = 0
    second: np.ndarray | None = None
    """The samples of the second group, if those are not whole subjects."""


CASES = {
    "spearman": Case(),
    "one large pool": Case(sparse=False, permutations=60),
    "lone pairs": Case(scenario="scattered"),
    "more features than samples": Case({"statistic": "pearson"}, "isolated", n_columns=110),
    "nothing true": Case(scenario="confounded", options={"covariates": ["age", "batch"]}),
    "cai_liu": Case({"statistic": "cai_liu"}),
    "distance": Case(DISTANCE),
    "distance in strata": Case(DISTANCE | BATCH),
    "covariates": Case(AGE),
    "compare": Case(GROUPS),
    "within": Case(WITHIN),
    "two visits": Case(WITHIN, subjects=PAIRED),
    "too few subjects": Case(WITHIN, subjects=FEW),
    "overall": Case(OVERALL | {"statistic": "pearson"}),
    "overall, many subjects": Case(OVERALL, subjects=PAIRED),
    "a subject with leverage": Case(OVERALL | AGE, extra_age=400),
    "all three": Case(OVERALL | GROUPS | AGE),
    "before and after": Case(OVERALL | GROUPS, subjects=PAIRED, second=ODD),
    "paired within": Case(WITHIN | GROUPS, subjects=FOURS, second=LATER, sparse=False),
    "partly paired": Case(OVERALL | GROUPS | AGE, second=np.where(UNEVEN < 16, LATER, UNEVEN < 20)),
    "paired with gaps": Case(
        OVERALL | GROUPS, subjects=PAIRED, second=ODD, gaps=panels, sparse=False
    ),
    "gaps": Case(AGE, gaps=panels),
    "gaps and groups": Case(GROUPS, gaps=panels, sparse=False),
    "gaps and subjects": Case(OVERALL, gaps=panels, sparse=False),
    "small overlaps": Case(gaps=many_panels),
    "small overlaps of subjects": Case(OVERALL, gaps=many_panels, sparse=False),
}


def study(case):
    """Features are skewed either way, and half are mostly zero, so there are several pools."""
    planted = {"patchy": {"effect": 0.9}, "confounded": {"confounding": 0}}
    own = planted.get(case.scenario, {"n_pairs": 12})
    simulated = simulate(case.scenario, n_samples=M, n_rows=25, n_columns=case.n_columns, **own)
    x, y = simulated.microbes.copy(), simulated.metabolites.copy()
    second = case.subjects >= 10 if case.second is None else case.second
    y[in_second_group := second & ("compare" in case.options)] *= -1
    x.iloc[:, ::2], y.iloc[:, ::4] = np.exp(x.iloc[:, ::2] / 2), -np.exp(y.iloc[:, ::4] / 2)
    for table in (x, y) if case.sparse else ():
        table.iloc[:, 1::2] = np.maximum(
            table.iloc[:, 1::2] - table.iloc[:, 1::2].quantile(0.75), 0
        )
    if case.gaps:
        case.gaps(x, y)
    ages = np.random.default_rng(0).uniform(20, 80, M).round(1)
    ages[case.subjects == 0] += case.extra_age
    metadata = {
        "subject": [f"P{subject:02}" for subject in case.subjects],
        "arm": np.where(in_second_group, "b", "a"),
        "age": ages,
        "batch": [*"abc"] * (M // 3),
    }
    return x, y, pd.DataFrame(metadata, x.index)


def by_the_reference(case):
    (x, y, metadata), options = study(case), case.options
    columns = [np.empty((M, 0))]
    if "batch" in options.get("covariates", ()):
        columns += [metadata.batch == level for level in "bc"]
    if "age" in options.get("covariates", ()):
        degree = min(1 + metadata.arm.value_counts().min() // 15, 4)
        ranks = rankdata(metadata.age) / M - 0.5
        columns += [metadata.age / 80, *(ranks**power for power in range(1, degree + 1))]
    design = reference.Design(
        options.get("statistic", "spearman"),
        np.column_stack(columns),
        (metadata.arm == "a").to_numpy(),
        case.subjects if "subject" in options else None,
        within="subject_effect" not in options,
        too_few_subjects=case.subjects.max() < 5,
    )

    randoms = (random_stream(0, "permutation", number) for number in count())
    return reference.rule([x.to_numpy(), y.to_numpy()], design, case.permutations, randoms)


def by_the_product(case):
    as_given = {"min_prevalence": 0} | {
        f"{table}_{option}": value
        for table in ("microbe", "metabolite")
        for option, value in (("transform", "none"), ("missing", "not_measured"))
    }
    options = Options(**case.options | as_given | ONE_BLOCK, permutations=case.permutations)
    result = analyze_tables(*study(case), options, threads=1)
    q_values = result.edges(1).pivot(index="row", columns="column", values="q_value")
    return result.z, result.study.calibrated, q_values.to_numpy()


def assert_agree(found, expected):
    """A permuted score in single precision can fall in the next cell. In a small pool that can
    move the fitted tail, and so a few of the least q-values.
    """
    for ours, theirs in zip(*((z, u, np.log(q)) for z, u, q in (found, expected)), strict=True):
        assert np.isclose(ours, theirs, rtol=0.002, atol=0.002, equal_nan=True).mean() > 0.99
        np.testing.assert_allclose(ours, theirs, rtol=0.05, atol=0.02)
    for level in (0.01, 0.05, 0.2):
        np.testing.assert_array_equal(found[2] <= level, expected[2] <= level)


@pytest.mark.parametrize("name", CASES)
def test_every_q_value_is_that_of_the_reference(name):
    expected = by_the_reference(CASES[name])
    assert (expected[2] <= 0.2).sum() > 5 or name == "nothing true"
    assert_agree(by_the_product(CASES[name]), expected)


@pytest.mark.parametrize(
    ("name", "value", "case"),
    [
        ("NULL_SHIFT", 0.1, "spearman"),
        ("NEIGHBOUR_FDR", 0.02, "spearman"),
        ("KURTOSIS_CUTS", (4, 8, 20), "spearman"),
        ("MAX_TAIL_SHARE", 0.1, "spearman"),
        ("MAX_TAIL_SCORES", 6000, "one large pool"),
        ("MANY_SUBJECTS", 20, "overall"),
    ],
)
def test_a_changed_constant_is_noticed(name, value, case, monkeypatch):
    monkeypatch.setattr(tuning, name, value)
    with pytest.raises(AssertionError):
        assert_agree(by_the_product(CASES[case]), by_the_reference(CASES[case]))


def test_the_manual_has_every_constant_at_its_value(request):
    page = (request.config.rootpath / "docs" / "statistics.md").read_text("utf-8")
    assert list(PURPOSES) == [name for name in vars(tuning) if name.isupper()]
    for name in PURPOSES:
        assert f"| `{name}` | {str(getattr(tuning, name)).strip('()')} |" in page
