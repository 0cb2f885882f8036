"""One run of each kind of study. Each takes a seed last, and returns numbers by name."""

import time
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.validation import one_node_set
from bisbm_engine import Inputs, Options, analyze, analyze_scores
from bisbm_engine.analysis import warm_up
from bisbm_engine.core.notes import Notebook
from bisbm_engine.prepare import prepare
from bisbm_engine.simulate import simulate
from tests.engine import oracle

METHODS = ("bisbm", "model", "bh", "storey", "sun_cai")
LEVELS = (0.005, 0.025, 0.05, 0.1, 0.15, 0.25)
HALVES = {"column": "half", "first": ["a"], "second": ["b"]}
AS_GIVEN = {"microbe_transform": "none", "metabolite_transform": "none", "min_prevalence": 0}
REAL_GROUPS = {
    "bv": {"column": "nugent_status", "first": ["N"], "second": ["BV", "Int"]},
    "adenoma": {"column": "Study.Group", "first": ["Control"], "second": ["Adenoma", "Carcinoma"]},
    "infants": {"column": "diet", "first": ["Breast milk"], "second": None},
}
LARGEST_SHUFFLED = (60, 150)
FIRST_GROUP_SIZE = 48  # Of 120 samples: unequal groups, and whole subjects of four visits.


def start_process():
    """Keeps kernel loading and other cores out of every timing."""
    threadpool_limits(1)
    warm_up()


def rates(found, truth):
    """The false discovery proportion, and the power."""
    n_true = (found & truth).sum()
    return (found.sum() - n_true) / max(found.sum(), 1), n_true / max(truth.sum(), 1)


def scored(result, truth, levels=(0.05,)):
    figures = {}
    for method in METHODS:
        for level in levels:
            fdp, power = rates(result.pairs.rejected_in_rows(method, level, slice(None)), truth)
            figures |= {f"fdr {method} {level}": fdp, f"power {method} {level}": power}
    return figures | {"dependent": warns_of_dependence(result)}


def warns_of_dependence(result):
    return any(warning.code == "dependent_scores" for warning in result.summary.warnings)


def scenario(name, options, overrides, seed):
    """`options` replaces those that the scenario needs, unless it is None."""
    study = simulate(name, seed, **overrides)
    inputs = study.inputs
    if options and "compare" in options:
        halves = np.where(np.arange(len(study.metadata)) < FIRST_GROUP_SIZE, "a", "b")
        inputs = replace(inputs, metadata=study.metadata.assign(half=halves))
    result = analyze(inputs, Options(**(study.options if options is None else options)), threads=1)
    # Both halves share every correlation, so no difference between them is true.
    truth = study.truth.to_numpy() & ("compare" not in (options or {}))
    size = "size {} x {}".format(*result.model.size)
    return scored(result, truth, LEVELS) | {size: 1}


def opposed_groups(name, options, seed):
    """Planted correlations have opposite signs in the two groups, so those pairs truly differ."""
    study = simulate(name, seed, effect=0.6)
    first = np.arange(len(study.metadata)) < FIRST_GROUP_SIZE
    inputs = replace(
        study.inputs,
        metabolites=study.metabolites.mul(np.where(first, 1, -1), axis=0),
        metadata=study.metadata.assign(half=np.where(first, "a", "b")),
    )
    return scored(analyze(inputs, Options(**options), threads=1), study.truth.to_numpy())


def against_one_node_set(mu, seed):
    # A stream of its own, or the padding would repeat the study's noise.
    study, random = simulate("small", seed, mu=mu), np.random.default_rng([seed, 1])
    z, truth = study.z.to_numpy(), study.truth.to_numpy()
    result = analyze_scores(z, Options(row_clusters=2, column_clusters=3), threads=1)
    figures = scored(result, truth, (0.1,)) | {"seconds fast": result.summary.seconds}

    plain = analyze_scores(z, Options(row_clusters=2, column_clusters=3, estimator="ml"), threads=1)
    figures["fdr ml"] = scored(plain, truth, (0.1,))["fdr bisbm 0.1"]

    started = time.perf_counter()
    oracle.fit(z, 2, 3, seed=seed)
    figures["seconds dense"] = time.perf_counter() - started

    scores = one_node_set.padded(z, random)
    started = time.perf_counter()
    model = one_node_set.fit(scores, 5, random)
    figures["seconds one set"] = time.perf_counter() - started
    all_truth = np.zeros(scores.shape, bool)
    all_truth[: len(z), len(z) :] = truth
    regularized = one_node_set.fit(scores, 5, random, "regularized")
    for name, fitted in (("one set", model), ("one set regularized", regularized)):
        fdp, power = rates(one_node_set.rejected(scores, fitted, 0.1), all_truth)
        figures |= {f"fdr {name}": fdp, f"power {name}": power}
    return figures


