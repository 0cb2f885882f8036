"""Small simulated cohorts and their combinations, each computed once."""

from functools import cache

import numpy as np
import pandas as pd

from bisbm_engine import Options, analyze_scores, analyze_tables, combine
from bisbm_engine.simulate.cohorts import simulate_cohorts

NAMES = "Oslo", "Lima", "Pune"
GROUPS = {"column": "group", "first": ["case"], "second": ["control"]}


def analysed(study, metadata=None, **options):
    options = Options(**{"permutations": 40} | options)
    return analyze_tables(study.microbes, study.metabolites, metadata, options, threads=1)


def _compared(cases, controls):
    """The controls have no link."""
    microbes, metabolites = (
        pd.concat([getattr(cases, name), getattr(controls, name).add_suffix("c", axis=0)])
        for name in ("microbes", "metabolites")
    )
    groups = pd.DataFrame({"group": np.repeat(["case", "control"], len(cases.microbes))})
    options = Options(compare=GROUPS, permutations=40)
    return analyze_tables(microbes, metabolites, groups.set_index(microbes.index), options)


@cache
def cohorts(kind="tables"):
    """Three results, by name, with the modules of `simulate_cohorts`."""
    studies = simulate_cohorts(effect=0.8)
    if kind == "tables":
        results = map(analysed, studies)
    elif kind == "compare":
        results = map(_compared, studies, simulate_cohorts(seed=1, effect=0))
    else:
        random = np.random.default_rng(0)
        signs = (own.truths["sign"] for own in studies)
        results = (analyze_scores(4 * own + random.normal(size=own.shape)) for own in signs)
    return dict(zip(NAMES, results, strict=True))


@cache
def combined(kind="tables"):
    return combine(cohorts(kind))
