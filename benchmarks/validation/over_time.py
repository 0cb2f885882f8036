"""Studies over time: simulated ones, and real ones whose visits are relabelled."""

from functools import cache, partial
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.validation import outcome, paired
from benchmarks.validation.cohorts import files_of
from benchmarks.validation.study import Study, rate_columns
from bisbm_engine import Inputs, Options, analyze, analyze_scores
from bisbm_engine.parts import PARTS
from bisbm_engine.simulate import simulate
from bisbm_engine.simulate.over_time import EVENTS
from tests.engine.clusters import adjusted_rand_index

TIMES = {"infants": "Age", "diabetes": "Age", "ibs": "Timepoint"}
# The others take as long again, and no figure here depends on them.
NEEDED = [
    own for own in PARTS if own.name in ("model", "edges", "modules") or own.stage == "following"
]


def _followed(inputs, options):
    with mock.patch("bisbm_engine.analysis.PARTS", NEEDED):
        return analyze(inputs, options, threads=1)


def _alarms(result):
    summary = result.summary
    counts = {"event": summary.n_events, "move": summary.n_moves, "change": summary.n_changes}
    figures = {f"any {name}": bool(count) for name, count in counts.items()}
    return figures | {"any event or move": figures["any event"] or figures["any move"]}


def _paths(result):
    """Each feature's fitted cluster at each time."""
    return pd.DataFrame(
        {
            own.summary.time: {m.name: m.cluster for m in own.clusters.rows + own.clusters.columns}
            for own in result.time_points
        }
    )


def _planted(module, study):
    """The planted cluster that most of each side starts in, if it is the same on both."""
    first = study.paths.iloc[:, 0]
    row, column = (first[names].mode()[0] for names in (module.rows, module.columns))
    return row if row == column <= len(EVENTS) else None


def _events(result, study):
    """A planted module is named rightly if it is found, and every piece of it has its name."""
    names = {number: set() for number in (None, *range(1, len(EVENTS) + 1))}
    for module in result.dynamics().modules:
        names[_planted(module, study)].add(module.event)
    figures = {event: names[number] == {event} for number, event in enumerate(EVENTS, 1)}
    return figures | {"any false event": bool((names[None] | names[1]) - {"steady"})}


def _moves(result, study):
    listed, paths = result.dynamics().moves, study.paths
    steps = paths.diff(axis=1).iloc[:, 1:].ne(0)
    moved, found = set(steps.index[steps.any(axis=1)]), {move.feature for move in listed}
    return {
        "moves found": len(found & moved) / max(len(moved), 1),
        "moves dated": sum(steps.at[m.feature, m.time] for m in listed) / max(len(moved), 1),
        "fdr moves": len(found - moved) / max(len(found), 1),
    }


def _lists(study, name, lists):
    """The mean over these lists, each with the name of its truth."""
    outcomes = [study.outcome(edges, truth) for truth, edges in lists.items()]
    return {
        f"fdr {name}": np.mean([own.false_discovery_proportion for own in outcomes]),
        f"power {name}": np.mean([own.power for own in outcomes]),
    }


def _rand(study, paths):
    """The adjusted Rand index, as a mean over times and tables."""
    sides = study.truth.index, study.truth.columns
    return np.mean(
        [
            adjusted_rand_index(study.paths.loc[names, time], own[names].fillna(0))
            for time, own in paths.items()
            for names in sides
        ]
    )


def figures_of(result, study):
    edges = {own.summary.time: own.edges() for own in result.time_points}
    return {
        **_alarms(result),
        **_events(result, study),
        **_moves(result, study),
        **_lists(study, "change", {"change": result.edges(method="change")}),
        **_lists(study, "edges", edges),
        "rand": _rand(study, _paths(result).reindex(study.paths.index)),
        "size {} x {}".format(*result.time_points[0].model.size): 1,
    }


