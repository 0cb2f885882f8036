"""Runs on what ordinary studies bring: gaps, repeats, lone pairs and counts fixed in advance."""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.validation.rule import LEVELS, by_the_rule, rates
from benchmarks.validation.trials import HALVES, scored, with_halves
from bisbm_engine import Inputs, Options, analyze, analyze_scores, analyze_tables
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.roles import METABOLITES
from bisbm_engine.core.study import Features, Measurements
from bisbm_engine.simulate import simulate
from bisbm_engine.transform.missing import not_measured

PANEL_GAPS, STRAY_GAPS = 0.4, 0.03


def with_panel(study, random, both=False):
    """Every other metabolite is not measured where one group of microbes is high.

    That group has planted partners in half of the studies. A few others get stray gaps. With
    `both`, every third microbe is not measured where a group of metabolites is high, too.
    """
    x, y = study.microbes.copy(), study.metabolites.copy()

    def where_high(table, clusters, cluster):
        level = table.loc[:, clusters == cluster].mean(axis=1)
        level = level / level.std() + random.normal(0, 0.3, len(level))
        return level > level.quantile(1 - PANEL_GAPS)

    group = random.choice([1, study.row_clusters.max()])
    y.loc[where_high(x, study.row_clusters, group), y.columns[::2]] = np.nan
    if both:
        high = where_high(study.metabolites, study.column_clusters, study.column_clusters.max())
        x.loc[high, x.columns[::3]] = np.nan
    strays = y.columns[1::16]
    y[strays] = y[strays].mask(random.random((len(y), len(strays))) < STRAY_GAPS)
    return replace(study, microbes=x, metabolites=y)


def panel_study(name, overrides, both, seed):
    """With a column `half`, in whose two groups every correlation is the same."""
    study = with_panel(simulate(name, seed, **overrides), np.random.default_rng([seed, 1]), both)
    return with_halves(study)


def panel(name, options, overrides, both, seed):
    study = panel_study(name, overrides, both, seed)
    tested = by_the_rule(study.inputs, Options(**study.options | options))
    truth = tested.truth_of(study) & ("compare" not in options)
    found, inside = tested.q_values["bisbm"] <= 0.05, ~tested.scorer.known[1].all(axis=0)
    figures = tested.figures(truth)
    for place, own in (("inside", inside), ("outside", ~inside)):
        figures[f"power {place}"] = rates(found[:, own], truth[:, own])[1]
    return figures


def panel_modules(name, options, overrides, both, seed):
    study = panel_study(name, overrides, both, seed)
    result = analyze(
        study.inputs, Options(**{"permutations": 80} | study.options | options), threads=1
    )
    return {"any module": result.summary.n_modules > 0}


def shuffled_ibs(data, options, seed):
    """Each metabolite's measured values are shuffled, and its gaps stay where they are."""
    folder, random = data / "cohorts" / "ibs", np.random.default_rng(seed)
    y = pd.read_csv(folder / "mtb.tsv", sep="\t", index_col=0)
    for name, known in y.notna().items():
        y.loc[known, name] = random.permutation(y.loc[known, name])
    inputs = Inputs(None, folder / "genera.counts.tsv", y, folder / "metadata.tsv")
    return by_the_rule(inputs, Options(subject="Subject", seed=seed, **options)).figures()


def fixed_counts(name, overrides, size, seed):
    study = simulate(name, seed, n_rows=60, n_columns=80, **overrides)
    options = Options(row_clusters=size[0], column_clusters=size[1])
    return scored(analyze_scores(study.z, options, threads=1), study.truth.to_numpy(), LEVELS)


def as_frames(tables, samples):
    return [pd.DataFrame(t, samples).add_prefix(p) for t, p in zip(tables, "tm", strict=True)]


def strong_covariate(n_samples, seed):
    """A skewed number moves every feature, far more than its noise does. Nothing else is true."""
    random = np.random.default_rng(seed)
    level = np.exp(random.normal(size=n_samples))
    effects = np.outer((level - level.mean()) / level.std(), random.normal(0, 2, 90))
    samples = [f"S{number}" for number in range(n_samples)]
    frames = as_frames(np.split(effects + random.normal(size=effects.shape), [40], axis=1), samples)
    inputs = Inputs(None, *frames, pd.DataFrame({"level": level}, samples))
    return by_the_rule(inputs, Options(covariates=["level"])).figures()


def subjects_with_leverage(seed):
    """A skewed number is adjusted for, so the subject with its extreme has much leverage."""
    study = simulate("series", seed, n_subjects=24, effect=0.9, n_rows=25, n_columns=48)
    level = np.random.default_rng([seed, 1]).lognormal(0, 2, len(study.metadata))
    inputs = replace(study.inputs, metadata=study.metadata.assign(level=level))
    tested = by_the_rule(inputs, Options(subject="subject", covariates=["level"]))
    return tested.figures(tested.truth_of(study))


def stray_gaps(seed):
    """Every feature has gaps of its own, from few to most. Eight pairs differ between groups."""
    random, samples = np.random.default_rng(seed), [f"S{number}" for number in range(120)]
    x, y = random.normal(size=(2, 120, 8))
    first = np.arange(120) < 60
    tables = [x, y + np.where(first, 0.8, -0.8)[:, None] * x]
    for table in tables:
        table[random.random(table.shape) < random.uniform(0.05, 0.65, 8)] = np.nan
    metadata = pd.DataFrame({"half": np.where(first, "a", "b")}, samples)
    missing = {"microbe_missing": "not_measured", "metabolite_missing": "not_measured"}
    options = Options(compare=HALVES, permutations=20, **missing)
    return by_the_rule(Inputs(None, *as_frames(tables, samples), metadata), options).figures(
        np.eye(8, dtype=bool)
    )


