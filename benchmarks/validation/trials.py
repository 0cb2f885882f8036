"""One run of each kind of simulated study. Each takes a seed last, and returns numbers by name."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.validation import one_node_set
from benchmarks.validation.rule import by_the_rule, rates
from bisbm_engine import Options, analyze, analyze_scores, analyze_tables
from bisbm_engine.analysis import warm_up
from bisbm_engine.simulate import simulate
from bisbm_engine.simulate.tables import PLANTED_SIGNS
from tests.engine import oracle
from tests.engine.clusters import adjusted_rand_index

METHODS = ("bisbm", "model", "bh", "storey", "sun_cai")
LEVELS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25)
HALVES = {"column": "half", "first": ["a"], "second": ["b"]}
# Under permutation no q-value depends on the clusters, so most studies do not search for them.
ONE_BLOCK = {"row_clusters": 1, "column_clusters": 1}
FIRST_GROUP_SIZE = 48  # Of 120 samples: unequal groups, and whole subjects of four visits.


def start_process():
    """Keeps kernel loading and other cores out of every timing."""
    threadpool_limits(1)
    warm_up()


def scored(result, truth, levels=(0.05,)):
    figures = {"any true": truth.any()}
    for method in METHODS:
        for level in levels:
            fdp, power = rates(result.pairs.rejected_in_rows(method, level, slice(None)), truth)
            figures |= {f"fdr {method} {level}": fdp, f"power {method} {level}": power}
    return figures | {"dependent": warns_of_dependence(result)}


def warns_of_dependence(result):
    return any(warning.code == "dependent_scores" for warning in result.summary.warnings)


def with_halves(study):
    """With a column `half`, which `HALVES` compares."""
    samples = study.microbes.index
    metadata = pd.DataFrame(index=samples) if study.metadata is None else study.metadata
    half = np.where(np.arange(len(samples)) < FIRST_GROUP_SIZE, "a", "b")
    return replace(study, metadata=metadata.assign(half=half))


def _inputs(study, options):
    return (with_halves(study) if "compare" in options else study).inputs


def scenario(name, options, overrides, seed):
    """A whole job. `options` replaces those that the scenario needs, unless it is None."""
    study = simulate(name, seed, **overrides)
    options = study.options if options is None else options
    result = analyze(study.inputs, Options(**options), threads=1)
    rows, columns = (
        [m.name for m in own] for own in (result.clusters.rows, result.clusters.columns)
    )
    size = "size {} x {}".format(*result.model.size)
    return scored(result, study.truth.loc[rows, columns].to_numpy(), LEVELS) | {size: 1}


def tables(name, options, overrides, seed):
    """The same by the rule alone, which is much quicker."""
    study = simulate(name, seed, **overrides)
    options = study.options if options is None else options
    tested = by_the_rule(_inputs(study, options), Options(**options))
    # Both halves share every correlation, so no difference between them is true.
    return tested.figures(tested.truth_of(study) & ("compare" not in options))


def opposed_groups(name, options, seed):
    """Planted correlations have opposite signs in the two groups, so those pairs truly differ."""
    study = simulate(name, seed, effect=0.6)
    signs = np.where(np.arange(len(study.metadata)) < FIRST_GROUP_SIZE, 1, -1)
    inputs = replace(_inputs(study, options), metabolites=study.metabolites.mul(signs, axis=0))
    return by_the_rule(inputs, Options(**options)).figures(study.truth.to_numpy())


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


def independent_scores(name, shape, seed):
    return dependence_of(simulate(name, seed, n_rows=shape[0], n_columns=shape[1]).z)


def dependence_of(z):
    result = analyze_scores(z, threads=1)
    counts = result.summary.discoveries_by_method
    figures = {f"any {method}": counts[method] > 0 for method in ("bisbm", "model")}
    return figures | {"dependent": warns_of_dependence(result), "ratio": result.summary.dependence}


def structure_of(result):
    summary = result.summary
    no_structure = any(warning.code == "no_structure" for warning in summary.warnings)
    return {"any module": summary.n_modules > 0, "no structure": no_structure}


def planted_modules(name, seed):
    """A planted module is found if one of its sign overlaps it by over half, on both sides."""
    study = simulate(name, seed)
    result = analyze(study.inputs, threads=1)
    modules = list(result.modules().itertuples())

    def overlaps(members, clusters, number):
        planted = set(clusters.index[clusters == number])
        return 2 * len(planted & set(members)) > len(planted | set(members))

    n_found = sum(
        any(
            module.sign == sign
            and overlaps(module.rows, study.row_clusters, number)
            and overlaps(module.columns, study.column_clusters, number)
            for module in modules
        )
        for number, sign in enumerate(PLANTED_SIGNS, 1)
    )
    empty = [not study.truth.loc[m.rows, m.columns].any(axis=None) for m in modules]
    figures = {"found": n_found, "all found": n_found == 3, "any false": any(empty)}
    return figures | {"size {} x {}".format(*result.model.size): 1}


def random_columns(n_samples, random):
    kinds = (
        lambda: random.lognormal(size=n_samples).round(3),
        lambda: np.where(random.random(n_samples) < 0.15, "yes", "no"),
        lambda: random.choice([*"abcde"], n_samples),
    )
    return {f"column {number}": kinds[number % 3]() for number in range(70)}


def suspicion_of(result):
    named = [own.name for own in result.summary.confounders if own.suspect]
    return {"any column": any(n.startswith("column") for n in named), "any suspect": bool(named)}


def unrelated_metadata(name, seed):
    study = simulate(name, seed)
    columns = random_columns(len(study.microbes), np.random.default_rng([seed, 1]))
    inputs = replace(study.inputs, metadata=pd.DataFrame(columns, study.microbes.index))
    return suspicion_of(analyze(inputs, Options(**ONE_BLOCK), threads=1))


def any_dependence(name, overrides, seed):
    study, figures = simulate(name, seed, **overrides), {}
    for statistic in ("distance", "spearman"):
        tested = by_the_rule(study.inputs, Options(statistic=statistic))
        fdp, power = rates(tested.q_values["bisbm"] <= 0.05, tested.truth_of(study))
        figures |= {f"fdr {statistic}": fdp, f"power {statistic}": power}
    return figures


def three_tables(overrides, seed):
    """Each relation's error, and how well the cytokines' clusters are recovered."""
    study, options = simulate("three_tables", seed, **overrides), Options(permutations=80)
    result = analyze(study.inputs, options, threads=1)
    figures = {
        f"fdr {name}": study.outcome(own.edges(), name).false_discovery_proportion
        for name, own in result.relations.items()
    }
    fits = {"joint": result.relation("microbes:cytokines")} | {
        name: analyze_tables(
            getattr(study, name), study.tables["cytokines"], None, options, threads=1
        )
        for name in ("microbes", "metabolites")
    }
    planted = study.clusters["cytokines"]
    return figures | {
        f"rand {name}": adjusted_rand_index(planted, own.model.column_labels)
        for name, own in fits.items()
    }