def tables(overrides, options, seed):
    study = simulate("dynamic", seed, **overrides)
    asked = Options(**study.options | options, seed=seed)
    return figures_of(_followed(study.inputs, asked), study)


def dropout(seed):
    """Zeros that strike at random, in 40% of the cells at first and 10% at last."""
    study, random = (
        simulate("dynamic", seed, change=0, most_zeros=0),
        np.random.default_rng([seed, 1]),
    )
    shares = 0.5 - 0.1 * study.metadata[["visit"]].to_numpy()
    tables = [
        own * (random.random(own.shape) > shares) for own in (study.microbes, study.metabolites)
    ]
    asked = Options(**study.options, seed=seed)
    return _alarms(_followed(Inputs(None, *tables, study.metadata), asked))


def among_noise(event, n_subjects, seed):
    """One module of 12 x 15, and in each table 100 features that go with nothing."""
    study = simulate("dynamic", seed, n_subjects=n_subjects, n_rows=60, n_columns=75, moved=0)
    random, tables = np.random.default_rng([seed, 1]), []
    for own, clusters in (
        (study.microbes, study.row_clusters),
        (study.metabolites, study.column_clusters),
    ):
        noise = pd.DataFrame(random.lognormal(size=(len(own), 100)), own.index).add_prefix("noise_")
        tables.append(own.loc[:, clusters == EVENTS.index(event) + 1].join(noise))
    result = _followed(Inputs(None, *tables, study.metadata), Options(**study.options, seed=seed))

    def is_noise(module):
        return any(all(n.startswith("noise") for n in own) for own in (module.rows, module.columns))

    modules = result.dynamics().modules
    return _alarms(result) | {
        "named": {own.event for own in modules if not is_noise(own)} == {event},
        "any false event": any(
            own.event != "steady" and (is_noise(own) or event == "steady") for own in modules
        ),
        "any false module": any(map(is_noise, modules)),
    }


def scores(overrides, seed):
    """Beside each time's matrix as a job of its own."""
    study = simulate("dynamic_scores", seed, **overrides)
    apart = {time: analyze_scores(z, threads=1) for time, z in study.series.items()}
    paths = {
        time: pd.Series({m.name: m.cluster for m in own.clusters.rows + own.clusters.columns})
        for time, own in apart.items()
    }
    return (
        figures_of(analyze(study.inputs, threads=1), study)
        | _lists(study, "apart", {time: own.edges() for time, own in apart.items()})
        | {"rand apart": _rand(study, paths)}
    )


@cache
def _cohort(data, name):
    *tables, metadata = files_of(data, name)
    return tables, pd.read_csv(metadata, sep="\t", index_col="Sample", dtype=str)


def _job(data, name, metadata, seed, **options):
    asked = Options(time=TIMES[name], subject="Subject", seed=seed, **options)
    return _followed(Inputs(None, *_cohort(data, name)[0], metadata), asked)


def relabelled(data, name, seed, **options):
    """Each subject's visits are dealt out to its own times at random."""
    metadata, random = _cohort(data, name)[1].copy(), np.random.default_rng(seed)
    times = metadata.groupby("Subject")[TIMES[name]]
    metadata[TIMES[name]] = times.transform(lambda own: random.permutation(own.to_numpy()))
    return _alarms(_job(data, name, metadata, seed, **options))


def real(data, name, seed):
    result = _job(data, name, _cohort(data, name)[1], seed)
    summary, modules = result.summary, result.dynamics().modules
    return {
        "modules": len(modules),
        "items events": summary.n_events,
        "items moves": summary.n_moves,
        "items changes": summary.n_changes,
        "least q": min((own.q_change or 1 for own in modules), default=1),
        "size {} x {}".format(*result.time_points[0].model.size): 1,
    }


ALARMS = {
    "Any event": "any event",
    "Any move": "any move",
    "Either": "any event or move",
    "Any changing pair": "any change",
}
MOVES = {"Moves found": "moves found", "Their FDR": "fdr moves", "FDR of `q_change`": "fdr change"}