def small_tables(n_singletons, seed):
    """Six true pairs among 6 x 6 skewed features, beside some that only one sample has."""
    x, y = np.random.default_rng(seed).lognormal(size=(2, 20, 6))
    once = np.eye(20)[:, :n_singletons]
    tables = np.c_[x, once], np.c_[y * x**1.5, once[::-1]]
    frames = as_frames(tables, [f"S{number}" for number in range(20)])
    options = Options(microbe_transform="none", metabolite_transform="none", min_prevalence=0)
    truth = np.diag(np.arange(6 + n_singletons) < 6)
    return by_the_rule(Inputs(None, *frames), options).figures(truth)


def lone_pair(statistic, seed, n_samples=60):
    """One strong pair, among independent features."""
    x, y = np.split(np.random.default_rng(seed).normal(size=(n_samples, 50)), [20], axis=1)
    y[:, 0] = 0.9 * x[:, 0] + 0.19**0.5 * y[:, 0]
    frames = as_frames([x, y], [f"S{number}" for number in range(n_samples)])
    options = Options(statistic=statistic, permutations=80)
    result = analyze_tables(*frames, None, options, threads=1)
    found = len(result.edges(row="t0", column="m0"))
    return {"any module": result.summary.n_modules > 0, "found": found}


def beside_noise(seed, n_samples=60, n_noise=100, loading=0.7, **options):
    """One module of 12 x 15, and in each table many features that go with nothing."""
    random = np.random.default_rng(seed)
    factor, tables = random.normal(size=(n_samples, 1)), []
    for size in (12, 15):
        tables.append(own := random.normal(size=(n_samples, size + n_noise)))
        own[:, :size] = loading * factor + (1 - loading**2) ** 0.5 * own[:, :size]
    frames = as_frames(tables, [f"S{number}" for number in range(n_samples)])
    chosen = Options(permutations=80, seed=seed, **options)
    rows, columns = set(frames[0].columns[:12]), set(frames[1].columns[:15])
    are_true = [
        bool(rows & set(module.rows) and columns & set(module.columns))
        for module in analyze_tables(*frames, None, chosen, threads=1).select_modules().items
    ]
    return {"any false": not all(are_true), "found": any(are_true)}


def hidden_repeats(kind, correlation, seed):
    """Nothing is true in 60 samples, whose neighbours in a series or a set are correlated."""
    random, day = np.random.default_rng(seed), np.arange(60)
    values, metadata, options = random.normal(size=(60, 50)), None, {}
    if kind == "series":
        for at in day[1:]:
            values[at] = correlation * values[at - 1] + (1 - correlation**2) ** 0.5 * values[at]
        samples = [f"S{number}" for number in random.permutation(60)]
        metadata, options = pd.DataFrame({"day": day}, samples), {"covariates": ["day"]}
    else:
        size = {"replicates": 3, "prefixes": 6, "arms": 30}[kind]
        shared = random.normal(size=(60, 50))[day // size]
        values = correlation**0.5 * shared + (1 - correlation) ** 0.5 * values
        samples = [f"M{number // size:02}_{number % size + 1}" for number in day]
    frames = as_frames(np.split(values, [20], axis=1), samples)
    options = Options(permutations=40, row_clusters=1, column_clusters=1, **options)
    summary = analyze_tables(*frames, metadata, options, threads=1).summary
    is_void = any(warning.severity == "voids_rate" for warning in summary.warnings)
    return {"void": is_void, "any unwarned": summary.n_discoveries > 0 and not is_void}


def empty_cells(limit, n_features, seed, n_samples=80):
    """What `auto` makes of a detection limit, and of a panel in the same table."""
    random = np.random.default_rng([seed, 2])
    correlation, groups = random.uniform(0.2, 0.9, n_features), np.arange(n_features) // 10
    logs = correlation**0.5 * random.normal(size=(n_samples, n_features))[:, groups]
    logs += (1 - correlation) ** 0.5 * random.normal(size=logs.shape)
    logs = 8 + 0.8 * logs + random.normal(0, 1.5, n_features)
    low = {
        "one for all": logs < np.quantile(logs, 0.2),
        "soft": logs + random.normal(0, 0.4, logs.shape) < np.quantile(logs, 0.25),
        "each its own": logs < np.quantile(logs, 0.25, axis=0),
        "each its own, soft": logs + random.normal(0, 0.4, logs.shape)
        < np.quantile(logs, 0.25, axis=0),
    }[limit]
    members = random.permutation(np.flatnonzero(low.mean(axis=0) < 0.5))[: n_features // 10]
    skipped = np.zeros_like(low)
    skipped[np.ix_(random.random(n_samples) < random.uniform(0.1, 0.7), members)] = True

    def unmeasured(gaps):
        samples, features = (list(map(str, range(count))) for count in gaps.shape)
        values = np.where(gaps, np.nan, np.exp(logs))
        table = Measurements(Options().for_table(METABOLITES), values, samples, Features(features))
        found = not_measured(table, Diagnostics())
        return np.zeros_like(gaps) if found is None else found

    return {
        "kept low": 1 - unmeasured(low)[low].mean(),
        "found": unmeasured(low | skipped)[skipped].mean(),
    }
