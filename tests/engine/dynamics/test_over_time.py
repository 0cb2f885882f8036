"""Whole jobs over time."""

from collections import Counter
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest

from benchmarks.validation import over_time
from bisbm_engine import InputError, Inputs, Options, analyze
from bisbm_engine.simulate import simulate
from bisbm_engine.simulate.over_time import EVENTS
from tests.engine.rates import (
    FEW_PERMUTATIONS,
    QUICK,
    RELEASE,
    assert_mean_at_least,
    assert_shares_hold,
)

SMALL = {"n_rows": 20, "n_columns": 25}
STRONG = {"dynamic": {"n_subjects": 120}, "dynamic_scores": {"mu": 3}}
RARE = 0.05, 0.07


def run(study, threads=1, **options):
    return analyze(study.inputs, Options(**study.options | options), threads=threads)


@cache
def strong(name):
    study = simulate(name, **STRONG[name])
    return study, run(study)


@pytest.mark.parametrize("name", STRONG)
def test_planted_events_moves_and_clusters_are_found(name):
    study, result = strong(name)
    figures = over_time.figures_of(result, study)
    assert all(figures[event] for event in EVENTS)
    # Scores show nothing of a move between two clusters that are then linked to nothing.
    assert figures["moves dated"] >= (0.8 if result.data else 0.6)
    assert figures["rand"] > 0.95
    assert figures["power change"] > 0.5
    assert (result.summary.n_events, result.dynamics().times) == (3, [*"1234"])


@pytest.mark.parametrize("name", STRONG)
def test_moves_flows_and_each_times_clusters_agree(name):
    _, result = strong(name)
    told = result.dynamics()
    paths = result.table("clusters_by_time").pivot(index="name", columns="time", values="cluster")
    for move in told.moves:
        before = told.times[told.times.index(move.time) - 1]
        assert paths.loc[move.feature, [before, move.time]].tolist() == [move.from_, move.to]
    flows = Counter()
    for flow in told.flows:
        flows[flow.time, flow.to] += flow.size
    assert flows == Counter((time, own) for time in told.times[1:] for own in paths[time])
    for module in told.modules:
        block = {"row_cluster": module.row_cluster, "column_cluster": module.column_cluster}
        for point in module.course:
            assert point.low < (point.correlation or point.mean_z) < point.high
            assert point.n_discoveries == len(result.edges(time=point.time, **block))


def test_an_event_needs_its_own_test_to_pass():
    result = run(simulate("dynamic_scores", mu=1.5))
    least_sure = result.dynamics().modules[2]
    assert least_sure.event != "steady"
    stricter = result.dynamics((least_sure.q_value + least_sure.q_change) / 2).modules
    assert [own.event for own in stricter if own.rows == least_sure.rows] == ["steady"]


def test_a_reversal_cancels_over_all_times_and_is_listed_as_a_change():
    study, result = strong("dynamic")
    stays = (study.paths == EVENTS.index("reversed") + 1).all(axis=1)

    def count(edges):
        return (stays[edges.row].to_numpy() & stays[edges.column].to_numpy()).sum()

    changing = result.edges(method="change", sign="negative")
    assert count(changing) > 10 * max(count(result.edges()), 1)
    assert (changing.q_change <= 0.05).all()


def test_a_times_scores_are_those_of_a_job_on_its_samples():
    study = simulate("dynamic", most_zeros=0, **SMALL)
    alone = Options(microbe_transform="log", subset={"column": "visit", "levels": ["3"]})
    np.testing.assert_allclose(run(study).at(3).z, analyze(study.inputs, alone).z, atol=1e-9)


def test_the_result_does_not_depend_on_the_threads():
    study = simulate("dynamic", **SMALL)
    one, two = (run(study, threads) for threads in (1, 2))
    assert one.dynamics() == two.dynamics()
    assert one.table("changes").equals(two.table("changes"))


def test_a_module_is_followed_without_subjects():
    study = simulate("dynamic", autocorrelation=0, **STRONG["dynamic"])
    figures = over_time.figures_of(run(study, subject=None), study)
    assert all(figures[event] for event in EVENTS)


def test_a_panel_that_was_not_run_at_one_time_leaves_a_gap_and_no_event():
    study = simulate("dynamic", change=0)
    metabolites, panel = study.metabolites.copy(), study.column_clusters == 1
    metabolites.loc[study.metadata.visit == 4, panel] = np.nan
    result = run(replace(study, metabolites=metabolites), metabolite_missing="not_measured")
    [module] = [own for own in result.dynamics().modules if "metabolite_01" in own.columns]
    assert [point.correlation is None for point in module.course] == [False, False, False, True]
    assert (result.summary.n_events, result.summary.n_moves) == (0, 0)