def simulated_studies():
    def planted(options=None, **overrides):
        return partial(tables, overrides, options or {})

    def drift(options=None, **overrides):
        return planted(options, change=0, **overrides)

    def series(mu, shape=(50, 60), **overrides):
        return partial(scores, dict(mu=mu, n_rows=shape[0], n_columns=shape[1], **overrides))

    beside_bh = rate_columns(0.05, bisbm="bisbm", bh="BH")
    events = {event.capitalize(): event for event in ("born", "died", "reversed")}
    return {
        "drift": Study(
            {
                "20 subjects": drift(n_subjects=20),
                "60 subjects": drift(),
                "strong drift, 30% missed": drift(drift=1, most_zeros=0.7, missed=0.3),
                "weak modules, visits correlate at 0.9": drift(effect=0.4, autocorrelation=0.9),
                "30 subjects, 2 visits": drift(n_subjects=30, n_times=2),
                "new subjects at each time": drift({"subject": None}, autocorrelation=0),
                "zeros at random": dropout,
            },
            ALARMS,
            runs=100,
        ),
        "among_noise": Study(
            {
                f"{event}, {n} subjects": partial(among_noise, event, n)
                for event, n in (("steady", 20), ("steady", 60), ("born", 60))
            },
            {"Named rightly": "named", "Any false event": "any false event", "Any move": "any move"}
            | {"Any module of noise": "any false module"},
            runs=100,
        ),
        "events": Study(
            {"60 subjects": planted(), "30 subjects": planted(n_subjects=30)},
            events
            | {"Any false event": "any false event", **MOVES, "Its power": "power change"}
            | {"FDR at each time": "fdr edges"},
            runs=100,
        ),
        "score_series": Study(
            {
                "50 x 60, mean 1.5": series(1.5),
                "50 x 60, mean 2": series(2),
                "100 x 150, mean 1.2": series(1.2, (100, 150)),
                "100 x 150, mean 2": series(2, (100, 150)),
            },
            {"Rand index": "rand", "Apart: Rand index": "rand apart"}
            | {"Power": "power edges", "Apart: power": "power apart"}
            | {"FDR": "fdr edges", "Apart: FDR": "fdr apart", **MOVES},
            runs=100,
        ),
        "paired": Study(paired.cases(paired.compared, paired.COMPARED), beside_bh),
        "means": Study(paired.cases(paired.averaged, paired.AVERAGED), beside_bh),
        "short_means": Study(
            paired.cases(paired.averaged, paired.ONLY_WITHIN),
            {"Any edge": "fdr bisbm 0.05"},
            runs=100,
        ),
        "outcomes": Study(
            outcome.simulated_cases(),
            {"Nothing true: any module": "any", "FDR": "fdr", "Power": "power"}
            | {"Coverage": "coverage"},
            runs=500,
        ),
    }


def real_studies(data):
    return {
        "relabelled_visits": Study(
            {name: partial(relabelled, data, name) for name in TIMES},
            ALARMS,
            runs=100,
        ),
        "swapped_visits": Study(
            {
                name: partial(paired.swapped_visits, data, name, own, {})
                for name, own in paired.VISITS.items()
            },
            {"Any edge": "fdr bisbm 0.05"},
            runs=100,
        ),
        "real_times": Study(
            {name: partial(real, data, name) for name in TIMES},
            {"Clusters": "sizes", "Modules": "modules", "Events": "items events"}
            | {"Least `q_change`": "least q", "Moves": "items moves"}
            | {"Changing pairs": "items changes"},
            runs=5,
        ),
        "shuffled_outcomes": Study(
            outcome.shuffled_cases(data),
            {"Any module": "any", "Any block": "any block", "Coverage": "coverage"},
            runs=300,
        ),
        "real_outcomes": Study(
            outcome.real_cases(data), {"Modules": "pairs modules", "Pass": "pairs passing"}, runs=1
        ),
    }
