"""The estimate of a job's cost, against its processor time on one thread.

python -m benchmarks.cost [--data DIR] [--calibrate]

The prices are found on one set of random jobs. Another set, and the public cohorts, check them.
"""

import argparse
import time
from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import count, islice, product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.stats import zscore

from benchmarks.validation.cohorts import COHORTS, files_of
from benchmarks.validation.over_time import TIMES
from bisbm_engine import InputError, Inputs, Options, analyze, combine
from bisbm_engine.analysis import warm_up
from bisbm_engine.combination import check_combination
from bisbm_engine.core.combine_options import CombineOptions
from bisbm_engine.prepare import prepare_relations
from bisbm_engine.prepare.cost import PRICES, cost_of
from bisbm_engine.read import DEFAULT_LIMITS
from bisbm_engine.simulate import simulate
from bisbm_engine.simulate.cohorts import simulate_cohorts

KINDS = ["plain", "covariates", "compare", "subjects", "gaps", "cai_liu", "distance"]
KINDS += ["three tables", "time", "z", "dependent z", "z series", "metadata"]
SCENARIOS = ["factors_strong", "factors_weak", "scattered"]
# The seeds of each set, how many jobs it has, and the longest estimate among them.
CALIBRATION, CHECK = (0, 130, 12), (100_000, 65, 30)


def as_scores(study):
    x, y = (zscore(table.rank()) for table in (study.microbes, study.metabolites))
    z = np.arctanh(np.nan_to_num(x.T @ y) / len(x)) * len(x) ** 0.5
    return Inputs(pd.DataFrame(z, study.microbes.columns, study.metabolites.columns))


