"""Small results for the figures and the report, each computed once."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from bisbm_engine import (
    CombineOptions,
    Options,
    Result,
    analyze,
    analyze_scores,
    analyze_tables,
    combine,
)
from bisbm_engine.simulate import simulate

HOSTILE = ["$x^$", "<script>alert(1)</script>", "a\x01b\u202e", "乳酸菌 🦠", '"&amp;', "x" * 300]


def planted():
    z = np.random.default_rng(0).normal(size=(18, 24))
    z[:6, :8] += 5
    z[6:10, 8:14] -= 5
    return z


def _hostile():
    rows = HOSTILE + [f"taxon{i}" for i in range(12)]
    return pd.DataFrame(planted(), rows, HOSTILE + [f"compound{j}" for j in range(18)])


def _gaps_and_outliers():
    z = planted()
    z[np.random.default_rng(1).random(z.shape) < 0.2] = np.nan
    z[0, 0], z[17, 23] = 1e6, -1e6
    return z


def _uneven():
    z = np.random.default_rng(3).normal(size=(18, 24))
    z[:8, :12] += 4
    z[15:, 21:] += 12
    return z


def _gamma():
    z = np.random.default_rng(2).gamma(0.5, 2, size=(18, 24))
    z[:6, :8] += 15
    return z


_CASES = {
    "hostile": (_hostile, {"stability": 3}),
    "gaps_and_outliers": (_gaps_and_outliers, {}),
    "one_row": (lambda: planted()[:1], {}),
    "nothing": (lambda: planted()[10:] / 2, {"row_clusters": 1, "column_clusters": 1}),
    "uneven": (_uneven, {}),
    "gamma": (_gamma, {"family": "gamma", "null_shape": 0.5, "null_scale": 2}),
}
CASES = list(_CASES)


@cache
def sample(case):
    scores, options = _CASES[case]
    return analyze_scores(scores(), Options(**options))


def driven_tables(effect=2):
    """The column `<i>diet` moves the first 5 microbes and 6 metabolites, the last of them most."""
    random = np.random.default_rng(4)
    samples = pd.Index(["=1+1", "007", "NA", *(f"S{k}" for k in range(57))], name="sample")
    metadata = pd.DataFrame(random.normal(size=(60, 2)), samples, ["<i>diet", "height"])
    tables = []
    for prefix, n_features, n_moved in (("taxon", 14, 5), ("acid", 18, 6)):
        values = random.normal(size=(60, n_features))
        values[:, :n_moved] += effect * np.outer(metadata["<i>diet"], np.linspace(0.4, 1, n_moved))
        tables.append(pd.DataFrame(values, samples).add_prefix(prefix))
    return *tables, metadata


@cache
def driven(effect=2, **options):
    return analyze_tables(*driven_tables(effect), Options(**options))


def linked_tables(names=()):
    """acid0 rises with taxon0, acid1 falls with it, and acid2 rises with taxon1 or its twin taxon2.

    `names` replace the first on both sides.
    """
    random = np.random.default_rng(5)
    microbes, metabolites = random.normal(size=(90, 14)), random.normal(size=(90, 18))
    source = microbes[:, 1].copy()
    microbes[:, 1:3] = source[:, None] + 0.05 * random.normal(size=(90, 2))
    metabolites[:, :3] += np.column_stack([2 * microbes[:, 0], -1.5 * microbes[:, 0], 1.2 * source])
    samples = [f"S{k}" for k in range(90)]
    return [
        pd.DataFrame(
            own, samples, [*names, *(f"{kind}{k}" for k in range(len(names), own.shape[1]))]
        )
        for kind, own in (("taxon", microbes), ("acid", metabolites))
    ]


@cache
def linked(*names, **options):
    return analyze_tables(*linked_tables(names), None, Options(permutations=40, **options))


@cache
def followed(times=(2, 4, 6, 12), hostile=False, **scenario):
    """Tables over time, in which modules are born, die and reverse, and some features move."""
    study = simulate("dynamic", **{"n_times": len(times), "n_rows": 30, "n_columns": 35} | scenario)
    name = "$<b>when$" if hostile else "visit"
    metadata = study.metadata[["subject"]].assign(
        **{name: [times[visit - 1] for visit in study.metadata.visit]}
    )
    tables = [
        own.add_prefix("$x^$ <i>乳 " + "long " * 20) if hostile else own
        for own in (study.microbes, study.metabolites)
    ]
    listed = [*times] if isinstance(times[0], str) else None
    options = study.options | {"time": name, "time_points": listed, "permutations": 100}
    return analyze_tables(*tables, metadata, Options(**options))


@cache
def series(**scenario):
    """The same as a z-matrix at each time."""
    study = simulate("dynamic_scores", **{"n_rows": 50, "n_columns": 60, "mu": 3} | scenario)
    return analyze(study.inputs, Options(**study.options))


def untested():
    """A series whose modules and moves could not be tested."""
    stored = replace(series().parts["dynamics"], why_untested="The checks <failed>.")
    return replace(series(), parts=series().parts | {"dynamics": stored})


def without_samples(result, folder):
    """As an old result is, once it has been opened."""
    parts = {name: part for name, part in result.parts.items() if name != "sample_scores"}
    replace(result, study=replace(result.study, samples=None), parts=parts).save(folder)
    return Result.open(folder)


def released():
    """The results that 0.1.0 stored."""
    jobs = Path(__file__).parents[2] / "releases" / "0.1.0" / "data" / "jobs"
    return [Result.open(folder) for folder in sorted(jobs.glob("*/attempt-1"))]


@cache
def gathered(names, effect=4, sizes=False):
    """Z-matrices with hostile features. Every third lacks the first row, and the second has the
    opposite sign in the first block."""
    random, cohorts = np.random.default_rng(6), {}
    for number, name in enumerate(names):
        z = random.normal(size=(18, 24))
        z[:6, :8] += effect * (-1 if number == 1 else 1)
        z[6:10, 8:14] -= effect * (number == 0)
        scores = pd.DataFrame(z, _hostile().index, _hostile().columns)
        options = Options(row_clusters=1, column_clusters=1)
        cohorts[name] = analyze_scores(scores.iloc[int(number % 3 == 2) :], options)
    sample_sizes = [30 + 20 * number for number in range(len(names))] * sizes
    return combine(cohorts, CombineOptions(sample_sizes=sample_sizes))