def real_files(data, name):
    if name == "bv":
        return [data / "bv" / f"{part}.csv" for part in ("microbes", "metabolites", "metadata")]
    return [data / "cohorts" / name / f for f in ("genera.counts.tsv", "mtb.tsv", "metadata.tsv")]


@cache
def _transformed(data, name, compare):
    """Filtered and transformed as usual, then cut to a fixed random subset of the features."""
    files, groups = real_files(data, name), REAL_GROUPS[name]
    if groups["second"] is None:
        levels = set(pd.read_csv(files[2], sep="\t")[groups["column"]])
        groups = groups | {"second": sorted(levels - set(groups["first"]))}
    study = prepare(Inputs(None, *files), Options(compare=groups if compare else None), Notebook())
    random = np.random.default_rng(0)
    tables = [
        pd.DataFrame(values[:, np.sort(random.permutation(values.shape[1])[:most])], study.samples)
        for values, most in zip((t.values for t in study.tables), LARGEST_SHUFFLED, strict=True)
    ]
    microbes, metabolites = tables[0].add_prefix("taxon_"), tables[1].add_prefix("metabolite_")
    return microbes, metabolites, study.design.in_first_group


def _shuffled(data, name, compare, seed):
    microbes, metabolites, in_first = _transformed(data, name, compare)
    random = np.random.default_rng(seed)
    if not compare:
        microbes = microbes.set_axis(random.permutation(microbes.index))
        return Inputs(None, microbes, metabolites), AS_GIVEN
    halves = pd.DataFrame(
        {"half": np.where(random.permutation(in_first), "a", "b")}, microbes.index
    )
    return Inputs(None, microbes, metabolites, halves), AS_GIVEN | {"compare": HALVES}


def shuffle(data, name, statistic, compare, seed):
    return _false_discoveries(*_shuffled(data, name, compare, seed), statistic, seed)


def shuffle_whole_infants(data, compare, seed):
    """Keeps what a free shuffle destroys: each infant's own series, and the trend with age.

    One group: among infants seen at all four ages, each gets another's microbes, age for age.
    Two groups: whole infants are dealt to the groups.
    """
    microbes, metabolites, in_first = _transformed(data, "infants", compare)
    visits = pd.read_csv(real_files(data, "infants")[2], sep="\t", dtype=str, index_col="Sample")
    visits = visits.loc[microbes.index, ["Subject", "Age"]]
    random = np.random.default_rng(seed)
    options = AS_GIVEN | {
        "subject": "Subject",
        "covariates": ["Age"],
        "categorical_covariates": ["Age"],
    }
    if compare:
        groups = (
            pd.Series(np.where(in_first, "a", "b"), visits.index).groupby(visits.Subject).first()
        )
        dealt = pd.Series(random.permutation(groups.to_numpy()), groups.index)
        visits = visits.assign(half=visits.Subject.map(dealt))
        options |= {"compare": HALVES}
    else:
        ids = visits.reset_index(names="id").pivot(index="Subject", columns="Age", values="id")
        ids = ids.dropna().to_numpy()
        microbes = microbes.loc[random.permutation(ids).ravel()].set_axis(ids.ravel())
    inputs = Inputs(None, microbes, metabolites, visits)
    return _false_discoveries(inputs, options, "spearman", seed)


def _false_discoveries(inputs, options, statistic, seed):
    options = Options(**options, statistic=statistic, permutations=40, seed=seed)
    counts = analyze(inputs, options, threads=1).summary.discoveries_by_method
    return {f"any {method}": count > 0 for method, count in counts.items()} | {
        "pairs model": counts["model"]
    }


def shuffled_scores(data, statistic, compare, seed):
    inputs, options = _shuffled(data, "bv", compare, seed)
    one_block = {"row_clusters": 1, "column_clusters": 1, "error_control": "model"}
    z = analyze(inputs, Options(**options, **one_block, statistic=statistic), threads=1).z
    return _dependence(z)


def independent_scores(name, shape, seed):
    return _dependence(simulate(name, seed, n_rows=shape[0], n_columns=shape[1]).z)


def _dependence(z):
    result = analyze_scores(z, threads=1)
    return {"dependent": warns_of_dependence(result), "ratio": result.summary.dependence}


def real(data, name, options, seed):
    inputs = Inputs(None, *real_files(data, name))
    summary = analyze(inputs, Options(**options, seed=seed), threads=1).summary
    counts = summary.discoveries_by_method
    figures = {f"pairs {method}": count for method, count in counts.items()}
    return figures | {"seconds": summary.seconds, "beats bh": counts["bisbm"] > counts["bh"]}
