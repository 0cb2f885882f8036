"""The statistic `distance`, from tables to what a reader sees."""

from functools import partial

import networkx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.validation import trials
from benchmarks.validation.rule import by_the_rule
from bisbm_engine import InputError, Inputs, LimitError, Options, analyze_tables
from bisbm_engine.present import exports
from bisbm_engine.result.edge_documents import EdgeQuery
from tests.engine.present.samples import driven_tables
from tests.engine.rates import (
    AT_THE_LEVEL,
    FEW_PERMUTATIONS,
    QUICK,
    assert_mean_at_least,
    assert_rate_holds,
)

DISTANCE = {"statistic": "distance"}


def sparse_tables(random, m=60, shift=0):
    """Independent within each of three batches, which move both tables' zeros and spreads."""
    batch = np.arange(m) % 3
    tables = []
    for prefix, width in (("taxon", 15), ("acid", 20)):
        values = random.normal(size=(m, width)) + random.normal(size=(m, 1))
        values = (values + shift * random.normal(size=(3, width))[batch]) * (
            1 + shift * batch[:, None]
        )
        values[:, 0] = 1 + random.random(m)  # So that no sample is empty.
        tables.append(pd.DataFrame(np.maximum(values - 0.3, 0) ** 2).add_prefix(prefix))
    tables.append(pd.DataFrame({"batch": np.array([*"abc"])[batch]}))
    return [table.add_prefix("S", axis=0) for table in tables]


def test_u_shapes_and_thresholds_that_spearman_misses_are_found():
    ours, spearmans = (
        partial(trials.tables, "shapes", FEW_PERMUTATIONS | own, {"n_rows": 25, "n_columns": 40})
        for own in (DISTANCE, {})
    )
    assert_mean_at_least(assert_rate_holds(ours, AT_THE_LEVEL)["power bisbm 0.05"], 0.8)
    assert np.mean([spearmans(seed)["power bisbm 0.05"] for seed in range(20)]) < 0.1


@pytest.mark.parametrize("shift", [0, pytest.param(2, marks=pytest.mark.release)])
def test_p_values_are_true_where_nothing_is(shift):
    options = Options(
        **DISTANCE, **QUICK, covariates=["batch"] * bool(shift), microbe_transform="none"
    )

    def trial(seed):
        tables = sparse_tables(np.random.default_rng(seed), shift=shift)
        tested = by_the_rule(Inputs(None, *tables), options)
        return tested.figures() | {"small p": (np.exp(-tested.z) < 0.05).mean()}

    assert assert_rate_holds(trial)["small p"].mean() == pytest.approx(0.05, abs=0.005)


def test_a_batch_that_is_left_out_makes_edges_and_is_named():
    result = analyze_tables(
        *sparse_tables(np.random.default_rng(0), shift=2), Options(**DISTANCE, **QUICK)
    )
    assert result.summary.n_discoveries > 10
    assert [each.name for each in result.summary.confounders if each.suspect][:1] == ["batch"]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"covariates": ["height"]}, "covariates"),
        ({"subject": "height"}, "subject"),
        ({"compare": {"column": "height", "first": ["a"], "second": ["b"]}}, "compare"),
        ({"error_control": "model"}, "error_control"),
    ],
)
def test_a_design_with_no_true_null_is_refused_by_name(options, named):
    with pytest.raises(InputError, match="distance") as refusal:
        analyze_tables(*driven_tables(), Options(**DISTANCE, **options))
    assert (refusal.value.code, refusal.value.option) == ("inapplicable_option", named)


def test_samples_alone_in_their_levels_are_dropped_with_a_note():
    *tables, metadata = sparse_tables(np.random.default_rng(0))
    metadata.iloc[:3, 0] = "rare"
    result = analyze_tables(*tables, metadata, Options(**DISTANCE, **QUICK, covariates=["batch"]))
    [note] = [n for n in result.summary.input_notes if n.code == "samples_without_stratum"]
    assert (note.items, result.summary.n_samples) == (["S0", "S1", "S2"], 57)


def test_too_large_a_study_is_refused_before_any_scoring():
    tables = [
        pd.DataFrame(t).add_prefix("S", axis=0)
        for t in np.random.default_rng(0).normal(size=(2, 3200, 3))
    ]
    stages = []
    with pytest.raises(LimitError, match="3,200 samples"):
        analyze_tables(
            *tables, None, Options(**DISTANCE), progress=lambda step: stages.append(step.stage)
        )
    assert stages == ["reading"]


def test_a_module_of_opposed_and_curved_features_is_one_and_has_no_sign_anywhere(tmp_path):
    random = np.random.default_rng(0)
    driver, (x, y) = random.normal(size=(100, 1)), random.normal(size=(2, 100, 24))
    x[:, :8] = 0.4 * x[:, :8] + driver * np.resize([1, -1], 8)
    y[:, :8] = 0.4 * y[:, :8] + driver**2
    tables = [
        pd.DataFrame(t).add_prefix(p).add_prefix("S", axis=0) for t, p in ((x, "t"), (y, "m"))
    ]
    result = analyze_tables(*tables, None, Options(**DISTANCE, stability=2))
    [module] = result.select_modules().items
    assert (sorted(module.rows), module.sign) == ([f"t{k}" for k in range(8)], 0)
    scores = result.sample_scores()[f"row_cluster_{module.row_cluster}"]
    assert abs(stats.pearsonr(scores, driver[:, 0]).statistic) > 0.95
    edges = result.edges(1)
    assert edges.p_value.to_numpy() == pytest.approx(np.exp(-edges.z))
    assert "correlation_low" not in edges

    pair = result.pair("t0", "m0")
    heights = np.array(pair.curve)[:, 1]
    assert min(heights[0], heights[-1]) > heights[20] + 1
    assert pair.support.rests_on == []
    graph = networkx.parse_graphml(b"".join(exports.network_graphml(result, EdgeQuery())))
    assert {name for *_, data in graph.edges(data=True) for name in data} == {
        "correlation",
        "rests_on",
        "weight",
        "z",
        "q_value",
    }
    exports.write_exports(result, tmp_path)
    assert "Szekely GJ" in (tmp_path / "report.html").read_text()
    for name in ("report.html", "modules.svg", "heatmap.svg", "histogram.svg"):
        text = (tmp_path / name).read_text()
        assert not [
            word for word in ("Positive", "Negative", "z-score", "interval") if word in text
        ]


def test_repeated_subjects_are_given_a_cure_that_is_not_refused():
    *tables, metadata = sparse_tables(np.random.default_rng(0))
    metadata["subject"] = [f"P{k // 3}" for k in range(60)]
    warnings = analyze_tables(*tables, metadata, Options(**DISTANCE, **QUICK)).summary.warnings
    [warning] = [own for own in warnings if own.code == "repeated_subjects"]
    assert warning.severity == "voids_rate"
    assert "Use subset" in warning.message