def test_dependent_scores_leave_a_series_untested():
    random = np.random.default_rng(0)
    series = {
        str(t): random.normal(size=(60, 3)) @ random.normal(size=(3, 80)) / 3**0.5 for t in range(3)
    }
    result = run(replace(simulate("dynamic_scores"), series=series))
    told = result.dynamics()
    assert "Send the tables" in told.why_untested
    assert (told.modules, told.moves, result.summary.n_events) == ([], [], None)


def test_an_unknown_time_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match="'1', '2', '3'"):
        strong("dynamic")[1].at("9")


@pytest.mark.parametrize(
    "overrides",
    [
        {"n_subjects": 20, "n_times": 3, **SMALL},
        pytest.param({"n_subjects": 20}, marks=RELEASE),
        pytest.param({"most_zeros": 0.7, "drift": 1, "missed": 0.3}, marks=RELEASE),
        pytest.param({"effect": 0.4, "autocorrelation": 0.9}, marks=RELEASE),
    ],
    ids=str,
)
def test_drift_alone_gives_no_event_move_or_change(overrides):
    assert_shares_hold(
        lambda seed: over_time.tables({"change": 0, **overrides}, FEW_PERMUTATIONS, seed),
        {"any event or move": RARE, "any change": RARE},
    )


@RELEASE
def test_zeros_that_strike_at_random_give_no_event_move_or_change():
    assert_shares_hold(over_time.dropout, {"any event or move": RARE, "any change": RARE})


@RELEASE
def test_features_that_go_with_nothing_give_no_event():
    assert_shares_hold(partial(over_time.among_noise, "born", 60), {"any false event": RARE})


@RELEASE
def test_sixty_subjects_show_the_events_and_moves_at_a_true_rate():
    runs = pd.DataFrame([over_time.tables({}, {}, seed) for seed in range(60)]).astype(float)
    for event in EVENTS:
        assert_mean_at_least(runs[event], 0.9)
    assert_mean_at_least(runs["moves found"], 0.8)
    assert runs[["fdr moves", "fdr change", "fdr edges"]].mean().max() <= 0.055


@RELEASE
def test_a_series_is_better_followed_than_fitted_apart():
    overrides = {"mu": 1.5, "n_rows": 50, "n_columns": 60}
    runs = pd.DataFrame([over_time.scores(overrides, seed) for seed in range(60)]).astype(float)
    assert runs.rand.mean() > runs["rand apart"].mean() + 0.2
    assert runs["power edges"].mean() > 1.5 * runs["power apart"].mean()
    assert_mean_at_least(1 - runs["fdr edges"], 0.945)


def test_a_module_that_cancels_over_all_times_is_still_tested_against_the_outcome():
    study = simulate("dynamic", moved=0)
    members = study.microbes.loc[:, study.row_clusters == EVENTS.index("reversed") + 1]
    phenotype = members.groupby(study.metadata.visit).rank(pct=True).mean(axis=1)
    result = run(
        replace(study, metadata=study.metadata.assign(phenotype=phenotype)), outcome="phenotype"
    )
    by_event = {module.event: module.outcome for module in result.dynamics().modules}
    assert by_event["reversed"].q_value < 1e-6
    assert by_event["reversed"].row.low > 0.7
    assert by_event["steady"].q_value > 0.01
    assert result.table("courses").outcome_q_value.min() == by_event["reversed"].q_value
    assert "dynamic modules</strong> go" in result.report()


def test_a_strong_module_that_dropout_weakens_lets_no_other_pair_pass():
    def n_changes(seed):
        random, times = np.random.default_rng(seed), np.arange(200) // 100
        factor, tables = random.normal(size=(200, 1)), random.normal(size=(2, 200, 40))
        tables[..., :20] = factor + 0.4 * tables[..., :20]
        x, y = (
            pd.DataFrame(np.exp(own)).rename(index="s{}".format, columns="f{}".format)
            for own in tables
        )
        x.iloc[:, :20] *= random.random((200, 20)) > 0.4 * times[:, None]
        inputs = Inputs(None, x, y, pd.DataFrame({"t": times}, x.index))
        return analyze(
            inputs, Options(time="t", microbe_transform="log", **QUICK)
        ).summary.n_changes

    assert sum(n_changes(seed) > 0 for seed in range(8)) <= 2
