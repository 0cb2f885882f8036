"""Generated microbes with zeros and a few main axes, and metabolites with planted partners."""

import numpy as np
import pandas as pd

from benchmarks.validation import planted
from bisbm_engine import Options, analyze_tables
from bisbm_engine.community.tables import RankedTables
from bisbm_engine.core.parallel import ONE_THREAD
from bisbm_engine.core.study import Design
from tests.engine.rates import QUICK

AS_GIVEN = {"microbe_transform": "none", "metabolite_transform": "none", "min_prevalence": 0}
VISITS = 4


def series(random, n_samples, n_features, design):
    """Standard normal values. With subjects they are a level and a slow drift."""
    values = random.normal(size=(n_samples, n_features))
    if design not in ("within", "overall"):
        return values
    visits = values.reshape(-1, VISITS, n_features)
    for visit in range(1, VISITS):
        visits[:, visit] = 0.7 * visits[:, visit - 1] + 0.71 * visits[:, visit]
    levels = random.normal(size=(len(visits), 1, n_features))
    return (0.8 * visits + 0.6 * levels).reshape(values.shape)


def study(seed, background="three axes", design="plain", shape=(120, 30, 40), share_linked=0.3):
    """The microbes, the metabolites, what was planted in those, and the design."""
    random, (m, p, q) = np.random.default_rng(seed), shape
    age = random.normal(size=(m, 1)) * (design == "covariates")
    x = series(random, m, 3, design) @ random.normal(size=(3, p)) * 0.5
    x += series(random, m, p, design) + age * random.normal(size=p)
    x = np.maximum(x - np.quantile(x, random.uniform(0, 0.7, p), axis=0).diagonal(), 0)
    noise = series(random, m, q, design)
    noise = np.maximum(noise, np.where(np.arange(q) % 4, -9, 0.3))  # Some are often not detected.
    made = planted.plant(
        x, noise / np.maximum(noise.std(axis=0), 0.1), background, "rank", random, share_linked
    )
    y = made.metabolites + age * random.normal(size=q)
    if design == "gaps":
        y[: m // 3, ::2], x[random.random(x.shape) < 0.05] = np.nan, np.nan
    subjects = np.arange(m) // VISITS if design in ("within", "overall") else None
    covariates = age if design == "covariates" else None
    return x, y, made, Design(None, covariates, subjects, design != "overall", subjects is not None)


def tables_of(x, y, design):
    return RankedTables.of([x, y], design, planted.abundances(x), has_curves=False)


def run(analysis, x, y, design, seed=0):
    """One of the package's three analyses, on all the pairs or all the metabolites."""
    tested = np.ones((x.shape[1], y.shape[1]), bool)
    tested = tested if analysis.__name__ == "find_specific" else tested[0]
    return analysis(tables_of(x, y, design), tested, seed, ONE_THREAD, lambda *_: None)


def result_of(x, y, metadata=None, *, threads=1, annotations=None, **options):
    samples = [f"S{number}" for number in range(len(x))]
    tables = (pd.DataFrame(t, samples).add_prefix(p) for t, p in zip((x, y), "tm", strict=True))
    return analyze_tables(
        *tables,
        None if metadata is None else pd.DataFrame(metadata, samples),
        Options(**AS_GIVEN | QUICK | options),
        metabolite_annotations=annotations,
        threads=threads,
    )