def random_job(kind, random):
    def between(low, high):
        return int(np.exp(random.uniform(np.log(low), np.log(high))))

    def sometimes(**options):
        return options if random.random() < 0.3 else {}

    m, size = between(40, 5000), {"n_rows": between(40, 5000), "n_columns": between(40, 3000)}
    options = sometimes(stability=between(5, 200))
    options |= sometimes(row_clusters=(1, between(2, 16)), column_clusters=(1, between(2, 16)))
    if kind == "z":
        size |= {"row_clusters": between(2, 10), "column_clusters": between(2, 10)}
        return simulate("blocks", dense_mu=2.0, **size).inputs, options, size
    if kind == "dependent z":
        study = simulate(random.choice(SCENARIOS).item(), n_samples=m, **size)
        return as_scores(study), options, size | {"m": m}
    if kind == "z series":
        size["n_times"] = between(2, 12)
        return simulate("dynamic_scores", **size).inputs, options, size
    options |= sometimes(permutations=between(20, 5000))
    if kind == "time":
        size |= {"n_subjects": between(25, 300), "n_times": between(2, 10)}
        study = simulate("dynamic", **size)
        return study.inputs, study.options | options, size
    size["n_samples"] = m = m // 4 * 4
    if kind == "subjects":
        visits = between(2, min(max(m // 20, 3), 80))
        size |= {"n_visits": visits, "n_samples": m // visits * visits}
        study = simulate("repeated", effect=0.5, **size)
        effect = {"subject_effect": random.choice(["within", "overall"]).item()}
        return study.inputs, study.options | options | effect, size
    if kind == "three tables":
        size["n_cytokines"] = between(40, 500)
        study = simulate("three_tables", **size)
        return study.inputs, study.options | options, size
    study = simulate(random.choice(SCENARIOS).item(), **size)
    columns = {"age": random.normal(size=m), "group": random.choice(["a", "b"], m)}
    if kind == "metadata":
        size["n_variables"] = between(30, 1000)
        columns |= {f"v{n}": random.normal(size=m) for n in range(size["n_variables"])}
    study = replace(study, metadata=pd.DataFrame(columns, study.microbes.index))
    if kind == "gaps":
        size["gappy"] = between(3, size["n_columns"])
        has_gap = random.random(study.metabolites.shape) < 0.05
        has_gap[:, size["gappy"] :] = False
        study = replace(study, metabolites=study.metabolites.mask(has_gap))
    options |= {
        "covariates": {"covariates": ["age", "group"]},
        "compare": {"compare": {"column": "group", "first": "a", "second": "b"}},
        "gaps": {"metabolite_missing": "not_measured"},
        "cai_liu": {"statistic": kind},
        "distance": {"statistic": kind},
    }.get(kind, {})
    return study.inputs, study.options | options, size


def measured(name, inputs, options, longest=np.inf):
    """Its name, its cost and its time; or None if it would take too long."""
    options = Options(**options)
    relations = prepare_relations(inputs, options, options.for_diagnostics(), DEFAULT_LIMITS)
    if (cost := cost_of(relations, options)).seconds > longest:
        return None
    return timed(name, cost, lambda: analyze(inputs, options, threads=1))


def timed(name, cost, work):
    started = time.process_time()
    work()
    seconds = time.process_time() - started
    print(f"{cost.seconds:7.1f} s estimated, {seconds:7.1f} s measured: {name}", flush=True)
    return name, cost, seconds


def random_jobs(first_seed, n_jobs, longest):
    def of_kind(kind, seed):
        inputs, options, size = random_job(kind, np.random.default_rng(seed))
        try:
            return measured(f"{kind} {size} {options}", inputs, options, longest)
        except InputError:
            return None

    seeds = count(first_seed)
    for kind in islice(KINDS * n_jobs, n_jobs):
        yield next(filter(None, (of_kind(kind, seed) for seed in seeds)))


def combinations():
    sizes = (2, 80, 60), (10, 100, 1000), (4, 1000, 400), (30, 40, 200)
    for kind, (n_cohorts, m, width) in [*product(["tables"], sizes), ("z", (3, 60, 600))]:
        studies = simulate_cohorts(n_cohorts, n_samples=m, n_rows=width, n_columns=width)
        results = [
            analyze(as_scores(own))
            if kind == "z"
            else analyze(own.inputs, Options(permutations=20))
            for own in studies
        ]
        options = CombineOptions(sample_sizes=[m] * n_cohorts)
        name = f"{n_cohorts} cohorts of {m} x {width} x {width}, as {kind}"
        cost = check_combination(results, options).cost
        yield timed(name, cost, partial(combine, results, options, threads=1))


def cohorts(data):
    for name in (*COHORTS, "ibs") if data else ():
        designs = [{}, {"statistic": "distance"}][: 1 + (name in ("bv", "adenoma"))]
        if name in TIMES:
            designs += [{"subject": "Subject"}, {"subject": "Subject", "time": TIMES[name]}]
        for options in designs:
            yield measured(f"{name} {options}", Inputs(None, *files_of(data, name)), options)


def calibrated(jobs):
    """The prices with the least squared error in logs, drawn a little to the present ones."""
    totals = [sum(cost.counts.values(), Counter()) for _, cost, _ in jobs]
    counts = np.array([[own[kind] for kind in PRICES] for own in totals], float)
    seconds, present = np.log([own for *_, own in jobs]), np.log([*PRICES.values()])

    def errors(logs):
        return np.append(np.log(counts @ np.exp(logs)) - seconds, 0.2 * (logs - present))

    prices = np.exp(least_squares(errors, present).x)
    return {kind: float(f"{price:.2g}") for kind, price in zip(PRICES, prices, strict=True)}


def report(title, jobs):
    if ratios := sorted(seconds / cost.seconds for _, cost, seconds in jobs):
        within = sum(1 / 3 <= ratio <= 3 for ratio in ratios)
        print(
            f"{title}: {within} of {len(ratios)} within a factor of three. Measured over estimated "
            f"is {ratios[0]:.2f} to {ratios[-1]:.2f}, with a median of {np.median(ratios):.2f}."
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the public data; see docs/validation.md")
    parser.add_argument("--calibrate", action="store_true", help="print new prices, and use them")
    given = parser.parse_args()
    warm_up()
    if given.calibrate:
        PRICES.update(calibrated(list(random_jobs(*CALIBRATION))))
        print(PRICES)
    report("Random jobs", list(random_jobs(*CHECK)))
    report("Combinations", list(combinations()))
    report("Public cohorts", list(cohorts(given.data)))
