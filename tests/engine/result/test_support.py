"""What edges rest on, against a plain reference that takes one pair and one unit at a time."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bisbm_engine import Options, analyze_tables
from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.result.study import SampleData
from bisbm_engine.result.subsets import subsets_of
from bisbm_engine.result.support import TEXTS, rests_on, support_of
from bisbm_engine.score.scorer import Scorer
from tests.engine.rates import QUICK
from tests.engine.rule_reference import influences
from tests.engine.studies import study_of

ARMS = {"column": "arm", "first": ["a"], "second": ["b"]}
DESIGNS = {
    "plain": {},
    "pearson": {"statistic": "pearson", "metabolite_transform": "none", "covariates": ["age"]},
    "subjects": {"subject": "who", "subject_effect": "overall"},
    "compare": {"compare": ARMS, "statistic": "pearson", "metabolite_transform": "none"},
    "distance": {"statistic": "distance", "covariates": ["arm"]},
}


def awkward_tables(random, m, n_features):
    """With zeros, outliers that both tables share, and associations from none to strong."""
    shared = random.normal(size=(m, 1)) * np.where(np.arange(m) % 2, 1, 0.3)[:, None]
    tables = []
    for _ in range(2):
        logs = random.normal(size=(m, n_features)) + shared * random.uniform(-2, 2, n_features)
        logs[:2] += 4 * (random.random(n_features) < 0.3)
        shares = random.choice([0, 0, 0.3, 0.7], n_features)
        tables.append(np.exp(logs) * (logs.argsort(axis=0).argsort(axis=0) >= shares * m))
    return tables


def statistic(x, y, data, kept):
    if data.statistic.measure == "distance":
        parts = influences(x[kept], y[kept], data.design.strata(len(x))[kept])
        return parts.sum() if kept.sum() >= 5 else np.nan
    groups = [group[kept[group]] for group in data.groups]
    if min(map(len, groups)) < 5:
        return np.nan
    first, *second = (
        np.corrcoef(x[own], y[own])[0, 1]
        if min(x[own].var(), y[own].var()) * len(own) > 1e-8
        else 0.0
        for own in groups
    )
    return first - sum(second)


def reference(data, both):
    """The reasons, the statistic where both are present, and the samples that halve it."""
    x, y = (side[0].astype(float) for side in data.analysed)
    kept, reasons = np.ones(len(x), bool), []
    whole, present = statistic(x, y, data, kept), statistic(x, y, data, both)
    if 1 - both.mean() >= 0.1 and np.nan_to_num(present) / whole < 1 / 3:
        reasons.append("presence")
    for _ in range(3):
        if data.statistic.measure == "distance":
            parts = np.zeros(len(x))
            parts[kept] = influences(x[kept], y[kept], data.design.strata(len(x))[kept])
            without = parts.sum() - parts
        else:
            units = range(data.units.max() + 1)
            without = np.array([statistic(x, y, data, kept & (data.units != u)) for u in units])
        kept &= data.units != np.round(without / whole, 9).argmin()
        if statistic(x, y, data, kept) / whole < 0.5:
            return [*reasons, "few_samples"], present, list(np.array(data.ids)[~kept])
    return reasons, present, []


@cache
def analysed(design, has_gaps):
    random = np.random.default_rng(5)
    x, y = awkward_tables(random, 64, 9)
    if has_gaps:
        y[50:60, :3], y[5:12, 3], x[20:26, 0] = np.nan, np.nan, np.nan
    samples = pd.Index([f"S{k}" for k in range(64)], name="sample")
    metadata = {"age": random.normal(size=64), "who": np.arange(64) % 29, "arm": ["a", "b"] * 32}
    options = {"microbe_missing": "not_measured", "metabolite_missing": "not_measured"}
    return analyze_tables(
        pd.DataFrame(x, samples).add_prefix("taxon"),
        pd.DataFrame(y, samples).add_prefix("acid"),
        pd.DataFrame(metadata, samples),
        Options(**QUICK, **options, **DESIGNS[design]),
    )


@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.parametrize("design", DESIGNS)
def test_an_edge_its_view_and_the_reference_agree(design, has_gaps):
    result = analysed(design, has_gaps)
    assert result.data.has_gaps == has_gaps
    assert result.data.design.subjects_are_units == (design == "subjects")
    edges, unused = result.edges(1), replace(result)
    for edge in edges.itertuples():
        view = unused.pair(edge.row, edge.column)
        if edge.p_value > 0.05:
            assert (pd.isna(edge.rests_on), view.edge.rests_on) == (True, None)
            assert view.support.rests_on == []
            continue
        i, j = result.names[0].place_of(edge.row), result.names[1].place_of(edge.column)
        both = np.array([bool(p.x_measured and p.y_measured) for p in view.samples])
        reasons, _, samples = reference(result.data.of_pair(i, j), both)
        assert (view.support.rests_on, view.support.influential_samples) == (reasons, samples)
        assert edge.rests_on == view.edge.rests_on == ("+".join(reasons) or "amounts")
    assert edges.rests_on.nunique() > (design != "compare")
    for reason in ("amounts", "presence", "few_samples"):
        pd.testing.assert_frame_equal(
            replace(result).edges(1, rests_on=reason),
            edges[edges.rests_on.str.contains(reason)].reset_index(drop=True),
        )


def stored(seed, m, name, design):
    random = np.random.default_rng(seed)
    designs = {
        "plain": {},
        "groups": {"in_first_group": np.arange(m) % 2 == 0},
        "strata": {"covariates": (np.arange(m) % 3 == 0)[:, None].astype(float)},
        "subjects": {
            "subjects": np.arange(m) % (m * 2 // 3),
            "within_subjects": False,
            "subjects_are_units": True,
        },
    }
    x, y = awkward_tables(random, m, 3)
    study = study_of(x, y, **designs[design])
    scorer = Scorer.of(study, STATISTICS[name])
    subjects = designs[design].get("subjects")
    return SampleData(
        study.samples,
        None if subjects is None else [f"{own:03}" for own in subjects],
        [],
        name,
        study.design,
        scorer.dofs,
        [x.T, y.T],
        [np.packbits(table.T > 0, axis=1) for table in (x, y)],
        [x.T, y.T],
        False,
        [table.T.astype("f4") for table in scorer.tables],
    )


CORRELATED = st.tuples(
    st.sampled_from(["spearman", "pearson"]),
    st.sampled_from(["plain", "groups", "strata", "subjects"]),
)
DISTANT = st.tuples(st.just("distance"), st.sampled_from(["plain", "strata"]))
PAIRS = np.divmod(np.arange(9), 3)


@given(st.integers(0, 10**6), st.integers(18, 50), CORRELATED | DISTANT)
def test_any_pair_gets_what_the_reference_gives_alone_or_among_others(seed, m, kind):
    data = stored(seed, m, *kind)
    together = rests_on(data, *PAIRS, np.zeros(9))
    for i, j, bits in zip(*PAIRS, together, strict=True):
        support = support_of(data, i, j, 0)
        if not bits:  # Its statistic is exactly zero.
            continue
        both = (data.measured[0][i] > 0) & (data.measured[1][j] > 0)
        reasons, present, samples = reference(data.of_pair(i, j), both)
        assert (support.rests_on, support.influential_samples) == (reasons, samples)
        assert TEXTS[bits] == ("+".join(reasons) or "amounts")
        expected = None if np.isnan(present) else pytest.approx(present, abs=1e-6)
        assert support.correlation_where_present == expected


@given(st.integers(0, 10**6), CORRELATED)
def test_no_three_units_take_more_than_the_bound_that_spares_the_search(seed, kind):
    data = stored(seed, 24, *kind)
    subsets = subsets_of(data)
    x, y = (side[own].astype(float) for side, own in zip(data.analysed, PAIRS, strict=True))
    whole = subsets.by_group(x, y, np.ones(x.shape, bool))
    kept = np.array([~np.isin(data.units, own) for own in combinations(set(data.units), 3)])
    for at, least in enumerate(subsets.least_left(*PAIRS, whole)):
        left = subsets.by_group(*(np.tile(own[at], (len(kept), 1)) for own in (x, y)), kept)
        total = whole[:, at].sum()
        assert not (left.sum(axis=0) * np.sign(total) < least * max(abs(total), 1e-12)).any()
